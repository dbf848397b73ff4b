"""The detection benchmarks' own arithmetic, and a small run of each. No peer is needed."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import scores
from benchmarks.detection import report, theirs, twins
from benchmarks.detection.comparison import OURS, compare_delays, compare_false_alarms
from benchmarks.detection.contenders import Contender
from benchmarks.detection.plot import plot_delays
from benchmarks.detection.protocol import (
    EARLY,
    EARLY_SHARE,
    HORIZON,
    MISSED,
    delays_from_paths,
    first_crossings,
)
from benchmarks.detection.summary import summarise
from benchmarks.peers import PeersError


def test_a_stream_is_early_detected_or_missed_by_its_threshold():
    path, bounds = np.array([1.0, 3.0, 2.0, 5.0]), np.array([1.0, 2.5, 4.0, 6.0])
    assert first_crossings(2.0, path, bounds).tolist() == [EARLY, 2, 4, MISSED]


def test_a_statistic_with_ties_still_meets_the_rate_and_its_misses_count_as_the_horizon():
    peaks = np.arange(100.0) % 2
    delay = summarise(delays_from_paths(peaks, np.zeros((1, 100, HORIZON)))[0])
    assert (delay.early, delay.missed, delay.mean) == (pytest.approx(EARLY_SHARE), 1, HORIZON)


def test_a_detector_that_is_behind_its_peer_is_reported_as_lost(tmp_path):
    [rows] = compare_delays([()], count=30, seed=0)
    rows = [row._replace(peers={"Peer": row.oracle}) for row in rows]
    [wider] = [row for row in rows if row.change == "Spread x3"]
    assert 1 < wider.oracle.mean < wider.ours.mean < 30
    assert report.delay_table([wider]).endswith(" lost |")
    assert "20.0% to 20.0%" in report.matched_rate(rows, 30)
    plot_delays({"Peers": rows}, tmp_path / "delays.png")
    assert (tmp_path / "delays.png").read_bytes().startswith(b"\x89PNG")


def test_false_alarms_are_counted_for_every_law():
    counts = compare_false_alarms([], count=1, seed=0)
    assert counts["Cauchy"] == {OURS: 0}
    assert "| Cauchy | 0 |" in report.false_alarm_table(counts, 10_000)


def test_the_twin_of_npfocus_finds_the_split_that_trying_them_all_finds(monkeypatch):
    monkeypatch.setattr(twins, "_rise_in_rate", twins._rise_in_rate.py_func)  # spares the compile

    def fit(hits):
        return stats.bernoulli.logpmf(hits, hits.mean()).sum()

    values = np.random.default_rng(0).normal(np.repeat([0, 1], 30))
    hits = values <= np.quantile(values, 0.5, method="lower")
    best = max(fit(hits[:split] * 1) + fit(hits[split:] * 1) for split in range(1, 60)) - fit(hits * 1)
    assert twins.np_focus(values, 0, [0.5], 60)[-1] == pytest.approx(best)


def test_a_twin_starts_afresh_after_each_alarm_however_late(monkeypatch):
    monkeypatch.setitem(twins.TWINS, "Counter", lambda values, seed: np.cumsum(values))
    assert theirs.count_alarms(Contender("Counter", {}, threshold=2499), np.ones(10_000), 0) == 4


@pytest.mark.parametrize("error", [0.01, np.nan])
def test_a_twin_that_strays_from_its_package_stops_the_benchmark(monkeypatch, error):
    streams = np.ones((2, 5))
    monkeypatch.setitem(twins.TWINS, "Echo", lambda values, seed: values)
    monkeypatch.setattr(theirs, "_among_peers", lambda *_: streams + error)
    with pytest.raises(PeersError, match="twin of Echo"):
        theirs.check_twin(Contender("Echo", {}), streams)


def test_the_scores_benchmark_prints_a_row_for_each_change(capsys, monkeypatch):
    monkeypatch.setattr(scores, "HISTORY", 1000)
    scores.main(["--streams", "2"])
    rows = {line.split(" | ")[0]: line.split(" | ")[1:] for line in capsys.readouterr().out.splitlines()}
    assert len(rows) == 2 + sum(len(case.changes) for case in scores.CASES)
    divergence, _, _, _, missed, _ = rows["| 8 dimensions, mean moves 2 sd"]
    assert (divergence, missed) == ("2", "0%")
