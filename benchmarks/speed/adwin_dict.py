"""A dict of river ADWINs, with no Kafka. Runs among the peers.

Arguments: keys, values of history for each, events to time. Prints the CPU seconds an event of each round.
"""

import json
import sys
import time

import numpy as np
from river.drift import ADWIN

ROUNDS = 5


def main(keys: int, history: int, events: int) -> None:
    random = np.random.default_rng(0)
    detectors = {key: ADWIN() for key in range(keys)}
    for detector in detectors.values():
        for value in random.normal(size=history).tolist():
            detector.update(value)
    costs, count, alarms = [], events // ROUNDS, 0
    for _ in range(ROUNDS):
        order, values = random.integers(keys, size=count).tolist(), random.normal(size=count).tolist()
        started = time.process_time()
        for key, value in zip(order, values, strict=True):
            detector = detectors[key]
            detector.update(value)
            alarms += detector.drift_detected
        costs.append((time.process_time() - started) / count)
    print(json.dumps(costs))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
