"""What comes of a batch."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shiftwatch.decoding.packed import Packed
from shiftwatch.schemas.alarms import Alarm
from shiftwatch.schemas.dead_letters import Refusal
from shiftwatch.schemas.statuses import Forgotten, Status

UNTIMELY = {
    "late": "events came after their window had closed, and were dropped. Raise window.grace",
    "early": "events lay far ahead of their key's others, and were dropped. Check the sender's clock",
    "skewed": "events or windows were out of step with the other keys', so changes are seen late or never. "
    "Check the sender's clock, or sort the file by time",
    "stale": "events were older than their key's newest, and were dropped",
}
"""What can be wrong with times, each with the words that follow a count of it."""


class MonitorTrace(NamedTuple):
    """What one monitor made of each of its observations or windows. A batch may give it several of these."""

    monitor: str
    records: NDArray[np.int64]
    keys: Packed  # A window's key need not be that of the record that closed it.
    hashes: NDArray[np.uint64]  # of the keys
    values: NDArray[np.float64]
    rows: NDArray[np.float64]
    times: NDArray[np.int64]
    event_index: NDArray[np.int64]
    p_value: NDArray[np.float64]
    log_statistic: NDArray[np.float64]
    alarm: NDArray[np.bool_]


@dataclass
class Outcome:
    """Alarms, statuses and refusals are in the order of their records."""

    alarms: list[Alarm] = field(default_factory=list)
    statuses: list[Status | Forgotten] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    observed: dict[str, int] = field(default_factory=dict)  # how many observations each monitor took
    skipped: Mapping[str, int] = field(default_factory=dict)  # how many events its `where` left out
    expired: int = 0  # how many keys were forgotten as idle
    untimely: Counter[tuple[str, str]] = field(default_factory=Counter)  # by monitor and cause in UNTIMELY
    keeping_time: set[str] = field(default_factory=set)  # monitors whose events showed their clock the time
    traces: list[MonitorTrace] = field(default_factory=list)
