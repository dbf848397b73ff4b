"""The kernel that puts events into windows, and closes those.

As the clock passes a window's end and its grace, one sweep closes it for all keys, which share its part of
the budget equally. A key whose times are out of step with the clock runs out of cells instead, and then
closes its oldest window by itself. So events in order are never lost, and a wrong clock harms only its key.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shiftwatch.jit.decorators import Floats, Integers, Record, kernel, rare_step, step
from shiftwatch.jit.intrinsics import prefetch
from shiftwatch.pipeline.keys.hashing import Hashes
from shiftwatch.pipeline.timing import cells
from shiftwatch.pipeline.timing.accounts import ACCOUNT, earn, pay
from shiftwatch.pipeline.timing.cells import EVENTS, SUM, WINDOW
from shiftwatch.pipeline.timing.clock import CLOCK, is_astray, move_to, novelty, observe

_NEVER = 2**62
_RESERVE = 1 / 32  # of each window's part of the budget, for the keys that are out of step
_STANDING = 16  # events in a window that is out of step, from which each further one is reported
_LOOK_AHEAD = 8
BLOCK = 64  # slots

KEY = np.dtype(
    [
        ("hash", "u8"),
        ("next", "i8"),  # the first window that is not closed
        ("last_filled", "i8"),  # the last closed one that had events
        ("alone_at", "i8"),  # the frontier when it last closed one by itself
        ("used", "i4"),  # cells
        ("started", "?"),  # whether any window is closed
        ("in_step", "?"),  # whether a sweep has closed one
        ("alone", "?"),  # whether it has closed one by itself since
        ("expected", "?"),  # whether it was counting when input was missed, and has closed no window since
    ],
    align=True,
)
PARTITION = np.dtype(
    [
        ("clock", CLOCK),
        ("frontier", "i8"),  # the window that the next sweep closes
        ("paid", "i8"),  # the last that earned for the accounts
        ("account", ACCOUNT),
        ("reserve", ACCOUNT),
        ("missed", "i8"),  # whether input was missed after the last event
    ]
)

CLOSED = np.dtype(
    [("record", "i8"), ("value", "f8"), ("time", "i8"), ("slot", "i8"), ("payment", "f8"), ("span", "f8")]
)
"""The value is NaN for a window that says nothing. The last two are the milliseconds that it may spend: of a
budget for the whole monitor, and of one for its key."""

PROGRESS = np.dtype([(name, "i8") for name in ("taken", "removed", "closed", "late", "early", "skewed")])


class Plan(NamedTuple):
    size: int
    grace: int
    measure: int
    share: float  # of a quantile
    cells: int
    most_empty: int  # windows in a row that count zero; then a key rests until its next event
    memory: float


class State(NamedTuple):
    partition: NDArray[np.void]  # one record
    keys: NDArray[np.void]
    cells: Floats  # by slot, cell and column
    busy: NDArray[np.bool_]  # by block of slots: false only if none of its keys has a window to close


class Input(NamedTuple):
    records: Integers
    values: Floats
    times: Integers
    slots: Integers
    hashes: Hashes
    removed: Integers  # the slots of the keys that the batch removes
    removed_at: Integers
    until: int  # after the events, move the clock on to this time


@kernel
def advance(plan: Plan, state: State, events: Input, progresses: Record, closed: Record) -> bool:
    """Go on from `progresses[0]`, and say whether all is done. If not, `closed` is full: empty it first."""
    partition, progress = state.partition[0], progresses[0]
    while progress.closed + len(state.keys) < len(closed):
        position = progress.taken
        if partition.clock.now >= (partition.frontier + 1) * plan.size + plan.grace:
            _sweep(plan, state, events.records[position - 1] if position else -1, progress, closed)
        elif position < len(events.times):
            _forget_removed(state, events, progress, events.records[position])
            _take(plan, state, events, progress, closed)
        elif partition.clock.events and partition.clock.now < events.until:
            move_to(partition.clock, events.until)
        else:
            return True
    return False


@step
def _take(plan: Plan, state: State, events: Input, progress: Record, closed: Record) -> None:
    """Take the next event, or else close one window that is in its way."""
    partition, position = state.partition[0], progress.taken
    if position + _LOOK_AHEAD < len(events.slots):
        address = state.keys.ctypes.data + events.slots[position + _LOOK_AHEAD] * state.keys.strides[0]
        prefetch(address)
        prefetch(address + state.keys.itemsize + 16)
    slot, time = events.slots[position], events.times[position]
    key, own, window = state.keys[slot], state.cells[slot], time // plan.size
    in_time = window >= partition.frontier
    if in_time and _newest(key, own) >= window + plan.cells:
        _come_back(key, own, window, plan.cells, progress)

    if (key.started and window < key.next) or (key.in_step and not in_time):
        progress.late += 1
    else:
        place = cells.place_of(own, key.used, window)
        if place == key.used or own[place, WINDOW] != window:
            due = _due(plan, key, own)
            if due < window and (key.used >= plan.cells or (in_time and due < partition.frontier)):
                _close_alone(plan, state, slot, events.records[position], progress, closed)
                return
            if key.used >= plan.cells:
                progress.early += cells.drop_newest(own, key.used, 1)
                key.used, place = key.used - 1, place - 1
            cells.insert(own, key.used, place, window)
            key.used, key.hash = key.used + 1, events.hashes[position]
            state.busy[slot // BLOCK] = True
        elif own[place, EVENTS] >= _STANDING:  # If the key's time stands still, it never closes this.
            progress.skewed += not in_time or is_astray(partition.clock, time, plan.size)
        cells.add(own[place], plan.measure, plan.share, events.values[position])

    progress.taken += 1
    if observe(partition.clock, events.hashes[position], time, plan.size):
        partition.frontier = (time - plan.grace) // plan.size


@step
def _forget_removed(state: State, events: Input, progress: Record, record: int) -> None:
    while progress.removed < len(events.removed) and events.removed_at[progress.removed] <= record:
        slot = events.removed[progress.removed]
        if slot < len(state.keys):
            key = state.keys[slot]
            key.used, key.started, key.expected = 0, False, False
        progress.removed += 1


@step
def _newest(key: Record, own: Floats) -> int:
    return int(own[0, WINDOW]) if key.used else key.next - 1 if key.started else -_NEVER


@rare_step
def _come_back(key: Record, own: Floats, window: int, reach: int, progress: Record) -> None:
    """An event that is in time shows that what the key sent from far ahead of it was wrong."""
    wrong = cells.place_of(own, key.used, window + reach - 1)
    progress.early += cells.drop_newest(own, key.used, wrong)
    key.used -= wrong
    if key.next > window:
        key.started = key.in_step = False


@step
def _due(plan: Plan, key: Record, own: Floats) -> int:
    """The next window that the key has to close."""
    if key.started and key.next <= key.last_filled + plan.most_empty:
        return int(key.next)
    return int(own[key.used - 1, WINDOW]) if key.used else _NEVER


@rare_step
def _sweep(plan: Plan, state: State, record: int, progress: Record, closed: Record) -> None:
    """Close the frontier's window, and move on to the next that any key needs."""
    partition, first = state.partition[0], progress.closed
    window, following = partition.frontier, (partition.clock.now - plan.grace) // plan.size
    for block in range(len(state.busy)):
        if state.busy[block]:
            state.busy[block] = False
            for slot in range(block * BLOCK, min((block + 1) * BLOCK, len(state.keys))):
                due = _visit(plan, state, slot, record, progress, closed)
                state.busy[block] |= due != _NEVER
                if window < due < following:
                    following = due
    if progress.closed > first:
        windows = max(window - partition.paid, 1) if partition.account.events else 1
        earned = windows * plan.size * novelty(partition.clock)
        earn(partition.account, earned * (1 - _RESERVE), plan.memory)
        earn(partition.reserve, earned * _RESERVE, plan.memory * _RESERVE)
        partition.paid, payment = window, pay(partition.account) / (progress.closed - first)
        for line in range(first, progress.closed):
            closed[line].payment = payment
    partition.frontier = following


@step
def _visit(plan: Plan, state: State, slot: int, record: int, progress: Record, closed: Record) -> int:
    """Take one key through a sweep, and return the window that it has to close next.

    A key that is expected and has sent nothing gets an empty first window, so that its silence counts.
    """
    partition, key, own = state.partition[0], state.keys[slot], state.cells[slot]
    if _due(plan, key, own) == partition.frontier:
        _close(plan, state, slot, record, progress, closed)
        key.in_step, key.alone = True, False
    elif key.expected and not key.used:
        cells.insert(own, 0, 0, partition.clock.now // plan.size)
        key.used = 1
        closed[progress.closed].slot, closed[progress.closed].value = slot, math.nan
        progress.closed += 1
    return _due(plan, key, own)


@rare_step
def _close_alone(plan: Plan, state: State, slot: int, record: int, progress: Record, closed: Record) -> None:
    """Ahead of a clock that is only slow to cross a gap, a key is not skewed: the next sweeps reach it."""
    partition, key = state.partition[0], state.keys[slot]
    behind = _due(plan, key, state.cells[slot]) < partition.frontier
    progress.skewed += behind or (key.alone and key.alone_at != partition.frontier)
    key.alone, key.alone_at = True, partition.frontier
    closed[progress.closed].payment = pay(partition.reserve)
    _close(plan, state, slot, record, progress, closed)


@step
def _close(plan: Plan, state: State, slot: int, record: int, progress: Record, closed: Record) -> None:
    """Close the window that is due. A key's first may have begun before the key did, so it has no total."""
    key, own, line = state.keys[slot], state.cells[slot], closed[progress.closed]
    window = _due(plan, key, own)
    line.record, line.value, line.time, line.slot = record, 0.0, window * plan.size, slot
    line.span = min(plan.size * (window + 1 - key.next if key.started else 1), plan.memory)
    if key.used and own[key.used - 1, WINDOW] == window:
        key.used -= 1
        line.value, key.last_filled = cells.measured(own[key.used], plan.measure, plan.share), window
    if plan.measure <= SUM and not key.started:
        line.value = math.nan
    key.next, key.started, key.expected = window + 1, True, False
    progress.closed += 1
