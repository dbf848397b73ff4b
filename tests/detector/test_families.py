"""Every bet is a density. One that is not would void the guarantee, so it is refused."""

import numpy as np
import pytest

from shiftwatch import Detector, ShiftwatchError
from tests.detector.pairing import bank_as_in_paper, trace


@pytest.mark.parametrize(
    ("bets", "reason"),
    [
        ({"family": "power", "theta": [0]}, "above 0"),
        ({"family": "power", "theta_range": [-1, 1]}, "between 0 and 100"),
        ({"family": "tilt", "theta_range": [2, 1]}, "from low to high"),
        ({"family": "threshold", "theta": [1.5]}, "between -1 and 1"),
        ({"family": "threshold", "cuts": [1]}, "cuts"),
        ({"family": "power", "theta": [0.1, 0.2], "prior": [1]}, "1 weights for 2 bets"),
        ({"family": "power", "theta": [0.1, 0.2], "prior": [2, -1]}, "prior"),
        ({"family": "power", "theta": [0.1], "nodes": 4}, "either theta, or theta_range and nodes"),
        ({"family": "basis", "directions": 64, "nodes": 256}, "16384 bets"),
        ({"family": "custom"}, "either heights or densities"),
        ({"family": "custom", "heights": [[1, 1], [2, 1]]}, "bet 2 integrates to 1.5"),
        ({"family": "custom", "heights": [[3, -1]]}, "heights"),
        ({"family": "custom", "heights": [[]]}, "heights"),
        ({"family": "custom", "heights": [[1, 1], [1]]}, "bet 2 has 1 heights for 2 steps"),
        ({"family": "custom", "heights": [[1, 1, 1]], "edges": [0.6, 0.3]}, "edges must rise"),
        ({"family": "custom", "densities": ["no colon"]}, "module:function"),
    ],
)
def test_settings_that_describe_no_densities_are_refused(bets, reason):
    with pytest.raises(ValueError, match=reason):
        Detector(bets=bets)


@pytest.mark.parametrize(
    ("density", "reason"),
    [
        (lambda p: 3 * p, "integrates to 1.5"),
        (lambda p: p, "integrates to 0.5"),
        (lambda p: 1 / p, "integrates to"),
        (lambda p: 4 * p - 1, "not negative"),
        (lambda p: p * np.nan, "finite"),
        (lambda p: 2 if p < 0.5 else 0, "failed on an array of p-values"),
        ("no_such_module:density", "Cannot load"),
    ],
)
def test_a_function_that_is_no_density_is_refused(density, reason):
    with pytest.raises(ShiftwatchError, match=reason):
        Detector(bets={"family": "custom", "densities": [density]})


def test_a_density_that_is_slightly_too_large_is_scaled_to_one():
    bets = {"family": "custom", "densities": [lambda p: 1.004]}
    result = trace(bank_as_in_paper(statistic="martingale", bets=bets), np.zeros(1000))
    assert np.abs(result.log_statistic).max() < 1e-9


@pytest.mark.parametrize("statistic", ["sum", "max", "martingale", "vovk-sr", "vovk-cusum"])
@pytest.mark.parametrize(
    "bets",
    [
        {"family": "power", "theta": [100]},
        {"family": "power", "theta": [1e-300, 0.5], "prior": [1e30, 1e-30]},
        {"family": "tilt", "theta": [-100, 1e-300, 100]},
        {"family": "basis", "theta": [-50, 50]},
        {"family": "custom", "heights": [[2, 0]]},
    ],
    ids=str,
)
def test_the_most_extreme_bets_never_make_the_statistic_nan(bets, statistic):
    result = trace(bank_as_in_paper(statistic=statistic, bets=bets), np.zeros(5000))
    assert np.all(result.log_statistic < np.inf)
    assert np.mean(np.isfinite(result.log_statistic)) > 0.99
