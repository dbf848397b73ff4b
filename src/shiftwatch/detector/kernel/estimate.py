"""Describing a change once the evidence for it is in: its start, its kind, and the levels on each side."""

import math
from typing import NamedTuple

import numpy as np

from shiftwatch.detector.bets.defaults import UPPER_TAIL
from shiftwatch.detector.bets.locator import (
    DOWN,
    GROUP_OF,
    HIGH_OUTLIERS,
    KIND_OF,
    LOW_OUTLIERS,
    MEAN_OF,
    NARROWER,
    OTHER,
    UP,
    WIDER,
    leading_shape,
)
from shiftwatch.detector.change import NOISE, RANGE, RESUMED, SHIFT, STEP, STUCK
from shiftwatch.detector.dependence import records
from shiftwatch.detector.dependence.averages import kappa
from shiftwatch.detector.dependence.blocks import BLOCK, KEPT, LASTING, extremes, median, push, usual_noise
from shiftwatch.detector.kernel import rules
from shiftwatch.detector.kernel.plan import UNORDERED, Plan
from shiftwatch.detector.ranks.categories import most_moved
from shiftwatch.detector.ranks.landmarks import Landmarks, quantile
from shiftwatch.detector.state.layout import (
    ABSENT,
    RECENT,
    Layout,
    categories_of,
    head_of,
    landmarks_of,
    stratum_totals_of,
)
from shiftwatch.jit.decorators import Floats, Record, rare_step, step

_NORMAL_QUARTILE_GAP = 1.349
_FADE = 1 / 48
_SHORT = 16
_CLEAR = 4.5  # standard errors
_SPIKE, _MOST_SPIKES = 10, 8  # times as far out as the next value; landmarks
_JUMP = 2.5  # usual steps between neighbouring values
_NO_ACCIDENT = 3.0  # a gain that a shape seldom has by chance


class Estimate(NamedTuple):
    length: int
    """How many of the latest events came after the change."""
    first_time: int
    pattern: int
    kind: int
    lean: int
    """UP or DOWN if that is the kind, or if the mean has clearly moved as well; otherwise OTHER."""
    before: float
    after: float
    size: float
    """How far the level moved or, for a change in spread, the spread."""
    spread: float
    """The standard deviation before the change, or a robust stand-in for it."""
    error: float
    """Roughly the standard error of `size`."""


@step
def summarise(head: Record, value: float, plain: float) -> float:
    """Add a value to the running sums, and return it less the origin. `plain` is it without its season."""
    if head.ranked == 0:
        head.origin = plain
    roughness, offset = abs(value - head.recent[0]) if head.ranked else 0.0, plain - head.origin
    head.ranked += 1
    push(head.recent, value)
    head.total += offset
    head.squares += offset * offset
    head.roughness += roughness
    head.recent_step += _FADE * (roughness - head.recent_step)
    return float(offset)


@rare_step
def estimate(plan: Plan, address: int, stratum: int, rule: int, label: Floats) -> Estimate:
    """Describe the change that set off a rule. A category's name goes to `label`."""
    head = head_of(address)
    change = _by_ranks(plan, address, stratum, rule, label)
    if plan.has_rules and plan.ranks_values and plan.layout.strata == 1:
        change = _from_the_jump(head, change)
    if plan.layout.categories_at == ABSENT:
        change = _by_values(head, rule, change)
    length, first_time, pattern, kind, lean, before, after, size, spread, error = change
    if plan.layout.dimensions > 0:
        kind = OTHER
    lean = kind if kind in (UP, DOWN) else lean if lean in (UP, DOWN) else OTHER
    if plan.orientation < 0:
        before, after, kind, lean = -before, -after, _mirrored(kind), _mirrored(lean)
    return Estimate(length, first_time, pattern, kind, lean, before, after, size, spread, error)


@step
def _by_ranks(plan: Plan, address: int, stratum: int, rule: int, label: Floats) -> Estimate:
    """The change that the key's best CUSUM points to."""
    layout, head = plan.layout, head_of(address)
    seen = (UP if rule < records.SPREADS else WIDER) + rule % 2 if rule < records.ABOVE else OTHER
    shape = leading_shape(head.locator, seen)
    length = max(int(np.int64(head.locator.length[shape])), 1)
    worth = length / kappa(head.averages, GROUP_OF[shape]) if plan.has_rules else length

    if layout.categories_at != ABSENT:
        before, after = most_moved(categories_of(layout, address), length, label)
        spread, widening = math.sqrt(before * (1 - before)), 1.0
        kind = lean = UP if after > before else DOWN
    else:
        marks = landmarks_of(layout, address, stratum)
        has_quantiles = plan.orientation != UNORDERED and layout.strata == 1
        discrete = has_quantiles and _is_mostly_one_value(marks)
        before, after, spread = _moments(head, marks, shape, length, discrete)
        widening = _widening(head, length)
        kind = _kind_by_ranks(head.locator, shape, plan.log_threshold)
        lean = _kind_by_moments(after - before, spread / math.sqrt(worth), widening)
        if plan.orientation == UNORDERED:
            kind = lean
        elif discrete and after != before:
            kind = UP if after > before else DOWN
        elif has_quantiles:
            robust_spread = (quantile(marks, 0.75) - quantile(marks, 0.25)) / _NORMAL_QUARTILE_GAP
            if robust_spread > 0 and not (spread < 2 * robust_spread and math.isfinite(after)):
                before, after = _medians(head, marks, shape, length)
                spread = robust_spread
            elif length <= RECENT and robust_spread > 0:
                after = median(head.recent, 0, length)  # proof against a start that is off by one
        if layout.strata > 1:
            kind = lean if lean in (UP, DOWN) else kind
            before, after = _in_season(layout, address, stratum, length, after - before)
        is_clear = discrete or abs(after - before) > _CLEAR * widening * spread / math.sqrt(length)
        if (
            kind in (UP, DOWN)
            and widening > 2
            and not is_clear
            and _is_on_both_sides(head, kind, before, spread)
        ):
            kind = WIDER

    size = abs(after - before)
    if kind not in (UP, DOWN):
        size = max(size, spread * abs(widening - 1))
    first_time, error = head.locator.first_time[shape], spread / math.sqrt(worth)
    return Estimate(length, first_time, SHIFT, kind, lean, before, after, size, spread, error)


@step
def _from_the_jump(head: Record, ranked: Estimate) -> Estimate:
    """Ranks cannot tell a few highish values from the large step that follows them, and so start too soon."""
    blocks, block = head.blocks, 0
    for other in range(LASTING):
        if _since_edge(head, other) <= ranked.length and blocks.edges[other] > blocks.edges[block]:
            block = other
    length, noise = _since_edge(head, block), usual_noise(blocks)
    _, _, pattern, kind, lean, before, _, size, spread, error = ranked
    after = median(head.recent, 0, min(length, RECENT))
    is_jump = blocks.edges[block] > max(_JUMP * noise, size / 2) and length < ranked.length
    if not is_jump or kind != (UP if after > before else DOWN):
        return ranked
    first_time, size = blocks.edge_times[block], abs(after - before)
    return Estimate(length, first_time, pattern, kind, lean, before, after, size, spread, error)


@step
def _since_edge(head: Record, block: int) -> int:
    """How many events a block's widest jump has been followed by."""
    return int((head.events - head.blocks.edge_indices[block]) % 256 + 1)


@step
def _by_values(head: Record, rule: int, ranked: Estimate) -> Estimate:
    """What the latest values show, if they set off the rule or have stuck. Otherwise what the ranks show."""
    blocks, value, spread = head.blocks, head.recent[0], ranked.spread
    length, first_time = int(np.int64(blocks.run)), blocks.run_time
    has_stuck = (
        not blocks.stuck
        and head.records.known[1] > 0
        and length > max(2 * head.records.highest[rules.run_measure(value)], 1)
    )
    if rule == rules.RESUMED:
        pattern, before, after = RESUMED, blocks.stuck_at, median(head.recent, 0, min(length, RECENT))
        spread = size = blocks.usual_roughness
        kind = WIDER if blocks.stuck == 1 + NARROWER and before != 0 else UP if after > before else DOWN
    elif rule in (records.REPEATS, records.ZEROS) or (
        has_stuck and 2 * length > min(ranked.length, LASTING * BLOCK)
    ):
        pattern, before, after, size = STUCK, _before_the_run(head, ranked), value, spread
        moved = value == 0 or abs(after - before) > 2 * spread
        kind = NARROWER if not moved or after == before else UP if after > before else DOWN
    elif rule < records.ABOVE or rule == rules.CROSSING or blocks.count < KEPT:
        return ranked
    else:
        block = rules.EDGE_BLOCK if rule == records.EDGE else LASTING - 1
        if rule == rules.LEAP:
            block = int(blocks.edges[1] > blocks.edges[0])
        length, first_time = _since_edge(head, block), blocks.edge_times[block]
        changed = length // BLOCK
        before = median(blocks.medians, changed + 1, changed + 4)
        after = median(blocks.medians, 0, changed) if changed > 1 else median(head.recent, 0, RECENT)
        pattern, kind, size = STEP, UP if after > before else DOWN, 0.0
        if rule == records.NOISE:
            pattern, kind, size = NOISE, WIDER, median(blocks.roughness, 0, LASTING) - blocks.usual_roughness
        elif rule in (records.ABOVE, records.BELOW):
            pattern, kind = RANGE, UP if rule == records.ABOVE else DOWN
            before = after - median(blocks.offsets, 0, LASTING)
    size = abs(after - before) if kind in (UP, DOWN) else max(abs(after - before), size)
    lean = ranked.lean if pattern == NOISE else kind
    return Estimate(length, first_time, pattern, kind, lean, before, after, size, spread, ranked.error)


@step
def _before_the_run(head: Record, ranked: Estimate) -> float:
    """The level that a run of equal values left. The ranks' best change may be a far older one."""
    blocks = head.blocks
    first = int(np.int64(blocks.run)) // BLOCK + 1
    if ranked.length <= 2 * blocks.run + BLOCK or first + 3 > min(blocks.count, KEPT):
        return ranked.before
    level = median(blocks.medians, first, first + 3)
    return ranked.before if level == head.recent[0] else level


@step
def _in_season(layout: Layout, address: int, stratum: int, length: int, shift: float) -> tuple[float, float]:
    """The levels at this time of day. The lower is one that was seen, so that no count is negative."""
    if shift < 0:
        after = median(head_of(address).recent, 0, min(length, RECENT))
        return after - shift, after
    before = stratum_totals_of(layout, address)[stratum] / landmarks_of(layout, address, stratum).tally.ranked
    return before, before + shift


@step
def _mirrored(kind: int) -> int:
    return DOWN if kind == UP else UP if kind == DOWN else kind


@step
def _kind_by_ranks(locator: Record, shape: int, log_threshold: float) -> int:
    if locator.gain[shape] < log_threshold / 3:
        return OTHER
    if GROUP_OF[shape] >= UPPER_TAIL and locator.gain[shape ^ 1] > min(locator.gain[shape] / 2, _NO_ACCIDENT):
        heavier = (KIND_OF[shape] == UP) == (GROUP_OF[shape] == UPPER_TAIL)
        return WIDER if heavier else NARROWER
    return int(KIND_OF[shape])


@step
def _is_on_both_sides(head: Record, kind: int, level: float, spread: float) -> bool:
    """Whether a value has lately gone far the other way.

    A much wider spread crosses within a few events, and the last of them may lie on one side by chance.
    """
    low, high = extremes(head.recent, 0, RECENT)
    outliers, distance = (LOW_OUTLIERS, level - low) if kind == UP else (HIGH_OUTLIERS, high - level)
    return bool(distance > (-spread if head.locator.gain[outliers] > 2 else 1.5 * spread))


@step
def _kind_by_moments(shift: float, error: float, widening: float) -> int:
    if abs(shift) > 3 * error * max(widening, 1.0):
        return UP if shift > 0 else DOWN
    return WIDER if widening > 1.15 else NARROWER if widening < 1 / 1.15 else OTHER


@step
def _moments(
    head: Record, marks: Landmarks, shape: int, length: int, discrete: bool
) -> tuple[float, float, float]:
    """The means on each side, and the deviation about them."""
    changed, total, squares = head.locator.total[shape], head.total, head.squares
    if discrete:  # where a median says nothing, so the mean must be kept from earlier spikes
        spikes, spike_squares = _spikes(marks, head.origin, changed)
        total, squares = total - spikes, squares - spike_squares
    earlier = max(head.ranked - length, 1)
    before, after = (total - changed) / earlier, changed / length
    variance = (squares - earlier * before**2 - length * after**2) / head.ranked
    return head.origin + before, head.origin + after, math.sqrt(max(variance, 0.0))


@step
def _spikes(marks: Landmarks, origin: float, least: float) -> tuple[float, float]:
    """The sum and sum of squares, about `origin`, of a few highest values that stand far from the rest."""
    kept, centre, total, squares = int(np.int64(marks.tally.kept)), quantile(marks, 0.5), 0.0, 0.0
    for mark in range(kept - 1, max(kept - _MOST_SPIKES, 1) - 1, -1):
        offset, count = marks.values[mark] - origin, marks.ranks[mark] - marks.ranks[mark - 1]
        total, squares = total + count * offset, squares + count * offset * offset
        if marks.values[mark] - centre > _SPIKE * (marks.values[mark - 1] - centre) > 0 and offset > least:
            return total, squares
    return 0.0, 0.0


@step
def _widening(head: Record, length: int) -> float:
    """The mean step between neighbouring values after the change, over that before it.

    The plain and the fading mean mix the two in known shares, which gives two equations. A short change
    hardly shows in either, so its own last steps are taken instead.
    """
    if length <= _SHORT and head.roughness > 0:
        steps, total = max(min(length, RECENT) - 1, 1), 0.0
        for back in range(steps):
            total += abs(head.recent[back] - head.recent[back + 1])
        return float(total / steps / (head.roughness / head.ranked))
    plain_share = min(length / head.ranked, 1.0)
    faded = 1 - math.pow(1 - _FADE, head.ranked)
    fading_share = (1 - math.pow(1 - _FADE, length)) / faded
    plain, fading = head.roughness / head.ranked, head.recent_step / faded
    growth = (fading - plain) / max(fading_share - plain_share, 1e-3)
    usual = plain - plain_share * growth
    return max(1 + growth / usual, 0.0) if usual > 0 else 1.0


@step
def _is_mostly_one_value(marks: Landmarks) -> bool:
    """Whether the values are flags, or half of them are equal. Then only the mean tells up from down."""
    low, high = marks.values[0], marks.values[np.int64(marks.tally.kept) - 1]
    between = 0
    for mark in range(np.int64(marks.tally.kept)):
        between += low < marks.values[mark] < high
    return between == 0 or quantile(marks, 0.5) == low or quantile(marks, 0.25) == quantile(marks, 0.75)


@step
def _medians(head: Record, marks: Landmarks, shape: int, length: int) -> tuple[float, float]:
    """The medians on each side. A slight shift is read from the mean of z, which its gain gives away."""
    bet_on = MEAN_OF[shape]
    mean_z = head.locator.gain[shape] / (length * bet_on) + bet_on / 2 if bet_on else 0.0
    changed = min(length / head.ranked, 1.0)
    before = quantile(marks, (1 - changed) / 2 + changed * _normal_cdf(-mean_z))
    slight = GROUP_OF[shape] < UPPER_TAIL and length > 2 * RECENT and abs(mean_z) < 1
    return before, quantile(marks, _normal_cdf(mean_z)) if slight else median(
        head.recent, 0, min(length, RECENT)
    )


@step
def _normal_cdf(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2
