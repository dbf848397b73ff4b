"""Runs in the peers' environment: JSON series in, the positions of ADWIN's alarms in each out."""

import json
import sys

from river.drift import ADWIN


def positions(values: list[float]) -> list[int]:
    detector, found = ADWIN(), []
    for position, value in enumerate(values):
        detector.update(value)
        if detector.drift_detected:
            found.append(position)
    return found


if __name__ == "__main__":
    json.dump([positions(values) for values in json.load(sys.stdin)], sys.stdout)
