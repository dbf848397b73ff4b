"""Conformal p-values in bounded memory, from a few past values whose ranks are known exactly.

Which values are kept depends on past ranks alone, never on the values. That is what keeps the p-values
independent and uniform; docs/method.md has the argument.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shiftwatch.detector.compiled import Floats, Record, array_at, rare_step, record_at, step, view

TALLY = np.dtype([("kept", "<u4"), ("ranked", "<u4")])
_MOST_RANKED = 2**32 - 1


class Landmarks(NamedTuple):
    """A view of one stratum's landmarks, sorted by value and then by tie-breaker."""

    values: Floats
    ranks: NDArray[np.uint32]
    """Each landmark's rank among everything ranked so far, from 1."""
    ties: NDArray[np.uint32]
    tally: Record


def size_of(capacity: int) -> int:
    return 16 * capacity + TALLY.itemsize


@view
def landmarks_at(address: int, capacity: int) -> Landmarks:
    return Landmarks(
        array_at(address, (capacity,), np.float64),
        array_at(address + 8 * capacity, (capacity,), np.uint32),
        array_at(address + 12 * capacity, (capacity,), np.uint32),
        record_at(address + 16 * capacity, TALLY),
    )


@step
def rank(marks: Landmarks, value: float, tie: np.uint32, share: float) -> float:
    """Add a value and return its p-value: a point `share` (lambda) of the way through its gap."""
    tally = marks.tally
    if tally.ranked == _MOST_RANKED:
        tally.kept = tally.ranked = 0
    tally.ranked += 1
    kept, ranked = np.int64(tally.kept), np.int64(tally.ranked)

    place = _place_of(marks, value, tie)
    below = np.int64(marks.ranks[place - 1]) if place > 0 else 0
    above = np.int64(marks.ranks[place]) if place < kept else ranked
    for mark in range(kept):
        marks.ranks[mark] += marks.ranks[mark] > np.uint32(below)
    if above - below == 1:
        _keep(marks, place, value, tie, above)
    return float((below + share * (above - below)) / ranked)


@step
def _place_of(marks: Landmarks, value: float, tie: np.uint32) -> int:
    """How many landmarks lie below a value. Counting them all is quicker than a search."""
    place, kept = 0, np.int64(marks.tally.kept)
    for mark in range(kept):
        place += marks.values[mark] < value
    if place < kept and marks.values[place] == value:
        for mark in range(kept):
            place += (marks.values[mark] == value) & (marks.ties[mark] < tie)
    return place


@rare_step
def _keep(marks: Landmarks, place: int, value: float, tie: np.uint32, new_rank: int) -> None:
    """Make a value of known rank a landmark, dropping the least useful one if there is no room."""
    if marks.tally.kept < len(marks.values):
        hole = np.int64(marks.tally.kept)
        marks.tally.kept += 1
    else:
        dropped = _least_useful(marks, place, new_rank)
        if dropped == place:
            return
        hole, place = (dropped, place - 1) if dropped < place else (dropped - 1, place)
    towards = 1 if hole < place else -1
    for mark in range(hole, place, towards):
        marks.values[mark] = marks.values[mark + towards]
        marks.ranks[mark] = marks.ranks[mark + towards]
        marks.ties[mark] = marks.ties[mark + towards]
    marks.values[place], marks.ranks[place], marks.ties[place] = value, new_rank, tie


@step
def _least_useful(marks: Landmarks, place: int, new_rank: int) -> int:
    """With the newcomer at `place`, the inner landmark whose loss leaves the narrowest gap."""
    best, narrowest = 1, math.inf
    before = middle = 0.0
    for index in range(len(marks.ranks) + 1):
        its_rank = new_rank if index == place else np.int64(marks.ranks[index - (index > place)])
        after = _stretched((its_rank - 0.5) / marks.tally.ranked)
        if index >= 2 and after - before < narrowest:
            best, narrowest = index - 1, after - before
        before, middle = middle, after
    return best


@step
def _stretched(quantile: float) -> float:
    """A scale that widens the tails, where bets are steepest."""
    return math.sqrt(math.sqrt(quantile)) - math.sqrt(math.sqrt(1 - quantile))


@rare_step
def quantile(marks: Landmarks, share: float) -> float:
    """Estimate a quantile of everything ranked, between the two nearest landmarks. NaN if there is none."""
    if marks.tally.kept == 0:
        return math.nan
    wanted = 1 + share * (marks.tally.ranked - 1.0)
    for mark in range(1, np.int64(marks.tally.kept)):
        if marks.ranks[mark] >= wanted:
            low, high = marks.values[mark - 1], marks.values[mark]
            past = (wanted - marks.ranks[mark - 1]) / (marks.ranks[mark] - marks.ranks[mark - 1])
            return float(low if low == high else low * (1 - past) + high * past)
    return float(marks.values[np.int64(marks.tally.kept) - 1])
