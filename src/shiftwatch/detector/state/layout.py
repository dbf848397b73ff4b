"""How one key's state lies in memory: a single row of bytes, which is also what a checkpoint holds.

A row is a fixed head and then the sections that its settings need. A row of zeros is a new key. Any
change to this layout, or to the meaning of what it holds, needs a new STATE_VERSION and a migration.
"""

from typing import NamedTuple

import numpy as np

from shiftwatch.detector.bets.locator import LOCATOR
from shiftwatch.detector.config.scores import VectorScore
from shiftwatch.detector.config.season import count_strata
from shiftwatch.detector.config.settings import DetectorSettings
from shiftwatch.detector.dependence.averages import AVERAGES
from shiftwatch.detector.dependence.blocks import BLOCKS
from shiftwatch.detector.dependence.records import RECORDS
from shiftwatch.detector.dependence.recurrence import RECURRENCE
from shiftwatch.detector.martingale import maximum
from shiftwatch.detector.ranks import landmarks
from shiftwatch.detector.ranks.categories import CATEGORIES
from shiftwatch.detector.ranks.history import EXTENT
from shiftwatch.detector.ranks.landmarks import Landmarks, landmarks_at
from shiftwatch.errors import ShiftwatchError
from shiftwatch.jit.decorators import Floats, Record, step, view
from shiftwatch.jit.intrinsics import array_at, record_at

CACHE_LINE = 64
RECENT = 6
ABSENT = 0
"""The offset of a section that a row does not have."""

HEAD = np.dtype(
    [
        ("events", "<i8"),
        ("age", "<i8"),  # events in this epoch
        ("ranked", "<i8"),  # events in the history that ranks are taken in
        ("epoch", "<u4"),
        ("decay", "<f4"),  # of the weights that the evidence was gathered under
        # The history's values, less `origin` (the first of them) so that the sums keep their digits:
        ("origin", "<f8"),
        ("total", "<f8"),
        ("squares", "<f8"),
        ("roughness", "<f8"),  # the sum of the steps between neighbouring values
        ("recent_step", "<f8"),  # a fading mean of those steps
        ("recent", "<f8", RECENT),  # from the latest, as they came
        ("first_spread", "<f8"),  # before the history's first ignored change; zero if there was none
        ("locator", LOCATOR),
        ("averages", AVERAGES),
        ("earned", "u1"),  # whether this history's crossing has been credited
        ("overdue", "u1"),  # whether it has outlived an alarm, for want of that crossing
        ("credit", "<f8"),  # what crossings have earned and alarms have not spent
        ("crossing", "<f8"),  # the statistic at the latest of them
        ("blocks", BLOCKS),
        ("records", RECORDS),
        ("recurrence", RECURRENCE),
    ]
)
HEAD_SIZE = HEAD.itemsize
RUNNING = np.dtype([("log_value", "<f8"), ("count", "<i8")])
"""A baseline's value and events, or the number of the max statistic's candidates."""
MEMORY = np.dtype([("previous", "<f8"), ("seen", "<i8")])
"""What the difference and vector scores remember."""


class DamagedStateError(ShiftwatchError):
    """Saved state that no detector with these settings could have written."""


class Layout(NamedTuple):
    """The sizes of a row's sections, then where each starts, in bytes."""

    size: int
    bets: int
    landmarks: int
    strata: int
    stratum_size: int
    candidates: int
    dimensions: int
    landmarks_at: int
    capital_at: int
    running_at: int
    candidates_at: int
    stratum_totals_at: int
    extent_at: int
    categories_at: int
    memory_at: int
    centre_at: int


def layout_for(settings: DetectorSettings, bets: int) -> Layout:
    score = settings.score
    marks = 64 if settings.landmarks == "all" else settings.landmarks
    strata = 0 if score.kind == "category" else count_strata(settings.season)
    candidates = settings.candidates if settings.statistic == "max" else 0
    dimensions = score.dimensions if isinstance(score, VectorScore) else 0
    sections = (
        strata * landmarks.size_of(marks),
        8 * bets,
        RUNNING.itemsize * (settings.statistic != "sum"),
        8 * candidates * (maximum.FIELDS + bets),
        8 * strata * (strata > 1),
        EXTENT.itemsize * (settings.landmarks == "all"),
        CATEGORIES.itemsize * (score.kind == "category"),
        MEMORY.itemsize * (score.kind in ("difference", "vector")),
        16 * dimensions,
    )
    # The landmarks' tally fills the head's last cache line, so that the arrays after it start on one.
    end, offsets = HEAD_SIZE + -(HEAD_SIZE + landmarks.TALLY.itemsize) % CACHE_LINE, []
    for size in sections:
        offsets.append(end if size else ABSENT)
        end += size
    return Layout(end, bets, marks, strata, landmarks.size_of(marks), candidates, dimensions, *offsets)


@view
def head_of(address: int) -> Record:
    return record_at(address, HEAD)


@view
def floats_at(address: int, count: int) -> Floats:
    return array_at(address, (count,), np.float64)


@view
def capital_of(layout: Layout, address: int) -> Floats:
    """Each bet's R_j; under a baseline, the logarithm of its share of the martingale."""
    return floats_at(address + layout.capital_at, layout.bets)


@view
def running_of(layout: Layout, address: int) -> Record:
    return record_at(address + layout.running_at, RUNNING)


@view
def candidates_of(layout: Layout, address: int) -> Floats:
    shape = (layout.candidates, maximum.FIELDS + layout.bets)
    return array_at(address + layout.candidates_at, shape, np.float64)


@view
def landmarks_of(layout: Layout, address: int, stratum: int) -> Landmarks:
    return landmarks_at(address + layout.landmarks_at + stratum * layout.stratum_size, layout.landmarks)


@view
def stratum_totals_of(layout: Layout, address: int) -> Floats:
    return floats_at(address + layout.stratum_totals_at, layout.strata)


@view
def extent_of(layout: Layout, address: int) -> Record:
    return record_at(address + layout.extent_at, EXTENT)


@view
def categories_of(layout: Layout, address: int) -> Record:
    return record_at(address + layout.categories_at, CATEGORIES)


@view
def memory_of(layout: Layout, address: int) -> Record:
    return record_at(address + layout.memory_at, MEMORY)


@step
def zero(address: int, size: int) -> None:
    array_at(address, (size,), np.uint8)[:] = 0
