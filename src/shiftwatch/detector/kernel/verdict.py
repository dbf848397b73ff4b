"""Whether a key alarms: the martingale's crossings permit it, and a rule chooses the moment.

A history earns credit once, at a time that only its p-values decide, and cannot end before then. Each alarm
costs one threshold of credit. docs/method.md shows that this keeps the budget, whatever the rules do.
"""

import math

import numpy as np

from shiftwatch.detector.bets.locator import DOWN, GROUP_OF, OTHER, leading_length, leading_shape
from shiftwatch.detector.change import BACK, SHIFT, STUCK
from shiftwatch.detector.dependence.averages import largest_kappa, neighbour_correlation
from shiftwatch.detector.dependence.records import (
    ABOVE,
    LEAST_KNOWN,
    MEASURES,
    ZEROS,
    raise_record,
    set_aside,
)
from shiftwatch.detector.dependence.recurrence import is_routine
from shiftwatch.detector.kernel.betting import forget_evidence, log_statistic
from shiftwatch.detector.kernel.estimate import Estimate, estimate
from shiftwatch.detector.kernel.plan import ANY_KIND, Plan, Workspace
from shiftwatch.detector.kernel.ranking import forget_history, refresh_landmarks
from shiftwatch.detector.kernel.rules import CROSSING, NO_RULE, RESUMED, limit_of
from shiftwatch.detector.ranks.categories import LABEL_WORDS
from shiftwatch.detector.state.layout import head_of
from shiftwatch.jit.decorators import Record, rare_step, step

LARGEST_LOG = 700.0
"""A cap on the log of a statistic, so that the statistic fits in a double."""

FINDING = np.dtype(
    [
        ("position", "i8"),
        ("stopping_time", "i8"),
        ("epoch", "i8"),
        ("event_index", "i8"),
        ("statistic", "f8"),
        ("change_index", "i8"),
        ("change_time", "i8"),
        ("kind", "i8"),
        ("pattern", "i8"),
        ("before", "f8"),
        ("after", "f8"),
        ("label", "f8", LABEL_WORDS),
    ]
)
_LONGEST_WAIT = 400.0  # in log evidence over the threshold: far short of overflow
_MOST_ASKED = 8  # times the threshold's logarithm
_LOWEST = 10  # ranks at which an outage may have begun
_WANDER_REACH = 5  # standard deviations


@rare_step
def judge(
    plan: Plan, work: Workspace, address: int, stratum: int, rule: int, p: float, finding: Record
) -> bool:
    """Whether the key alarms, when a rule is set off or the statistic may be at its threshold.

    If so, `finding` is filled in and the key begins a new epoch.
    """
    layout, head = plan.layout, head_of(address)
    log_value = log_statistic(plan, address)
    crossed = _earn(plan, head, log_value, p)
    if crossed and head.overdue and leading_length(head.locator) > head.records.since_change:
        forget_history(plan, address)  # this is the change that the last alarm reported
        return False
    has_filter = plan.min_effect > 0 or plan.min_change > 0
    trusted = not plan.has_rules or head.averages.independent or head.first_spread > 0
    if trusted and rule != RESUMED and (crossed or rule < ABOVE):
        rule = CROSSING if crossed else NO_RULE  # the martingale is the best judge of its ranks
    elif crossed and rule == NO_RULE:
        # Slight dependence only asks for more evidence. Under strong dependence the statistic says nothing.
        group = GROUP_OF[leading_shape(head.locator, OTHER)]
        needed = plan.log_threshold * largest_kappa(head.averages, group) ** 2
        trusted = log_value >= needed
        if trusted or has_filter:
            rule = CROSSING
        elif needed > min(_MOST_ASKED * plan.log_threshold, _LONGEST_WAIT):
            forget_evidence(layout, address)
    if rule == NO_RULE or head.credit < plan.threshold:
        return False

    refresh_landmarks(layout, work, address)
    change = estimate(plan, address, stratum, rule, finding.label)
    spread = head.first_spread if head.first_spread > 0 else change.spread
    least = max(plan.min_change, plan.min_effect * spread)
    one_way = plan.wanted_kind != ANY_KIND
    if rule == CROSSING:
        if not trusted and _WANDER_REACH * math.sqrt(neighbour_correlation(head.averages)) * spread >= least:
            forget_evidence(layout, address)
            return False  # the key's own wander could be as large as the least change wanted
        undecided = (one_way and change.lean == OTHER) or (least > 0 and _too_close_to_call(change, least))
        if undecided and log_value < plan.log_threshold + _LONGEST_WAIT:
            return False
        if change.size < least:
            head.locator.gain[:] = 0
            head.first_spread = spread  # or a drift would widen the very yardstick that it is measured by
    if change.size < least:
        if crossed:
            forget_evidence(layout, address)
        return False  # the history stays, so that small steps add up against it

    routine = plan.has_rules and is_routine(head.recurrence, change.first_time, change.kind, change.size)
    _move_on(plan, address, rule, change, routine)
    if routine or (one_way and change.lean != plan.wanted_kind):
        return False
    finding.stopping_time, finding.epoch, finding.event_index = head.age, head.epoch, head.events
    finding.statistic = max(head.crossing, plan.threshold)
    finding.change_index, finding.change_time = head.events - change.length + 1, change.first_time
    finding.kind, finding.pattern = change.lean if one_way else change.kind, change.pattern
    finding.before, finding.after = change.before, change.after
    head.epoch += 1
    head.age = 0
    return True


@rare_step
def heed_silence(plan: Plan, head: Record, found: int, rule: int) -> int:
    """Take the credit that a run of zeros has earned by a test of its own, and return the rule to judge by.

    A dependent key has longer runs than the test expects, so once it has a record of them, that decides.
    """
    blocks = head.blocks
    if found == BACK:
        return RESUMED if blocks.stuck and blocks.stuck_at == 0 else rule
    head.credit = 2 * plan.threshold
    if not blocks.stuck and blocks.run > head.records.since_change:  # reported already, as a shift
        blocks.stuck, blocks.stuck_at = 1 + DOWN, 0
    if not blocks.stuck and (head.averages.independent or head.records.known[1] < LEAST_KNOWN):
        return ZEROS
    return rule


@step
def _earn(plan: Plan, head: Record, log_value: float, p: float) -> bool:
    """Whether the statistic has crossed. A history's first crossing is credited.

    The end of a short outage leaves too little evidence for an alarm of its own. So a key that may need a
    spare one, and loses little by it, waits for twice the threshold.
    """
    first = not head.earned or head.credit < plan.threshold  # or the budget has been tightened since
    may_wait = not head.averages.independent or p * head.ranked < _LOWEST * max(plan.layout.strata, 1)
    if log_value < plan.log_threshold + (math.log(2) if plan.has_spare and first and may_wait else 0.0):
        return False
    head.crossing = max(math.exp(min(log_value, LARGEST_LOG)), plan.threshold)
    if first:
        head.credit = min(head.credit + head.crossing, (1 + plan.has_spare) * plan.threshold)
        head.earned = True
    return True


@step
def _move_on(plan: Plan, address: int, rule: int, change: Estimate, routine: bool) -> None:
    """Make what follows a change the normal state of the key."""
    head = head_of(address)
    if rule < MEASURES:
        limit = limit_of(plan, head, rule)  # which a silence need not have passed
        raise_record(head.records, rule, min(limit, head.blocks.run) if rule == ZEROS else limit)
    set_aside(head.records, change.pattern == SHIFT)
    if head.blocks.stuck:
        head.blocks.run = 0
    head.blocks.stuck, head.blocks.stuck_at = (change.pattern == STUCK) * (1 + change.kind), head.recent[0]
    if routine and plan.layout.strata > 1:  # the strata need many cycles, and will learn it
        if head.earned:
            head.locator.gain[:] = 0
            forget_evidence(plan.layout, address)
        return
    head.credit -= plan.threshold
    if head.earned:
        forget_history(plan, address)
    else:
        head.overdue = True


@step
def _too_close_to_call(change: Estimate, least: float) -> bool:
    """Whether more events could still put the size on the other side of the least one wanted."""
    doubt = 2.5 * change.error
    return abs(change.size - least) < doubt and doubt > least / 4
