"""Post Shiftwatch's JSON alarms to Alertmanager.

    python examples/alertmanager.py http://localhost:9093 --bootstrap-servers localhost:9092

An offset is stored only after Alertmanager has taken the alert, so none is lost. One may be posted twice
after a crash; its labels hold the alarm's id, so Alertmanager sees the two as one.
"""

import argparse
import http.client
import json
import signal
import sys
import threading
import urllib.request
from typing import Any

from confluent_kafka import Consumer

RETRY_SECONDS = 1


def alert(alarm: dict[str, Any]) -> dict[str, Any]:
    """For a webhook, return the body that it expects instead."""
    summary = f"{alarm['monitor']} of {alarm['key']} changed: {alarm['kind']}"
    if alarm["kind"] in ("up", "down") and None not in (alarm["before"], alarm["after"]):
        summary += f", from {alarm['before']:.4g} to {alarm['after']:.4g}"
    return {
        "labels": {"alertname": "Shift", **{name: alarm[name] for name in ("id", "monitor", "key", "kind")}},
        "annotations": {"summary": summary, "began": alarm["change_time"] or "unknown"},
    }


def post(url: str, body: object) -> bool:
    request = urllib.request.Request(url, json.dumps(body).encode(), {"Content-Type": "application/json"})
    try:
        urllib.request.urlopen(request, timeout=10).close()
    except (OSError, http.client.HTTPException) as error:
        print(f"could not post, will try again: {error}", file=sys.stderr)
        return False
    return True


def forward(consumer: Consumer, url: str, stop: threading.Event) -> None:
    while not stop.is_set():
        record = consumer.poll(0.5)
        if record is None:
            continue
        if record.error():
            print(record.error(), file=sys.stderr)
            continue
        body = [alert(json.loads(record.value() or b""))]
        while not post(url, body):
            if stop.wait(RETRY_SECONDS):
                return
        consumer.store_offsets(record)


def main() -> None:
    parser = argparse.ArgumentParser(description="Post Shiftwatch's alarms to Alertmanager.")
    parser.add_argument("alertmanager", help="its address, such as http://localhost:9093")
    parser.add_argument("--bootstrap-servers", default="localhost:9092")
    parser.add_argument("--topic", default="alarms")
    parser.add_argument("--group", default="alarms-to-alertmanager")
    options = parser.parse_args()

    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    consumer = Consumer(
        {
            "bootstrap.servers": options.bootstrap_servers,
            "group.id": options.group,
            "isolation.level": "read_committed",  # Java's default would show the alarms of aborted work too.
            "auto.offset.reset": "earliest",
            "enable.auto.offset.store": False,
        }
    )
    consumer.subscribe([options.topic])
    try:
        forward(consumer, f"{options.alertmanager.rstrip('/')}/api/v2/alerts", stop)
    finally:
        consumer.close()


if __name__ == "__main__":
    main()
