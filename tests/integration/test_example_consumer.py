import subprocess
import sys
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

from shiftwatch.schemas.alarms import alarm_headers, encode_alarm
from tests.support.pipeline import first_alarm
from tests.support.stand_ins import AlertmanagerStandIn

EXAMPLE = Path(__file__).parents[2] / "examples" / "alertmanager.py"


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def running_example(broker, topic, url):
    arguments = [url, "--bootstrap-servers", broker, "--topic", topic, "--group", topic]
    with subprocess.Popen([sys.executable, EXAMPLE, *arguments]) as process:
        try:
            yield
        finally:
            process.terminate()
    assert process.returncode == 0


def test_each_committed_alarm_reaches_alertmanager_once_across_an_outage_and_restarts(broker):
    topic = f"example-{uuid.uuid4().hex}"
    admin = AdminClient({"bootstrap.servers": broker})
    admin.create_topics([NewTopic(topic, 1)])[topic].result(60)
    producer = Producer({"bootstrap.servers": broker, "transactional.id": topic})
    producer.init_transactions(60)

    def write(key, finish):
        alarm = first_alarm(key)
        producer.begin_transaction()
        producer.produce(topic, encode_alarm(alarm), key, headers=alarm_headers())
        producer.flush(60)
        finish(60)
        return alarm

    write(b"aborted", producer.abort_transaction)
    first = write(b"first", producer.commit_transaction)
    with AlertmanagerStandIn() as alertmanager:
        alertmanager.failure = (503, b"")
        with running_example(broker, topic, alertmanager.url):
            wait_until(lambda: len(alertmanager.requests) >= 2)
        alertmanager.failure = None
        with running_example(broker, topic, alertmanager.url):
            wait_until(lambda: alertmanager.alerts)
        second = write(b"second", producer.commit_transaction)
        with running_example(broker, topic, alertmanager.url):
            wait_until(lambda: len(alertmanager.alerts) >= 2)

    assert [alert["labels"] for alert in alertmanager.alerts] == [
        {"alertname": "Shift", "id": alarm.id, "monitor": "default", "key": alarm.key, "kind": "up"}
        for alarm in (first, second)
    ]
    assert alertmanager.alerts[0]["annotations"]["summary"].startswith("default of first changed: up, from ")
