"""The rules that see a change in a dependent key. They may read anything: none alarms without credit."""

import math

from shiftwatch.detector.bets.defaults import LEVEL, SPREAD
from shiftwatch.detector.dependence import blocks as recent_blocks
from shiftwatch.detector.dependence import records
from shiftwatch.detector.dependence.averages import average
from shiftwatch.detector.dependence.blocks import (
    BLOCK,
    KEPT,
    LASTING,
    NOISE_BLOCKS,
    extremes,
    gap,
    median,
    ordered,
    usual_noise,
)
from shiftwatch.detector.dependence.records import (
    ABOVE,
    BELOW,
    EDGE,
    MEASURES,
    NOISE,
    REPEATS,
    SCALE_OF,
    SPREADS,
    ZEROS,
    breaks,
)
from shiftwatch.detector.kernel.plan import Plan
from shiftwatch.detector.ranks.landmarks import count_of, inner_range, quantile
from shiftwatch.detector.state.layout import ABSENT, RECENT, Layout, head_of, landmarks_of
from shiftwatch.jit.decorators import Record, rare_step, step

NO_RULE = -1
PLATEAUS, LEAP, RESUMED, CROSSING = range(MEASURES, MEASURES + 4)
"""A rule is one of these, or the measure whose limit was passed. CROSSING is the paper's own."""

EDGE_BLOCK = 3
"""How many blocks an edge must be followed by."""
RESUMING = 4  # events
_TRIMMED = RECENT + 3  # values left out of the history's range, at each end: a leap's own and a few more
_LOG_DEFAULT = math.log(1e6)


@step
def watch(plan: Plan, address: int, stratum: int, p: float, stake: float, time: int) -> int:
    """Learn from the latest event, and return the rule that it sets off, or NO_RULE."""
    head = head_of(address)
    past, rule = head.records, NO_RULE
    past.since_change = min(past.since_change + 1, 2**16 - 1)
    completes_block = recent_blocks.add(head.blocks, head.recent, head.events, time)
    if completes_block:
        past.stake += (stake - past.stake) / min(head.blocks.count + 1, 8)
        rule = _by_blocks(plan, address, stratum)
    if plan.layout.categories_at != ABSENT:
        return rule
    if head.blocks.run > 1 or head.blocks.stuck or head.recent[0] == 0:
        by_run = _by_run(plan, head)
        if by_run != NO_RULE and not _run_may_be_chance(plan, address, stratum):
            rule = by_run
    if rule == NO_RULE and plan.ranks_values and past.since_change > _TRIMMED:
        ranked = landmarks_of(plan.layout, address, stratum).tally.ranked
        if min(p, 1 - p) * ranked < 2 * _TRIMMED and _has_leapt(
            plan.layout, address, plan.tuning.leap * _strictness(plan, head)
        ):
            return LEAP
    return rule


@step
def _by_run(plan: Plan, head: Record) -> int:
    blocks, value = head.blocks, head.recent[0]
    if blocks.stuck:
        if value == blocks.stuck_at or blocks.run < RESUMING:
            return NO_RULE
        if blocks.run > KEPT * BLOCK:
            blocks.stuck = blocks.run = 0  # no permit came, and by now it is no news
        return RESUMED if blocks.stuck else NO_RULE
    measure = run_measure(value)
    is_new = blocks.run <= head.records.since_change
    return measure if is_new and _passes(plan, head, measure, blocks.run) else NO_RULE


@rare_step
def _run_may_be_chance(plan: Plan, address: int, stratum: int) -> bool:
    """Whether values like the run's are so common in the history that a random order could end in it.

    Records are out of date after a change, as when a flag that was rare has become common.
    """
    if not plan.ranks_values:
        return False
    head, marks = head_of(address), landmarks_of(plan.layout, address, stratum)
    blocks, events = head.blocks, float(marks.tally.ranked)
    alike = float(count_of(marks, blocks.stuck_at if blocks.stuck else head.recent[0]))
    if blocks.stuck:  # The run is of all other values.
        events = min(events, head.records.since_change)
        alike = events - alike
    if alike <= blocks.run:
        return False
    surprise = _log_orders(events, blocks.run) - _log_orders(alike, blocks.run)
    return bool(surprise < math.log(_run_length(plan, head)))


@step
def _log_orders(events: float, drawn: float) -> float:
    """Of the ways to draw so many of the events, one after another."""
    return math.lgamma(events + 1) - math.lgamma(events - drawn + 1)


@step
def run_measure(value: float) -> int:
    """Zeros have a record of their own, since a metric that stops mostly reads zero."""
    return ZEROS if value == 0 else REPEATS


@step
def _by_blocks(plan: Plan, address: int, stratum: int) -> int:
    """The rules that run once a block. Of several, the last says most, and is returned."""
    head, rule = head_of(address), NO_RULE
    blocks, medians = head.blocks, head.blocks.medians
    centre = quantile(landmarks_of(plan.layout, address, stratum), 0.5) if plan.ranks_values else 0.0
    recent_blocks.close(blocks, head.recent, centre)
    records.pass_block(head.records)
    if head.records.since_change < LASTING * BLOCK:
        return NO_RULE

    for measure in range(0, ABOVE, 2):
        value = average(head.averages, LEVEL if measure < SPREADS else SPREAD, SCALE_OF[measure])
        side = measure + (value < 0)
        rule = side if _passes(plan, head, side, abs(value)) else rule
    if plan.layout.categories_at != ABSENT or blocks.count < NOISE_BLOCKS:
        return rule
    rule = NOISE if _passes(plan, head, NOISE, ordered(blocks.roughness, 0, NOISE_BLOCKS, 2)) else rule
    if plan.ranks_values:
        low, high = extremes(blocks.offsets, 0, LASTING)
        side = ABOVE if low > 0 else BELOW
        rule = side if _passes(plan, head, side, max(low, -high)) else rule
    held = gap(medians, 0, EDGE_BLOCK, EDGE_BLOCK + 2, EDGE_BLOCK + 4)
    edge = min(blocks.edges[EDGE_BLOCK], 2 * held) if 4 * held > blocks.edges[EDGE_BLOCK] else 0.0
    rule = EDGE if _passes(plan, head, EDGE, edge) else rule
    apart = gap(medians, 0, LASTING, LASTING, KEPT)
    if (
        blocks.count >= KEPT
        and apart > blocks.usual_move
        and _are_plateaus(blocks, apart / (plan.tuning.plateaus * _strictness(plan, head)))
    ):
        return PLATEAUS
    return rule


@step
def _passes(plan: Plan, head: Record, measure: int, value: float) -> bool:
    return breaks(head.records, measure, value) and value > limit_of(plan, head, measure)


@step
def limit_of(plan: Plan, head: Record, measure: int) -> float:
    noise, run_length = usual_noise(head.blocks), _run_length(plan, head)
    return records.limit(head.records, measure, noise, run_length, plan.layout.strata > 1, plan.tuning)


@step
def _run_length(plan: Plan, head: Record) -> float:
    """The events to a false alarm that the budget asks of this key."""
    return float(plan.threshold / head.records.stake)


@step
def _strictness(plan: Plan, head: Record) -> float:
    """A factor on the rules that keep no record. It is 1 at the default budget."""
    log_run_length = math.log(_run_length(plan, head)) if head.records.stake else _LOG_DEFAULT
    return math.sqrt(max(log_run_length, 1.0) / _LOG_DEFAULT)


@rare_step
def _are_plateaus(blocks: Record, most: float) -> bool:
    """Whether the level usually moves by less than this, and has kept as close to each of two plateaus."""
    after, before, scatter = median(blocks.medians, 0, LASTING), median(blocks.medians, LASTING, KEPT), 0.0
    for block in range(KEPT):
        scatter += abs(blocks.medians[block] - (after if block < LASTING else before)) / KEPT
    return bool(max(scatter, blocks.usual_move, blocks.resolution / 2) * (1 + LASTING / blocks.count) < most)


@rare_step
def _has_leapt(layout: Layout, address: int, widths: float) -> bool:
    """Whether all the recent values lie beyond the history's range by so many times its width.

    Under a season that is the range of all strata: a slow stream's few visits to one say too little.
    """
    least, most = extremes(head_of(address).recent, 0, RECENT)
    low, high = math.inf, -math.inf
    for stratum in range(layout.strata):
        marks = landmarks_of(layout, address, stratum)
        if marks.tally.ranked >= 4 * _TRIMMED:
            lowest, highest = inner_range(marks, _TRIMMED)
            low, high = min(low, lowest), max(high, highest)
            if max(least - high, low - most) <= widths * (high - low):
                return False
    return low < high
