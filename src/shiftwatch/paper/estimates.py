"""Monte Carlo estimates, and what a smaller study of the same thing could have found."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shiftwatch.paper.streams import Numbers

_Z = 1.96
_REPEATS = 10_000


class Estimate(NamedTuple):
    """A value and its 95% interval."""

    value: float
    low: float
    high: float

    def over(self, divisor: float) -> "Estimate":
        return Estimate(*(number / divisor for number in self))

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"


class Span(NamedTuple):
    low: float
    high: float

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    def __format__(self, spec: str) -> str:
        return f"{self.low:{spec}} to {self.high:{spec}}"


def share(hits: NDArray[np.bool_]) -> Estimate:
    """With Wilson's interval, which stays honest when there are few hits or none."""
    count, seen, padding = len(hits), float(hits.mean()), _Z**2 / len(hits)
    centre = (seen + padding / 2) / (1 + padding)
    reach = _Z * math.sqrt(seen * (1 - seen) / count + padding / (4 * count)) / (1 + padding)
    return Estimate(seen, min(max(centre - reach, 0.0), seen), max(min(centre + reach, 1.0), seen))


def median(values: Numbers) -> Estimate:
    """With the interval between two order statistics, which assumes nothing of the distribution."""
    ordered = np.sort(values)
    outside = max(math.floor((len(values) - _Z * math.sqrt(len(values))) / 2) - 1, 0)
    return Estimate(float(np.median(ordered)), float(ordered[outside]), float(ordered[-1 - outside]))


def share_in_study_of(size: int, hits: NDArray[np.bool_]) -> Span:
    """Where 95% of studies of this size would land, allowing for the doubt in our own share."""
    random = np.random.default_rng(0)
    chances = random.beta(hits.sum() + 0.5, (~hits).sum() + 0.5, _REPEATS)
    return _central(random.binomial(size, chances) / size)


def median_in_study_of(size: int, values: Numbers) -> Span:
    """Where 95% of studies of this size would land, by resampling our own streams."""
    return _central(np.median(np.random.default_rng(0).choice(values, (_REPEATS, size)), axis=1))


def _central(results: Numbers) -> Span:
    return Span(*np.quantile(results, [0.025, 0.975], method="nearest").tolist())
