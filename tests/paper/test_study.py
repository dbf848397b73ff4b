"""`shiftwatch paper`, on few streams."""

import re

import numpy as np
import pytest
from scipy import stats

from shiftwatch import ShiftwatchError
from shiftwatch.paper.estimates import Span, median, median_in_study_of, share, share_in_study_of
from shiftwatch.paper.methods import THETA, cmm, rcmm
from shiftwatch.paper.report import Report
from shiftwatch.paper.simulate import simulate
from shiftwatch.paper.streams import Outcome, Trial, stopping_times
from tests.support.scanning import shiftwatch


def cells(report, section, start):
    """The cells of the table row that starts so, in the section whose heading starts so."""
    [text] = [part for part in report.split("\n## ") if part.startswith(section)]
    [row] = [line for line in text.splitlines() if line.startswith(f"| {start} |")]
    return row.strip("| ").split(" | ")


def ours(cell):
    return float(cell.split()[0])


def test_a_quick_run_shows_what_the_paper_claims_and_draws_every_figure(tmp_path, capsys):
    shiftwatch("paper", "--runs", 10, "--output", tmp_path / "out")

    printed, report = capsys.readouterr(), (tmp_path / "out" / "report.md").read_text()
    assert "of the 28 figures" in printed.out
    assert "100%" in printed.err
    plots = re.findall(r"!\[.*\]\((.*)\)", report)
    assert len(set(plots)) == 7
    assert all((tmp_path / "out" / plot).read_bytes().startswith(b"\x89PNG") for plot in plots)

    _, _, as_printed, negated = cells(report, "The sign", "2,000")
    assert ours(as_printed) < 0.2 < 0.7 < ours(negated)
    assert ours(cells(report, "Delay under a PFA", "CMM | 2,000")[5]) == 10_000
    assert 15 < ours(cells(report, "Delay under a PFA", "RCMM | 2,000")[5]) < 100
    _, maximum, cusum, total, shiryaev_roberts = cells(report, "Beside Vovk's CUSUM", "4,000")
    assert min(ours(cusum), ours(shiryaev_roberts)) > 10 * max(ours(maximum), ours(total))
    *_, bound, _, ratio = cells(report, "Delay beside the bound", "Best bet, ARL | 1e32")
    assert float(bound) == pytest.approx(np.log(1e32) / 0.72, abs=0.05)
    assert 0.7 < ours(ratio) < 1.3


def test_an_output_that_cannot_be_written_is_refused_before_the_simulations(tmp_path, capsys):
    (tmp_path / "taken").touch()
    with pytest.raises(ShiftwatchError, match="--output"):
        shiftwatch("paper", "--output", tmp_path / "taken")
    assert "Simulating" not in capsys.readouterr().err


def test_the_martingales_false_alarms_have_the_chance_that_the_report_derives():
    trial = Trial(cmm(pfa=0.5), calm=30, cap=0, runs=5000)  # It has sunk for good within 30 events.
    alarms = simulate([trial], lambda _: None)[trial].false_alarms
    assert stats.binomtest(alarms.sum(), len(alarms), THETA * 0.5).pvalue > 1e-4


def test_a_stream_does_not_depend_on_those_beside_it():
    trial = Trial(rcmm(), calm=950, cap=2000, runs=30)
    together = simulate([trial], lambda _: None)[trial].stopping_times
    assert together.tolist() == [stopping_times(trial, range(run, run + 1))[0] for run in range(30)]


def test_false_alarms_are_left_out_of_delays_and_misses_count_as_the_cap():
    outcome = Outcome(Trial(rcmm(), calm=100, cap=500, runs=4), np.array([100, 101, 600, np.inf]))
    assert outcome.false_alarms.tolist() == [True, False, False, False]
    assert outcome.detections.tolist() == [True, True, False]
    assert outcome.delays.tolist() == [1, 500, 500]


@pytest.mark.parametrize("hits", [0, 3, 200])
def test_a_share_has_wilsons_interval(hits):
    expected = stats.binomtest(hits, 200).proportion_ci(method="wilson")
    assert share(np.arange(200) < hits) == pytest.approx((hits / 200, *expected), abs=1e-5)


@pytest.mark.parametrize("size", [20, 100, 1000])
def test_the_interval_of_a_median_covers_it_95_times_in_100(size):
    _, low, high = median(np.arange(1.0, size + 1))
    assert 0.95 <= stats.binom.cdf(high - 1, size, 0.5) - stats.binom.cdf(low - 1, size, 0.5) < 0.99


def test_a_smaller_study_lands_where_sampling_theory_says():
    grid = np.linspace(0, 1, 100_000)
    assert share_in_study_of(50, grid < 0.3) == pytest.approx(stats.binom.ppf([0.025, 0.975], 50, 0.3) / 50)
    assert median_in_study_of(49, grid) == pytest.approx(stats.beta.ppf([0.025, 0.975], 25, 25), abs=0.01)


def test_a_published_figure_outside_the_expected_range_is_marked_and_listed(tmp_path):
    report = Report(tmp_path)
    assert report.compare("Inside", 2, Span(2, 5), "g") == "2"
    assert "differs" in report.compare("Outside", 6, Span(2, 5), "g")
    assert report.disagreements == ["Outside: the paper has 6, we expect 2 to 5"]
