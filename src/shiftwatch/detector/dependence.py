"""Measuring serial dependence in the p-values, to temper the bets by it."""

import numpy as np

from shiftwatch.detector.cells import Z
from shiftwatch.detector.compiled import Record, step

GROUPS = ("level", "spread", "upper_tail", "lower_tail")
LEVEL, SPREAD, UPPER_TAIL, LOWER_TAIL = range(4)

DEPENDENCE = np.dtype([("count", "<f8"), ("previous", "<f8"), ("products", "<f8"), ("spare", "u1", 200)])


@step
def power(dependence: Record, group: int) -> float:
    """The exponent, 1/kappa, for a group's next bet."""
    count = dependence.count + 1
    correlation = min(dependence.products / count, 0.99)
    return (1 - correlation) / (1 + correlation) if correlation > 0 and correlation**2 * count > 9 else 1.0


@step
def observe(dependence: Record, cell: int) -> None:
    """Take in a p-value, after it has been bet on."""
    dependence.count += 1
    dependence.products += dependence.previous * Z[cell]
    dependence.previous = Z[cell]


@step
def restart(dependence: Record) -> None:
    """Note that the ranks start again from an empty history."""
    dependence.previous = 0.0
