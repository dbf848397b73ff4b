"""A combination of statistic, weights and budget either keeps the budget or is refused with the reason."""

import numpy as np
import pytest
from scipy import stats

from shiftwatch import Detector
from tests.detector.pairing import bank_as_in_paper

KEYS, EVENTS = 2000, 100
GENTLE_BETS = {"family": "tilt", "theta": [-1.5, 1.5]}  # They overshoot little, so they spend the budget.


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"pfa": 0.05, "weights": "unit"}, "unit weights sum to infinity"),
        ({"pfa": 0.05, "weights": "unit", "statistic": "max"}, "unit weights sum to infinity"),
        ({"pfa": 0.05, "statistic": "vovk-sr"}, "always alarms in the end"),
        ({"pfa": 0.05, "statistic": "vovk-cusum"}, "always alarms in the end"),
        ({"pfa": 0.05, "arl": 100}, "two kinds of budget"),
        ({"statistic": "martingale", "weights": "polynomial"}, "has no weights"),
        ({"statistic": "vovk-sr", "weights": "near-harmonic"}, "has no weights"),
        ({"weights": "polynomial", "eta": 0}, "eta"),
        ({"eta": 0.5}, 'eta needs weights = "polynomial"'),
        ({"null_bet": 1}, "null_bet"),
        ({"null_bet": -0.1}, "null_bet"),
    ],
)
def test_a_combination_without_the_guarantee_is_refused(settings, reason):
    with pytest.raises(ValueError, match=reason):
        Detector(**settings)


def keys_that_alarm(**settings):
    bank, slots = bank_as_in_paper(bets=GENTLE_BETS, **settings), np.repeat(np.arange(KEYS), EVENTS)
    values = np.random.default_rng(0).poisson(3, len(slots))
    changes = bank.advance(slots, slots.view(np.uint64), bank.prepare(values), slots)
    return sum(change.epoch == 0 for change in changes)


@pytest.mark.parametrize("null_bet", [0, 0.3])
@pytest.mark.parametrize(
    "settings",
    [
        {"statistic": "martingale"},
        {"statistic": "sum"},
        {"statistic": "max"},
        {"statistic": "sum", "weights": "polynomial", "eta": 2},
        {"statistic": "max", "weights": "polynomial", "eta": 2},
    ],
    ids=str,
)
def test_a_pfa_bounds_the_share_of_unchanging_keys_that_alarm(settings, null_bet):
    assert 0 < keys_that_alarm(pfa=0.2, null_bet=null_bet, **settings) <= stats.binom.isf(1e-4, KEYS, 0.2)


@pytest.mark.parametrize("statistic", ["sum", "max", "vovk-sr", "vovk-cusum"])
def test_an_arl_bounds_the_chance_of_an_early_alarm(statistic):
    assert 0 < keys_that_alarm(arl=300, statistic=statistic) <= stats.binom.isf(1e-4, KEYS, EVENTS / 300)
