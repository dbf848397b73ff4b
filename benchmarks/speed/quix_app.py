"""The same job in Quix Streams: a river ADWIN in each key's state, exactly-once. Runs among the peers.

Arguments: broker, topic, group, state directory, keys, seconds to time. Prints events, CPU and wall seconds.
"""

import json
import pickle
import sys
import time

from quixstreams import Application
from river.drift import ADWIN


class Stopwatch:
    """Starts once every key's history has been read, and stops the application when its time is up."""

    def __init__(self, app: Application, histories: int, seconds: float) -> None:
        self._app, self._histories, self._seconds = app, histories, seconds
        self._events, self._cpu, self._wall = 0, 0.0, 0.0
        self.reading: list[float] = []

    def count(self, event: dict) -> None:
        if self._histories:
            self._histories -= isinstance(event["value"], list)
            self._cpu, self._wall = time.process_time(), time.monotonic()
            return
        self._events += 1
        if self._events % 1000 == 0:
            self.reading = [self._events, time.process_time() - self._cpu, time.monotonic() - self._wall]
            if self.reading[2] > self._seconds:
                self._app.stop()


def detect(event: dict, state) -> bool:
    saved = state.get_bytes("adwin")
    detector = pickle.loads(saved) if saved else ADWIN()
    for value in event["value"] if isinstance(event["value"], list) else (event["value"],):
        detector.update(value)
    state.set_bytes("adwin", pickle.dumps(detector, pickle.HIGHEST_PROTOCOL))
    return detector.drift_detected


def main(broker: str, topic: str, group: str, directory: str, keys: str, seconds: str) -> None:
    app = Application(
        broker_address=broker,
        consumer_group=group,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        state_dir=directory,
        loglevel="ERROR",
    )
    stopwatch = Stopwatch(app, int(keys), float(seconds))
    events = app.dataframe(app.topic(topic, value_deserializer="json")).update(stopwatch.count)
    events.filter(detect, stateful=True).to_topic(app.topic(f"{group}-alarms"))
    app.run(timeout=30)
    print(json.dumps(stopwatch.reading))


if __name__ == "__main__":
    main(*sys.argv[1:])
