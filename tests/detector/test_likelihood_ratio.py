"""The likelihood-ratio score of two named laws, against SciPy's densities."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from shiftwatch import Detector
from tests.detector.pairing import bank_as_in_paper

CONTINUOUS = [
    ({"name": "normal", "location": 1, "scale": 2}, stats.norm(1, 2).logpdf),
    ({"name": "laplace", "location": -1, "scale": 3}, stats.laplace(-1, 3).logpdf),
    ({"name": "cauchy", "location": 2, "scale": 0.5}, stats.cauchy(2, 0.5).logpdf),
    ({"name": "lognormal", "location": 0.3, "scale": 0.7}, stats.lognorm(0.7, scale=np.exp(0.3)).logpdf),
    ({"name": "exponential", "mean": 4}, stats.expon(scale=4).logpdf),
]
COUNTS = [
    ({"name": "poisson", "mean": 0.4}, stats.poisson(0.4).logpmf),
    ({"name": "poisson", "mean": 3}, stats.poisson(3).logpmf),
    ({"name": "bernoulli", "mean": 0.05}, stats.bernoulli(0.05).logpmf),
]


def scores(before, after, values):
    bank = bank_as_in_paper(score={"kind": "likelihood-ratio", "before": before, "after": after})
    return bank.prepare(np.array(values, float))[:, 0]


@pytest.mark.parametrize(("laws", "values"), [(CONTINUOUS, [0.01, 0.5, 1, 7, 40]), (COUNTS, [0, 1])])
def test_the_score_is_the_log_ratio_of_the_densities(laws, values):
    for (before, log_before), (after, log_after) in permutations(laws, 2):
        np.testing.assert_allclose(scores(before, after, values), log_after(values) - log_before(values))


def test_a_value_that_one_law_rules_out_ranks_at_that_end():
    (normal, _), *_, (exponential, _) = CONTINUOUS
    ruled_out, *possible = scores(exponential, normal, [-1, 0, 1, 1000])
    assert max(possible) < ruled_out < np.inf


@pytest.mark.parametrize(
    ("before", "after", "reason"),
    [(CONTINUOUS[0], CONTINUOUS[0], "the same law"), (CONTINUOUS[0], COUNTS[0], "both be continuous")],
)
def test_laws_without_a_useful_ratio_are_refused(before, after, reason):
    with pytest.raises(ValueError, match=reason):
        Detector(score={"kind": "likelihood-ratio", "before": before[0], "after": after[0]})
