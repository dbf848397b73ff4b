"""The baselines never restart, so their martingale sinks for ever. It must not underflow.

To run the same checks over a hundred million events: python -m tests.detector.test_baselines
"""

import numpy as np
import pytest
from scipy import special

from tests.detector.pairing import bank_as_in_paper, trace

THETAS = np.array([0.15, 0.3])
BATCH = 250_000
LAST = 5000
BASELINES = ["martingale", "vovk-sr", "vovk-cusum"]


def after_a_calm_stream(statistic, events):
    """The bank, its last log statistics, and log M_n over those events in extended precision."""
    bets = {"family": "power", "theta": THETAS.tolist()}
    bank = bank_as_in_paper(statistic=statistic, bets=bets, arl=1e15, landmarks=64)
    random, total = np.random.default_rng(0), np.longdouble(0)
    for _ in range(events // BATCH):
        result = trace(bank, random.normal(size=BATCH))
        assert not result.changes
        assert np.isfinite(result.log_statistic).all()
        log_p = np.log(result.p_value).astype(np.longdouble)
        total += log_p.sum()
    sums = total - log_p[-LAST:].sum() + np.cumsum(log_p[-LAST:])
    counts = np.arange(events - LAST + 1, events + 1)
    thetas = THETAS.astype(np.longdouble)
    capital = np.outer(counts, np.log(thetas)) + np.outer(sums, thetas - 1)
    return bank, result.log_statistic[-1], np.logaddexp.reduce(capital, axis=1) - np.log(len(thetas))


def check_long_run(statistic, events):
    bank, actual, log_martingales = after_a_calm_stream(statistic, events)
    assert log_martingales[-1] < -events / 3  # a float ends near -745

    # Each event costs the martingale about 0.5, so ratios to anything before the last few thousand are nil.
    ratios = (log_martingales[-1] - log_martingales).astype(float)
    if statistic == "martingale":
        assert actual == pytest.approx(float(log_martingales[-1]), rel=1e-11)
        return
    expected = special.logsumexp(ratios[:-1]) if statistic == "vovk-sr" else ratios.max()
    assert actual == pytest.approx(expected, abs=1e-9)
    assert trace(bank, np.full(20, -9.0)).changes, "it no longer detects"


@pytest.mark.parametrize("statistic", BASELINES)
def test_a_baseline_stays_exact_long_after_a_float_would_have_underflowed(statistic):
    check_long_run(statistic, 1_000_000)


if __name__ == "__main__":
    for baseline in BASELINES:
        check_long_run(baseline, 100_000_000)
        print(f"{baseline}: exact after 100,000,000 events", flush=True)
