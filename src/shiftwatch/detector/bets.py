"""Evaluating every bet f_j at a p-value."""

import math
from typing import NamedTuple, TypeAlias

from shiftwatch.detector.compiled import Floats, Integers, rare_step, step
from shiftwatch.detector.history import count_below

BY_CELL, BY_STEP, POWER, TILT, COSINE = range(5)

Powers: TypeAlias = tuple[float, float, float, float]
"""The tempering exponent, 1/kappa, of each group of bets."""


class Bets(NamedTuple):
    """Step functions, or exponential families log f_j(p) = slope_j * g(p) - log_normaliser_j."""

    form: int
    prior: Floats
    group: Integers
    edges: Floats
    heights: Floats
    """A row for each step and a column for each bet."""
    log_heights: Floats
    slope: Floats
    log_normaliser: Floats
    frequency: Floats


@step
def direction(bets: Bets, p: float) -> float:
    """g(p) for the two families that have only one."""
    return math.log(p) if bets.form == POWER else p - 0.5


@step
def factors(bets: Bets, p: float, cell: int, powers: Powers, values: Floats) -> None:
    """Write each tempered bet's value."""
    if bets.form != BY_CELL:
        log_factors(bets, p, cell, powers, values)
        for bet in range(len(values)):
            values[bet] = math.exp(values[bet])
    else:
        for bet in range(len(values)):
            values[bet] = _exp_from_below(bets.log_heights[cell, bet] * _power_of(bets.group[bet], powers))


@rare_step
def log_factors(bets: Bets, p: float, cell: int, powers: Powers, logs: Floats) -> None:
    """Write the logarithm of each tempered bet's value. Bets other than the default take the least power."""
    if bets.form == BY_CELL:
        for bet in range(len(logs)):
            logs[bet] = bets.log_heights[cell, bet] * _power_of(bets.group[bet], powers)
    elif bets.form == BY_STEP:
        row = count_below(bets.edges, p)
        for bet in range(len(logs)):
            logs[bet] = bets.log_heights[row, bet] * min(powers)
    else:
        shared = direction(bets, p)
        for bet in range(len(logs)):
            along = math.cos(bets.frequency[bet] * p) if bets.form == COSINE else shared
            logs[bet] = (bets.slope[bet] * along - bets.log_normaliser[bet]) * min(powers)


@step
def _power_of(group: int, powers: Powers) -> float:
    """`powers[group]`, as selections that vectorise."""
    low = powers[1] if group & 1 else powers[0]
    high = powers[3] if group & 1 else powers[2]
    return high if group & 2 else low


@step
def _exp_from_below(x: float) -> float:
    """exp(x) by arithmetic that vectorises. A Taylor sum of odd degree errs low, which is the safe side."""
    t = max(x, -32.0) / 32
    y = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120)))))
    for _ in range(5):
        y *= y
    return y
