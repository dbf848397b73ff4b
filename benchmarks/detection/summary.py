"""From recorded alarms to mean delays and their uncertainty."""

from typing import NamedTuple

import numpy as np

from benchmarks.detection.protocol import EARLY, EARLY_SHARE, HORIZON, MISSED, Floats, Integers

_RESAMPLES = 1000


class Delay(NamedTuple):
    """One detector on one change, at the matched rate."""

    mean: float
    """Over the streams with no early alarm. A miss counts as the horizon, so it understates."""
    missed: float
    early: float
    resampled: Floats
    """The mean in each bootstrap sample. All detectors get the same samples, so ratios are paired."""


class Ratio(NamedTuple):
    value: float
    low: float
    high: float


def summarise(delays: Integers) -> Delay:
    """Delays are by stream and early share. Each bootstrap sample picks its own threshold."""
    count = len(delays)
    samples = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    weights = np.vstack((np.ones(count), samples))  # the first row is the sample itself
    early = weights @ (delays == EARLY)
    matched = np.arange(len(weights)), np.abs(early - EARLY_SHARE * count).argmin(axis=1)
    watched = count - early[matched]
    means = (weights @ np.minimum(delays, HORIZON))[matched] / watched
    missed = (weights @ (delays == MISSED))[matched] / watched
    return Delay(means[0], missed[0], 1 - watched[0] / count, means[1:])


def ratio(ours: Delay, theirs: Delay) -> Ratio:
    """Our mean delay over theirs, with a 95% interval."""
    low, high = np.quantile(ours.resampled / theirs.resampled, [0.025, 0.975])
    return Ratio(ours.mean / theirs.mean, low, high)
