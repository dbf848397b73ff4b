"""The default bets: bounded step functions on level, spread and tails."""

import numpy as np

from shiftwatch.detector.cells import normal_bet, tail_bet
from shiftwatch.detector.compiled import Floats, Integers
from shiftwatch.detector.dependence import LEVEL, LOWER_TAIL, SPREAD, UPPER_TAIL


def default_bets() -> tuple[Floats, Floats, Integers]:
    """The heights (cells by bets), the prior, and each bet's tempering group."""
    means = (0.2, 0.4, 0.7, 1.1, 1.6, 2.2)
    tails = ((0.01, 5.0), (0.025, 4.0), (0.05, 3.0), (0.12, 2.5), (0.1, 0.3))
    bets = [
        *((normal_bet(side * mean, 1), LEVEL) for side in (1, -1) for mean in means),
        *((normal_bet(0, sd), SPREAD) for sd in (0.15, 0.3, 0.5, 0.7, 0.85, 1.15, 1.35, 1.7, 2.2, 4)),
        *((tail_bet(1, *tail), UPPER_TAIL) for tail in tails),
        *((tail_bet(-1, *tail), LOWER_TAIL) for tail in tails),
    ]
    heights, groups = zip(*bets, strict=True)
    return np.column_stack(heights), np.full(len(bets), 1 / len(bets)), np.array(groups)
