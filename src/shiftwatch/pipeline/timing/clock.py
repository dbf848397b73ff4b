"""A partition's event time, read from the sequence of its events alone, so that a replay reads the same.

The clock follows the lower median of a panel: the recently active keys with the lowest hashes. That is a fair
sample, in which a chatty key has one vote and a host with a wrong clock has only its share. A member that
falls silent must leave, or it would hold the clock for ever, and only the progress of other keys can show
that it has. Progress far ahead of the clock counts for little, since a wrong clock looks the same.

All spans are in steps: a window's size, or a minute.
"""

import math

import numpy as np

from shiftwatch.jit.decorators import Record, rare_step, step

MINUTE = 60_000
NEAR = 4  # An event further ahead of the clock is far.
_PATIENCE = 2  # A member leaves when others have gone this far without it. An event further behind is late.
_FAR_DISCOUNT = 16
_SEATS = 15
_FOR_LAPS = 1 / 32  # of the budget, kept back in case the clock goes over the same time again

# The clock is reset to events that lie this far behind, or also a year ahead, once they have had the
# partition to themselves for this long, and for this many events for each member. One key alone needs that
# long for each other member.
_ASTRAY, _YEAR = 1000, 365 * 86_400_000
_RESET_SPAN, _RESET_EVENTS = 32, 64

_MEMBER = np.dtype([("hash", "u8"), ("time", "i8"), ("heard_at", "i8"), ("late", "i8")])
CLOCK = np.dtype(
    [
        ("now", "i8"),
        ("elapsed", "i8"),  # how far `now` has advanced in all, resets apart
        ("events", "i8"),
        ("newest", "i8", 2),  # the latest time that is near, and the latest that is far
        ("progress", "i8"),  # how far those two have advanced; `heard_at` is a reading of this
        ("far_key", "u8"),  # the hash of the key that sent the last far event
        ("timely", "i8"),  # how many near events were not late, or were the newest
        ("recent", "i8", 3),  # the last votes
        ("seated", "i8"),
        ("highest_hash", "u8"),
        ("review_at", "i8"),  # the progress at which a member may next leave
        ("strays", "i8"),  # successive events that were astray
        ("strays_from", "i8"),
        ("stray_key", "u8"),  # the hash of their key, while they have only one
        ("origin", "i8"),  # The clock has been through the time from here
        ("peak", "i8"),  # to here before its last reset,
        ("laps", "i8"),  # and has gone back over it so many times.
        ("panel", _MEMBER, _SEATS),
    ]
)


@step
def observe(clock: Record, key_hash: np.uint64, time: int, span: int) -> bool:
    """Take one event, with steps of `span` milliseconds. Say whether the clock was started or reset by it."""
    if clock.events == 0 or is_astray(clock, time, span):
        return _stray(clock, key_hash, time, span)
    clock.events += 1
    clock.strays = 0
    far = int(time - clock.now > NEAR * span)
    stride = min(time - clock.newest[far], span)
    if far:
        stride = min(stride, span // (_others(clock) if key_hash == clock.far_key else 1)) // _FAR_DISCOUNT
        clock.far_key = key_hash
    else:
        clock.timely += stride > 0 or time >= clock.now - _PATIENCE * span
    if time > clock.newest[far]:
        clock.progress += stride
        clock.newest[far] = time
    elif far and time < clock.newest[far] - NEAR * span:
        clock.newest[far] = time
    if clock.seated < _SEATS or key_hash <= clock.highest_hash or clock.progress >= clock.review_at:
        _vote(clock, key_hash, time, span)
    return False


@step
def is_astray(clock: Record, time: int, span: int) -> bool:
    return not -_ASTRAY * span <= time - clock.now <= max(_ASTRAY * span, _YEAR)


def is_waiting(clock: Record) -> bool:
    """Whether most members are late: the clock has run ahead, and stands until they reach it."""
    return bool(2 * clock["panel"]["late"][: clock["seated"]].sum() > clock["seated"])


@step
def _others(clock: Record) -> int:
    """How many members a lone key would overrule, and so how much more it has to show."""
    return int(max(clock.seated - 1, 1))


@step
def move_to(clock: Record, time: int) -> None:
    if time > clock.now:
        clock.elapsed += time - clock.now
        clock.now = time


@step
def novelty(clock: Record) -> float:
    """The weight of the present time. Over however many laps, its weights add up to less than 1."""
    if clock.laps > 0 and clock.now <= clock.peak:
        return _FOR_LAPS * (1 / math.log2(clock.laps + 1) - 1 / math.log2(clock.laps + 2))
    return 1 - _FOR_LAPS


@rare_step
def _stray(clock: Record, key_hash: np.uint64, time: int, span: int) -> bool:
    """A young clock, which may have been started by a wrong time, gives way sooner."""
    if clock.strays == 0 or not 0 <= time - clock.strays_from + _PATIENCE * span <= _YEAR + _ASTRAY * span:
        clock.strays, clock.strays_from, clock.stray_key = 0, time, key_hash
    clock.strays += 1
    if key_hash != clock.stray_key:
        clock.stray_key = 0
    if clock.strays <= min(clock.events, _RESET_EVENTS * max(clock.seated, 1)):
        return False
    steps = _RESET_SPAN * (_others(clock) if clock.stray_key else 1)
    if clock.events and time - clock.strays_from < min(clock.elapsed + span, steps * span):
        return False
    peak = max(clock.peak, clock.now)
    if clock.events and 2 * clock.origin - peak <= time < peak:
        clock.origin, clock.peak, clock.laps = min(clock.origin, time), peak, clock.laps + 1
    else:
        clock.origin, clock.peak, clock.laps = time, time, 0
    clock.now, clock.events, clock.seated, clock.strays = time, 1, 0, 0
    clock.newest[:] = time
    clock.recent[:] = time
    _vote(clock, key_hash, time, span)
    return True


@rare_step
def _vote(clock: Record, key_hash: np.uint64, time: int, span: int) -> None:
    _seat(clock, key_hash, time, time < clock.now - _PATIENCE * span)
    _review(clock, _PATIENCE * span)
    clock.recent[2], clock.recent[1], clock.recent[0] = clock.recent[1], clock.recent[0], time
    if clock.seated == 1 and clock.panel[0].time > clock.now + NEAR * span:
        move_to(clock, min(clock.panel[0].time, clock.recent[0], clock.recent[1], clock.recent[2]))
    else:
        _follow_majority(clock)


@step
def _seat(clock: Record, key_hash: np.uint64, time: int, late: bool) -> None:
    """A key whose time stands still is as good as silent."""
    place = 0
    for seat in range(clock.seated):
        member = clock.panel[seat]
        if member.hash == key_hash:
            if member.time != time:
                member.time, member.heard_at, member.late = time, clock.progress, late
            return
        if member.hash == clock.highest_hash:
            place = seat
    if clock.seated < _SEATS:
        place = clock.seated
        clock.seated += 1
    elif key_hash > clock.highest_hash:
        return
    member = clock.panel[place]
    member.hash, member.time, member.heard_at, member.late = key_hash, time, clock.progress, late


@step
def _review(clock: Record, patience: int) -> None:
    """Unseat the members that have been silent for too long."""
    kept, highest, review_at = 0, np.uint64(0), clock.progress + patience
    for seat in range(clock.seated):
        member = clock.panel[seat]
        if member.heard_at + patience > clock.progress:
            highest, review_at = max(highest, member.hash), min(review_at, member.heard_at + patience)
            if kept < seat:
                clock.panel[kept] = member
            kept += 1
    clock.seated, clock.highest_hash, clock.review_at = kept, highest, review_at


@step
def _follow_majority(clock: Record) -> None:
    """Advance to the latest time that more than half of the members have reached.

    Late members abstain, unless they are the majority: then the clock has run ahead, and waits for them.
    """
    while True:
        ahead, late, least = 0, 0, 2**62
        for seat in range(clock.seated):
            late += clock.panel[seat].late
            if clock.panel[seat].time > clock.now:
                ahead, least = ahead + 1, min(least, clock.panel[seat].time)
        if 2 * late > clock.seated or 2 * ahead <= clock.seated - late:
            return
        move_to(clock, least)
