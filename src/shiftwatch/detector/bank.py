"""Many keys' detectors in one block of memory, advanced by one compiled call a batch."""

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shiftwatch.detector.bets.defaults import GROUPS
from shiftwatch.detector.change import KINDS, NO_TIME, PATTERNS, Change, Snapshot
from shiftwatch.detector.config.settings import DetectorSettings
from shiftwatch.detector.dependence.tuning import TUNING, Tuning
from shiftwatch.detector.kernel.advance import TRACE, Batch, advance
from shiftwatch.detector.kernel.plan import Workspace, plan_for
from shiftwatch.detector.kernel.review import are_sound, read_state
from shiftwatch.detector.kernel.verdict import FINDING, LARGEST_LOG
from shiftwatch.detector.ranks.categories import label_of
from shiftwatch.detector.scoring.scores import Observations, row_maker
from shiftwatch.detector.state import STATE_VERSION
from shiftwatch.detector.state.layout import HEAD, DamagedStateError
from shiftwatch.detector.state.migration import migrated
from shiftwatch.detector.state.storage import Pool, Rows
from shiftwatch.jit.decorators import Floats, Integers

_SHARES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_CACHED_ROWS = 200
_NO_STRATA = np.empty(0, np.int64)
NO_STAKES = np.empty(0)
NO_SILENCES = np.empty(0, np.int8)
_NO_TRACE = np.empty(0, TRACE)


class Trace(NamedTuple):
    """A batch's changes, and a value for each of its events. The p-value is NaN while a score warms up."""

    changes: list[Change]
    event_index: Integers
    p_value: Floats
    log_statistic: Floats


class Bank:
    """Detectors with the same settings, each at a slot that the caller assigns. Not thread-safe.

    The first call on a machine compiles the kernels, which blocks for many seconds.
    """

    def __init__(self, settings: DetectorSettings, monitor: str = "default", tuning: Tuning = TUNING) -> None:
        """Raises ShiftwatchError if a user's score or bet cannot be loaded."""
        self._settings, self._monitor = settings, monitor
        self._plan = plan_for(settings, monitor, tuning)
        self._make_rows, self._width = row_maker(settings.score)
        layout = self._plan.layout
        self._rows = Rows(layout.size)
        self._pool = Pool(self._rows, layout.extent_at, settings.history_limit)
        self._per_bet = np.empty(layout.bets)
        self._keeps_histories = settings.landmarks == "all"

    @property
    def state_bytes(self) -> int:
        """The size of one saved state; with full histories, its mean size."""
        if not self._keeps_histories:
            return self._plan.layout.size
        extents = self._pool.extents
        in_use = max(int(np.count_nonzero(extents["room"])), 1)
        return self._plan.layout.size + 8 * int(extents["count"].sum()) // in_use

    def retune(self, settings: DetectorSettings) -> None:
        """Go on under other settings of the same shape, such as another budget."""
        if settings.shape() != self._settings.shape():
            raise ValueError("these settings give the state another shape")
        self._settings, self._plan = settings, plan_for(settings, self._monitor, self._plan.tuning)

    def prepare(self, observations: Observations) -> Floats:
        """Score observations, touching no state. A row with a non-finite cell must not be advanced."""
        return self._make_rows(observations)

    def advance(
        self,
        slots: Integers,
        key_hashes: NDArray[np.uint64],
        rows: Floats,
        times: Integers,
        stakes: Floats = NO_STAKES,
        silences: NDArray[np.int8] = NO_SILENCES,
    ) -> list[Change]:
        """Give each prepared row to the detector at its slot, in order, and return the alarms.

        `stakes`, if given, are positive factors on the events' weights, chosen without sight of the values.
        An event then adds at most its stake over the threshold to the expected number of false alarms.
        `silences` mark events as SILENT or BACK. Each SILENT adds two alarms, for which the caller accounts.
        """
        if not _gains_by_grouping(slots) or not len(slots) == len(key_hashes) == len(rows) == len(times):
            return self._advance(slots, key_hashes, rows, times, stakes, silences, _NO_TRACE)
        order = np.argsort(slots.astype(np.uint16), kind="stable")  # a radix sort, for so narrow a type
        grouped = slots[order], key_hashes[order], rows.take(order, 0), times[order]
        stakes = stakes[order] if len(stakes) else stakes
        silences = silences[order] if len(silences) else silences
        changes = self._advance(*grouped, stakes, silences, _NO_TRACE)
        changes = [replace(change, position=int(order[change.position])) for change in changes]
        return sorted(changes, key=attrgetter("position"))

    def trace(
        self,
        slots: Integers,
        key_hashes: NDArray[np.uint64],
        rows: Floats,
        times: Integers,
        stakes: Floats = NO_STAKES,
        silences: NDArray[np.int8] = NO_SILENCES,
    ) -> Trace:
        """Like `advance`, and also report on every event."""
        trace = np.empty(len(slots), TRACE)
        changes = self._advance(slots, key_hashes, rows, times, stakes, silences, trace)
        return Trace(changes, trace["event_index"], trace["p_value"], trace["log_statistic"])

    def _advance(
        self,
        slots: Integers,
        key_hashes: NDArray[np.uint64],
        rows: Floats,
        times: Integers,
        stakes: Floats,
        silences: NDArray[np.int8],
        trace: Any,
    ) -> list[Change]:
        if rows.shape[1] < self._width or not len(slots) == len(key_hashes) == len(rows) == len(times):
            raise ValueError("a batch needs one slot, key hash, prepared row and time for each event")
        if {len(stakes), len(silences)} - {0, len(slots)}:
            raise ValueError("a batch needs a stake for each event, or for none; and so for silences")
        season, times = self._settings.season, np.ascontiguousarray(times, np.int64)
        batch = Batch(
            self._addresses(slots),
            np.ascontiguousarray(key_hashes, np.uint64),
            np.ascontiguousarray(rows, np.float64),
            times,
            season.strata_of(times) if season else _NO_STRATA,
            np.ascontiguousarray(stakes, np.float64),
            np.ascontiguousarray(silences, np.int8),
        )
        if self._keeps_histories:
            self._pool.reserve(*np.unique(slots, return_counts=True))
        findings = np.empty(len(slots), FINDING)
        found = advance(self._plan, self._workspace(), batch, findings, trace)
        return [self._change(finding, times) for finding in findings[:found]]

    def _change(self, finding: Any, times: Integers) -> Change:
        counts = ("position", "stopping_time", "epoch", "event_index", "change_index")
        return Change(
            **{name: finding[name].item() for name in counts},
            statistic=float(finding["statistic"]),
            threshold=self._plan.threshold,
            change_time=_known_time(_not_after(finding["change_time"], times[finding["position"]])),
            time=_known_time(times[finding["position"]]),
            kind=KINDS[finding["kind"]],
            pattern=PATTERNS[finding["pattern"]],
            before=_known_level(finding["before"]),
            after=_known_level(finding["after"]),
            category=label_of(finding["label"]) if self._settings.observes == "category" else None,
        )

    def save(self, slots: Integers) -> list[bytes]:
        """Each slot's state: its row, then its full history if it keeps one."""
        self._addresses(slots)
        rows = self._rows.bytes[slots]
        states: list[bytes] = rows.view(f"V{rows.shape[1]}").ravel().tolist()
        if self._keeps_histories:
            return [row + self._pool.history(slot).tobytes() for row, slot in zip(states, slots, strict=True)]
        return states

    def load(self, slots: Integers, states: Sequence[bytes], version: int = STATE_VERSION) -> None:
        """Replace the states of distinct slots. On DamagedStateError they are left cleared."""
        slots, size = np.asarray(slots, np.int64), self._plan.layout.size
        addresses = self._addresses(slots)
        try:
            states = migrated(self._settings, states, version)
            rows = [state[:size] for state in states] if self._keeps_histories else states
            if set(map(len, rows)) - {size}:
                raise DamagedStateError(f"A saved state is not the {size} bytes that these settings need.")
            self._rows.bytes[slots] = np.frombuffer(b"".join(rows), np.uint8).reshape(len(slots), size)
            if not are_sound(self._plan.layout, addresses):
                raise DamagedStateError("A saved state holds counts that contradict each other.")
            if self._keeps_histories:
                self._pool.load(slots, [state[size:] for state in states])
        except DamagedStateError:
            self.clear(slots)
            raise

    def clear(self, slots: Integers) -> None:
        """Make each slot a key that has never been seen."""
        self._addresses(slots)
        self._rows.bytes[slots] = 0

    def describe(self, slot: int) -> Snapshot:
        [address] = self._addresses(np.array([slot])).tolist()
        head, flipped = self._rows.column(0, HEAD)[slot], self._plan.orientation < 0
        shares = _SHARES if self._plan.layout.strata == 1 and head["ranked"] else ()
        quantiles, kappas = np.array(shares, np.float64), np.empty(len(GROUPS))
        log_statistic = read_state(self._plan, self._workspace(), address, quantiles, kappas)
        return Snapshot(
            events=int(head["events"]),
            epoch=int(head["epoch"]),
            epoch_events=int(head["age"]),
            statistic=math.exp(min(log_statistic, LARGEST_LOG)),
            threshold=self._plan.threshold,
            quantiles=dict(zip(shares, (-quantiles[::-1] if flipped else quantiles).tolist(), strict=True)),
            dependence=dict(zip(GROUPS, kappas.tolist(), strict=True)),
        )

    def _addresses(self, slots: Integers) -> Integers:
        return self._rows.reach(np.asarray(slots, np.int64))

    def _workspace(self) -> Workspace:
        return Workspace(self._per_bet, self._pool.values, self._pool.merging)


def _gains_by_grouping(slots: Integers) -> bool:
    """Whether the rows outgrow the processor's nearest caches, yet each has several events to take."""
    return len(slots) > 2 * _CACHED_ROWS and _CACHED_ROWS < slots.max() < len(slots) // 2


def _not_after(time: np.int64, latest: np.int64) -> np.int64:
    """Events may come slightly out of order."""
    return time if latest == NO_TIME else min(time, latest)


def _known_time(time: np.int64) -> int | None:
    return None if time == NO_TIME else int(time)


def _known_level(level: np.float64) -> float | None:
    return float(level) + 0.0 if math.isfinite(level) else None  # adding zero turns -0.0 into 0.0
