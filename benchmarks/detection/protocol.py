"""How every detector is brought to the same false-alarm rate. Both environments import this."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

HISTORY = 1000
"""Events before the change."""
HORIZON = 500
"""Events after it."""
EARLY_SHARE = 0.2
"""The matched rate: this share of streams alarm before the change."""
EARLY_SHARES = np.linspace(EARLY_SHARE - 0.03, EARLY_SHARE + 0.03, 7)
"""Alarms are recorded at the threshold for each of these, so that a bootstrap can calibrate afresh."""

EARLY, MISSED = 0, HORIZON + 1
"""A delay counts events from the first changed one, which is 1. These two stand for no delay."""


class Streams(NamedTuple):
    """Each history goes on in several futures, one for each change."""

    histories: Floats
    """By stream and event."""
    futures: Floats
    """By change, stream and event."""


def focus_quantiles(values: Floats, shares: Sequence[float], training: int) -> Floats:
    """Where NPFocus cuts a stream. Equal quantiles, as of counts, are watched once."""
    return np.unique(np.quantile(values[:training], shares, method="lower"))


def thresholds(peaks: Floats) -> Floats:
    """The thresholds that the highest statistics of the histories exceed in each of EARLY_SHARES.

    The result is by share and stream. It differs between streams by a hair, which splits the ties
    of a statistic that takes few values, so that it too meets the rate exactly.
    """
    hair = 1e-9 * np.arange(len(peaks))
    return np.asarray(np.quantile(peaks + hair, 1 - EARLY_SHARES)[:, None] - hair)


def first_crossings(peak: float, path: Floats, bounds: Floats) -> Integers:
    """One stream's delay at each threshold, from its history's peak and its statistic after the change."""
    crossed = np.searchsorted(np.maximum.accumulate(path), bounds, side="right")
    return np.where(peak > bounds, EARLY, np.where(crossed < len(path), crossed + 1, MISSED))


def delays_from_paths(peaks: Floats, paths: Floats) -> Integers:
    """Delays by change, stream and share, from statistics by change, stream and event."""
    bounds = thresholds(peaks).T
    return np.array(
        [[first_crossings(*stream) for stream in zip(peaks, change, bounds, strict=True)] for change in paths]
    )
