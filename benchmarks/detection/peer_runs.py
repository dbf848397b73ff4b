"""Jobs for the packages themselves, in the peers' environment: pickled jobs in, pickled arrays out."""

import contextlib
import math
import pickle
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from river import drift

from benchmarks.detection.peer_detectors import STATISTICS
from benchmarks.detection.protocol import EARLY, EARLY_SHARES, MISSED, Floats, Integers, thresholds

_ADWIN_RANGE = (-2.5, 13.5)
"""Of -log(delta). Delta may pass 1, where the matched rate needs that."""


def statistics(peer: str, options: dict[str, Any], streams: Floats) -> Floats:
    """The statistic by stream and event."""
    return np.array([list(STATISTICS[peer](values, seed, **options)) for seed, values in enumerate(streams)])


def false_alarms(peer: str, streams: Floats) -> Integers:
    """Each stream's number of alarms from one of river's detectors at its defaults."""
    counts = np.zeros(len(streams), np.int64)
    for index, stream in enumerate(streams):
        detector, values = getattr(drift, peer)(), iter(stream.tolist())
        while _first_alarm(detector, values):
            counts[index] += 1
    return counts


def adwin_delays(options: dict[str, Any], histories: Floats, futures: Floats) -> Integers:
    """Delays by change, stream and early share. ADWIN shows no statistic, so it runs at each threshold."""
    delays = np.full((*futures.shape[:2], len(EARLY_SHARES)), EARLY)
    for index, bounds in enumerate(thresholds(_adwin_peaks(options, histories)).T):
        still_found = dict(enumerate(futures[:, index].tolist()))
        for share in np.argsort(bounds):
            adwin = drift.ADWIN(delta=math.exp(-bounds[share]), **options)
            if _first_alarm(adwin, histories[index].tolist()):
                continue
            saved, delays[:, index, share] = pickle.dumps(adwin), MISSED
            for change, future in list(still_found.items()):
                if delay := _first_alarm(pickle.loads(saved), future):
                    delays[change, index, share] = delay
                else:
                    del still_found[change]  # no higher threshold will find it
    return delays


def _adwin_peaks(options: dict[str, Any], histories: Floats) -> Floats:
    """Each history's highest threshold that alarms, by bisection, and precisely only where it matters."""
    low, high = (np.full(len(histories), end) for end in _ADWIN_RANGE)
    for _ in range(16):
        least, most = (
            np.quantile(low, 0.99 - EARLY_SHARES.max()),
            np.quantile(high, 1.01 - EARLY_SHARES.min()),
        )
        for index in np.flatnonzero((high >= least) & (low <= most)):
            middle = (low[index] + high[index]) / 2
            alarms = _first_alarm(drift.ADWIN(delta=math.exp(-middle), **options), histories[index].tolist())
            (low if alarms else high)[index] = middle
    return np.asarray((low + high) / 2)


def _first_alarm(detector: Any, values: Any) -> int | None:
    for count, value in enumerate(values, 1):
        detector.update(value)
        if detector.drift_detected:
            return count
    return None


if __name__ == "__main__":
    jobs: dict[str, Callable[..., Any]] = {
        job.__name__: job for job in (statistics, false_alarms, adwin_delays)
    }
    with contextlib.suppress(EOFError):
        while True:
            name, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(jobs[name](*arguments), sys.stdout.buffer)
            sys.stdout.buffer.flush()
