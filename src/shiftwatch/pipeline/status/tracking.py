"""The kernel that follows each key between its alarms, and stops where a status is due.

A steady key only learns how it behaves. After an alarm, a CUSUM weighs each value between the old behaviour
and the new one. Each time that it falls back to zero, the values since are learnt as new behaviour.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shiftwatch.detector.change import NO_TIME
from shiftwatch.jit.decorators import Floats, Integers, Record, kernel, rare_step, step
from shiftwatch.pipeline.status.behaviour import (
    BEHAVIOUR,
    add,
    add_robustly,
    clip,
    copy,
    deviation,
    inflation,
    merge,
)

STEADY, CHANGED, SETTLED, RECOVERED = range(4)
NOTHING_DUE = -1

TRACK = np.dtype(
    [
        ("phase", "<i8"),
        ("learnt", "<i8"),  # how many values `usual` has seen
        ("reading", "<f8"),  # the last value as it came
        ("previous", "<f8"),  # and as it was followed
        ("ties", "<f8"),  # the share of its usual values that repeat the one before
        ("usual", BEHAVIOUR),
        ("newer", BEHAVIOUR),  # two copies of `usual` from a while ago, which a change has not reached
        ("older", BEHAVIOUR),
        ("latest", BEHAVIOUR),
        # From an alarm on:
        ("old", BEHAVIOUR),
        ("new", BEHAVIOUR),
        ("pending", BEHAVIOUR),  # the values since the CUSUM was at zero
        ("evidence", "<f8"),
        ("category", "<f8"),  # the number of the one whose share is followed
        ("alarm_time", "<i8"),
        ("lasted", "<i8"),  # since the alarm: 1 for a silent event, and REMEMBERED for any other
        ("event_index", "<i8"),
        ("recovery_index", "<i8"),
        ("may_relapse", "<i2"),
        ("direction", "<i2"),  # of a change in level; 0 for any other change
        ("stuck", "<i4"),
    ]
)
STRATUM = np.dtype([("mean", "<f8"), ("weight", "<f8")])

SNAPSHOT_EVENTS = 64
LATEST_EVENTS = 16
SETTLE_EVENTS = 200
REMEMBERED = 24  # times as long as it takes to settle; also how much longer silence takes
SPARSE_TIES = 0.5
_MEMORY = 256.0
_THRESHOLD = 12.0  # in log likelihood ratio. A value adds at most 1, so this many are needed.
_LARGEST = 1e100
_OUTLIER = 3.0  # standard deviations
_SPARSE_OUTLIER = 10.0


class Rules(NamedTuple):
    settle_after: int  # milliseconds
    categories: bool  # whether values are the numbers of categories
    differences: bool  # whether the monitor watches the steps between values
    counts: bool  # whether a zero means silence


class Columns(NamedTuple):
    slots: Integers
    values: Floats
    times: Integers
    strata: Integers  # empty without a season


@kernel
def follow(
    rules: Rules, tracks: NDArray[Any], profiles: NDArray[Any], columns: Columns, start: int, stop: int
) -> tuple[int, int]:
    """Take events until one makes a phase due. Return the next event's position, and that phase."""
    for at in range(start, stop):
        slot = columns.slots[at]
        track, value = tracks[slot], clip(columns.values[at], _LARGEST)
        if rules.differences:
            value, track.reading = value - track.reading if track.latest.weight else 0.0, value
        if rules.categories:
            value = 1.0 if value == track.category else 0.0
        elif len(columns.strata):
            value = _residual(profiles[slot, columns.strata[at]], value, track.phase)
        jump, track.previous = abs(value - track.previous) if track.latest.weight else 0.0, value
        add(track.latest, value, _tamed(track, jump), LATEST_EVENTS)
        if track.phase != CHANGED:
            _learn(track, value, jump)
        if track.phase != STEADY and not _is_long_recovered(track):
            silent = (rules.counts and columns.values[at] == 0) or (track.stuck != 0 and jump == 0)
            due = _review(rules, track, value, jump, columns.times[at], silent)
            if due != NOTHING_DUE:
                return at + 1, due
    return stop, NOTHING_DUE


@step
def _is_long_recovered(track: Record) -> bool:
    """From then on it takes an alarm to be changed again, as it does at once for a key that had settled."""
    is_recent = track.may_relapse and track.event_index - track.recovery_index < SETTLE_EVENTS
    return bool(track.phase == RECOVERED and not is_recent)


@step
def _is_sparse(track: Record) -> bool:
    """Whether values mostly repeat, as flags do. Then the rare others are the signal, and not outliers."""
    return bool(track.ties > SPARSE_TIES)


@step
def _tamed(track: Record, jump: float) -> float:
    """A spike, or the change's own step, must not pass for the spread of the latest values."""
    typical = max(track.latest.step.mean, track.usual.step.mean)
    return jump if _is_sparse(track) or typical == 0 else min(jump, 2 * _OUTLIER * typical)


@step
def _winsorised(track: Record, value: float, jump: float) -> tuple[float, float]:
    """Bring an event to within reach of the old behaviour or the new, so that one spike decides nothing."""
    if _is_sparse(track):
        return value, jump
    old, new = track.old.level, track.new.level
    old_reach = 2 * tolerance(old.variance, new.mean - old.mean)
    new_reach = _OUTLIER * math.sqrt(new.variance)
    low, high = (
        min(old.mean - old_reach, new.mean - new_reach),
        max(old.mean + old_reach, new.mean + new_reach),
    )
    return min(max(value, low), high), min(jump, 2 * max(old_reach, new_reach))


@step
def _residual(stratum: Record, value: float, phase: int) -> float:
    """The value less what is usual at its point of the season, which is not learnt during a change."""
    if stratum.weight == 0:
        stratum.mean, stratum.weight = value, 1.0
    residual = value - stratum.mean
    if phase != CHANGED and phase != SETTLED:
        stratum.weight = min(stratum.weight + 1, _MEMORY)
        stratum.mean += residual / stratum.weight
    return float(residual)


@step
def _learn(track: Record, value: float, jump: float) -> None:
    add_robustly(track.usual, value, jump, _MEMORY, _SPARSE_OUTLIER if _is_sparse(track) else _OUTLIER)
    track.learnt += 1
    track.ties += ((jump == 0) - track.ties) / min(track.learnt, _MEMORY)
    if track.learnt % SNAPSHOT_EVENTS == 0 or track.learnt & (track.learnt - 1) == 0:
        copy(track.older, track.newer)
        copy(track.newer, track.usual)


@rare_step
def _review(rules: Rules, track: Record, value: float, jump: float, time: int, silent: bool) -> int:
    """The phase that is due after this event, if any."""
    track.event_index += 1
    away = track.phase != RECOVERED
    value, jump = _winsorised(track, value, jump)
    ratio = _log_ratio(track, value, jump)
    track.evidence += ratio if away else -ratio
    add(track.pending, value, jump, math.inf)
    if track.evidence <= 0 or track.evidence >= _THRESHOLD:
        crossed = track.evidence > 0
        if crossed and (_is_back(track) if away else _is_away(track)):
            return RECOVERED if away else CHANGED
        if away and not crossed:
            _learn_the_new(track)
        track.evidence = track.pending.weight = 0.0
    if not away:
        return NOTHING_DUE
    times = 1 if track.phase == CHANGED else REMEMBERED
    untimed = time == NO_TIME or track.alarm_time == NO_TIME
    slowness = REMEMBERED if silent else 1
    was_short = track.lasted < REMEMBERED * SETTLE_EVENTS
    track.lasted += REMEMBERED // slowness
    if was_short and track.lasted >= REMEMBERED * SETTLE_EVENTS and not untimed:
        track.alarm_time = min(track.alarm_time, time)  # One from the future would never be long ago.
    if track.lasted >= times * REMEMBERED * SETTLE_EVENTS and (
        untimed or time - track.alarm_time >= times * slowness * rules.settle_after
    ):
        return SETTLED if track.phase == CHANGED else STEADY
    return NOTHING_DUE


@step
def _learn_the_new(track: Record) -> None:
    """What an alarm took for a change in level may turn out to be one in spread."""
    old, new = track.old, track.new
    merge(new, track.pending, _MEMORY)
    moved = (new.level.mean - old.level.mean) * track.direction > math.sqrt(new.level.variance) / 2
    if not moved and new.step.mean > 2 * old.step.mean:
        track.direction = 0


@step
def _log_ratio(track: Record, value: float, jump: float) -> float:
    """How much likelier an event is under the old behaviour than under the new, were both normal."""
    old, new = track.old, track.new
    if track.direction:
        gap, offset = _sure_gap(track), value - old.level.mean
        noise = old.level.variance * inflation(old)
        if track.phase != RECOVERED and new.step.mean < old.step.mean and not _is_sparse(track):
            noise *= (new.step.mean / old.step.mean) ** 2  # Only the new noise can feign a recovery.
        noise = max(noise, new.level.variance)
        if gap * track.direction <= 0:
            return -1.0 if track.phase != RECOVERED else 1.0  # Nothing to tell apart yet: go on learning.
    else:
        gap, offset = new.step.mean - old.step.mean, jump - old.step.mean
        noise = 2 * max(old.step.variance, new.step.variance)  # Neighbouring steps share a value.
    lead = gap * (gap / 2 - offset)
    return clip(lead / noise, 1.0) if noise > 0 else float(np.sign(lead))


@step
def _sure_gap(track: Record) -> float:
    """The change in level, understated. Few values can overstate it, and a false recovery would follow."""
    gap = track.new.level.mean - track.old.level.mean
    return float(gap - clip(gap / 2, 2 * math.sqrt(track.new.level.variance / track.new.weight)))


@step
def _is_back(track: Record) -> bool:
    """Whether the pending values are like the old ones, and not merely nearer to them than to the new."""
    old, pending = track.old, track.pending
    gap, offset = abs(_sure_gap(track)), pending.level.mean - old.level.mean
    reach = tolerance(old.level.variance, gap)
    if track.direction:
        doubt = 2 * math.sqrt(pending.level.variance / pending.weight)
        near = -min(reach, gap / 2) <= offset * track.direction <= min(reach, gap / 3, gap / 2 - doubt)
        return bool(near and pending.level.variance <= (1.5 * reach) ** 2)
    step_reach = abs(track.new.step.mean - old.step.mean) / 3
    if not _is_sparse(track):
        step_reach = min(step_reach, 0.6 * old.step.mean)
    return bool(abs(offset) <= reach and abs(pending.step.mean - old.step.mean) <= step_reach)


@step
def _is_away(track: Record) -> bool:
    """Whether the pending values have gone most of the way to the new behaviour again."""
    if track.direction:
        old, new, pending = track.old.level.mean, track.new.level.mean, track.pending.level.mean
    else:
        old, new, pending = track.old.step.mean, track.new.step.mean, track.pending.step.mean
    return bool((pending - old) / (new - old) >= 2 / 3)


@step
def tolerance(variance: float, gap: float) -> float:
    """How far from the old level still counts as back, after a change of the size `gap`."""
    return max(2 * deviation(variance), abs(gap) / 10)
