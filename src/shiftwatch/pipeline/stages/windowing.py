"""The stage that turns each key's events into one value for each window of event time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shiftwatch.decoding.times.parser import LATEST
from shiftwatch.detector.change import NO_TIME
from shiftwatch.detector.config.durations import milliseconds
from shiftwatch.jit.decorators import Integers
from shiftwatch.pipeline.stages.base import Batch, Samples, Stage
from shiftwatch.pipeline.stages.dense import DenseStates
from shiftwatch.pipeline.timing import cells, soundness, windows
from shiftwatch.pipeline.timing.accounts import memory_of, stakes_for
from shiftwatch.pipeline.timing.clock import MINUTE, NEAR, is_waiting
from shiftwatch.settings.monitor import Monitor
from shiftwatch.settings.window import MEASURES

_MOST_EMPTY = 1000
_CLOSED_AT_ONCE = 16_384  # beyond one for each key


class Windowing(Stage):
    """A sample's time is its window's start, and its record is the one that closed the window."""

    states: "_OpenWindows"
    shared: NDArray[Any]
    suffix = "/window"

    def __init__(self, monitor: Monitor) -> None:
        super().__init__(monitor)
        self._plan = _plan_for(monitor)
        self.states, self.shared = _OpenWindows(self._plan), np.zeros(1, windows.PARTITION)
        self._until = NO_TIME
        self._pieces: Iterator[Samples] = iter(())

    @property
    def newest(self) -> int:
        """The latest time that the clock has reached or is about to, or NO_TIME before the first event."""
        clock = self.shared["clock"][0]
        return int(max(clock["now"], clock["newest"][0])) if clock["events"] else NO_TIME

    def pass_time(self, span: int) -> bool:
        """Have the next batch move the clock on by so many milliseconds, if that is of use. Say so.

        It is if a window closes; and after a minute, or restarts could put off a long window's end for ever.
        """
        now, frontier = int(self.shared["clock"]["now"][0]), int(self.shared["frontier"][0])
        closes = now + span >= (frontier + 1) * self._plan.size + self._plan.grace
        if not ((closes or span >= MINUTE) and self.states.busy.any()):
            return False
        self._until = min(now + span, LATEST)
        return True

    def finish(self, end: int) -> None:
        """Have the next batch close every window that is over by this time."""
        self._until = end + self._plan.grace

    def advance(self, samples: Samples, batch: Batch) -> Samples:
        if self.shared["missed"][0] and len(samples.slots):  # The clock starts again, from beyond the gap.
            self.states.interrupt(self._plan)
            self.shared[:] = np.zeros_like(self.shared)
            batch.table.mark_all_changed()
        values = np.array(samples.values, np.float64)
        removals = batch.assignment.released, batch.assignment.released_at
        columns = samples.records, values, samples.times, samples.slots, samples.hashes
        self._pieces = self._close(windows.Input(*columns, *removals, self._until), batch)
        self._until = NO_TIME
        return next(self._pieces)

    def backlog(self, batch: Batch) -> Iterator[Samples]:
        return self._pieces

    def check_shared(self) -> None:
        soundness.check_clock(self.shared["clock"])
        soundness.check_window_numbers(self.shared["frontier"], self._plan.size)
        for name in ("account", "reserve"):
            soundness.check_accounts(self.shared[name])

    def rejoin(self) -> None:
        """The input that was missed is not silence, but a key that sends nothing after it is silent."""
        self.states.interrupt(self._plan)
        self.shared["missed"] = True

    def retune(self, monitor: Monitor) -> None:
        super().retune(monitor)
        self._plan = _plan_for(monitor)
        self.states.widen(self._plan.cells)

    def _close(self, events: windows.Input, batch: Batch) -> Iterator[Samples]:
        rows, progress = self.states.records(events.slots), np.zeros(1, windows.PROGRESS)
        state, done = windows.State(self.shared, rows["key"], rows["cells"], self.states.busy), False
        clock = self.shared["clock"][0]
        before = int(clock["now"]), int(clock["timely"])
        while not done:
            closed, progress["closed"] = np.empty(len(rows) + _CLOSED_AT_ONCE, windows.CLOSED), 0
            done = windows.advance(self._plan, state, events, progress, closed)
            closed = closed[: progress["closed"][0]]
            if len(closed):
                batch.table.mark_changed(closed["slot"])
            yield self._samples(closed[~np.isnan(closed["value"])], state.keys)
        if len(events.slots) and ((clock["now"], clock["timely"]) != before or is_waiting(clock)):
            batch.outcome.keeping_time.add(self.monitor.name)
        for cause in ("late", "early", "skewed"):
            if count := int(progress[cause][0]):
                batch.outcome.untimely[self.monitor.name, cause] += count

    def _samples(self, closed: NDArray[Any], keys: NDArray[Any]) -> Samples:
        detector, stakes = self.monitor.detector, np.ones(len(closed))
        if detector.budget:
            stakes = stakes_for(self.monitor, closed["span" if detector.budget_per == "key" else "payment"])
        records, values, times, slots = (closed[name].copy() for name in ("record", "value", "time", "slot"))
        return Samples(records, values, times, slots, keys["hash"][slots], np.empty((len(closed), 0)), stakes)


class _OpenWindows(DenseStates):
    """Rows only ever widen, so that a change of grace loses no open window."""

    def __init__(self, plan: windows.Plan) -> None:
        self._width, self._cells = cells.width_for(plan.measure), plan.cells
        self.busy = np.zeros(0, np.bool_)  # as in windows.State
        self._size = plan.size
        super().__init__(self._row(), self._check_rows)

    def records(self, slots: Integers) -> NDArray[Any]:
        records = super().records(slots)
        if (lacking := -(-len(records) // windows.BLOCK) - len(self.busy)) > 0:
            self.busy = np.pad(self.busy, (0, lacking))
        return records

    def interrupt(self, plan: windows.Plan) -> None:
        """Drop all open windows, and expect the keys that were counting in step with the clock."""
        keys = self.records(np.empty(0, np.int64))["key"]
        counting = keys["started"] & (keys["next"] <= keys["last_filled"] + plan.most_empty)
        keys["expected"] |= counting & keys["in_step"] & ~keys["alone"]
        for field in ("used", "started", "in_step", "alone"):
            keys[field] = 0

    def widen(self, count: int) -> None:
        if count > self._cells:
            narrow, self._cells = self.records(np.empty(0, np.int64)), count
            super().__init__(self._row(), self._check_rows)
            wide = self.records(np.array([len(narrow) - 1]))
            wide["key"], wide["cells"][:, : narrow["cells"].shape[1]] = narrow["key"], narrow["cells"]

    def load(self, slots: Integers, states: Sequence[bytes], version: int) -> None:
        self.widen((max(map(len, states), default=0) - windows.KEY.itemsize) // (8 * self._width))
        super().load(slots, [state.ljust(self.state_bytes, b"\0") for state in states], version)
        self.busy[slots // windows.BLOCK] = True

    def _check_rows(self, rows: NDArray[Any]) -> None:
        soundness.check_open_windows(rows["key"], rows["cells"], self._size)

    def _row(self) -> np.dtype[Any]:
        return np.dtype([("key", windows.KEY), ("cells", "f8", (self._cells, self._width))])


def _plan_for(monitor: Monitor) -> windows.Plan:
    window, season = monitor.window, monitor.detector.season
    assert window is not None
    size, grace = milliseconds(window.size), milliseconds(window.grace)
    measure = cells.QUANTILE if window.quantile else MEASURES.index(window.measure)
    most_empty = max(_MOST_EMPTY, 2 * milliseconds(season.period) // size if season else 0)
    return windows.Plan(
        size=size,
        grace=grace,
        measure=measure,
        share=window.quantile or 0.0,
        cells=-(-grace // size) + 1 + NEAR,  # those in their grace, the clock's own, and those ahead of it
        most_empty=most_empty if measure <= cells.SUM else 0,
        memory=max(memory_of(monitor), float(size)),
    )
