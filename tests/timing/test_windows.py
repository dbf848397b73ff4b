"""Windows hold what a plain grouping of the events holds, whatever the batches and the other keys' clocks."""

from collections import defaultdict
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.decoding.times.parser import LATEST
from shiftwatch.settings.errors import SettingsError
from tests.support.timed import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    START,
    YEAR_2099,
    Run,
    arrivals,
    in_order,
    monitors_of,
)

COUNT = {"window": {"size": "1m"}}
BUDGETED = COUNT | {"detector": {"budget": "1/week"}}
FUTURE = YEAR_2099 - START
MEASURES = {
    "count": len,
    "sum": sum,
    "mean": np.mean,
    "min": min,
    "max": max,
    "p90": lambda values: np.quantile(values, 0.9),
}


def grouped(rows, measure, end):
    """Each key's windows before `end`. Totals leave out the first and fill in the empty ones."""
    groups, series = defaultdict(lambda: defaultdict(list)), {}
    for key, time, value in rows:
        groups[key][time // MINUTE].append(value)
    for key, windows in groups.items():
        numbers = range(min(windows) + 1, end) if measure in ("count", "sum") else sorted(windows)
        series[key] = [(n * MINUTE, MEASURES[measure](windows[n])) for n in numbers if n < end]
    return series


def minute_of(time):
    return (datetime.fromisoformat(time).timestamp() * 1000 - START) / MINUTE


@pytest.mark.parametrize("measure", MEASURES)
@settings(max_examples=25, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from("abc"), st.sampled_from([0, 1, 7, 40, 200, 3000])), min_size=1, max_size=30
    )
)
def test_events_in_order_are_grouped_by_window_however_sparse(measure, steps):
    times = np.cumsum([gap for _, gap in steps]) * SECOND
    rows = [
        (key, int(time), float(at % 7)) for at, ((key, _), time) in enumerate(zip(steps, times, strict=True))
    ]
    end = rows[-1][1] // MINUTE + 1
    run = Run(rows, window={"measure": measure}).wait(end * MINUTE + MINUTE)
    assert not run.untimely.keys() - {"skewed"}
    for key, expected in grouped(rows, measure, end).items():
        found = [(time, value) for time, value in run.series[key] if time < end * MINUTE]
        assert np.ravel(found).tolist() == pytest.approx(np.ravel(expected).tolist())


@pytest.mark.parametrize("share", [0.5, 0.95, 0.99])
def test_a_quantile_of_many_values_is_near_the_true_one(share):
    values = np.random.default_rng(0).lognormal(size=(10, 3000))
    rows = [("k", window * MINUTE, value) for window, row in enumerate(values) for value in row]
    run = Run(rows, window={"measure": f"p{share * 100:g}"}).wait(HOUR)
    ranks = (values < np.array(run.values("k"))[:, None]).mean(axis=1)
    assert np.abs(ranks - share).max() < 0.01


@pytest.mark.parametrize("others", [[], ["b"], list(range(40))])
def test_a_key_that_falls_silent_alarms_within_ten_windows_once_and_again_on_its_return(others):
    rng = np.random.default_rng(1)
    key = arrivals(rng, "a", 0, 200 * MINUTE, 3 * SECOND) + arrivals(rng, "a", 6 * HOUR, 7 * HOUR, 3 * SECOND)
    run = Run(in_order(key, arrivals(rng, others, 0, 7 * HOUR, 20 * SECOND)), **BUDGETED).finish()
    silence, back = run.alarms
    assert (silence.key, silence.kind, back.key, back.kind) == ("a", "down", "a", "up")
    assert 200 <= minute_of(silence.time) < 210
    assert 360 <= minute_of(back.time) < 370


def test_waiting_out_a_silence_gives_the_alarms_that_reading_it_afterwards_does():
    rng = np.random.default_rng(2)
    before, after = (arrivals(rng, range(20), at, at + 2 * HOUR, 6 * SECOND) for at in (0, 4 * HOUR))
    live = Run(before, **BUDGETED)
    for _ in range(4):
        live.wait(29 * MINUTE).restart()
    assert len(live.alarms) == 20
    live.feed(after).finish()
    read = Run(before + after, **BUDGETED).finish()
    assert (live.series, live.evidence) == (read.series, read.evidence)
    assert sorted(live.alarms, key=str) == sorted(read.alarms, key=str)


@settings(max_examples=20, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(["count", "p90"]))
def test_batches_and_restarts_change_nothing_even_with_wild_times(seed, measure):
    rng = np.random.default_rng(seed)
    errors = [0, -2 * MINUTE, 3 * MINUTE, HOUR, -DAY, FUTURE]
    rows = [
        (key, time + rng.choice(errors, p=[0.8] + [0.04] * 5), None if rng.random() < 0.02 else value)
        for key, time, value in arrivals(rng, range(rng.integers(1, 20)), 0, HOUR, 2 * MINUTE)
    ]
    sections = BUDGETED | {"window": {"measure": measure}}
    whole, cut = Run(rows, **sections), Run(**sections)
    for start in range(0, len(rows), 17):
        cut.feed(rows[start : start + 17])
        if rng.random() < 0.5:
            cut.restart()
    assert (cut.series, cut.evidence, cut.untimely) == (whole.series, whole.evidence, whole.untimely)


def test_an_event_counts_within_the_grace_and_is_reported_after_it():
    steady = [("k", second * SECOND, 1.0) for second in range(300)]
    rows = [
        *steady[:129],
        ("k", 119 * SECOND, 1.0),
        *steady[129:191],
        ("k", 179 * SECOND, 1.0),
        *steady[191:],
    ]
    run = Run(rows, **COUNT)
    assert (run.values("k"), run.untimely) == ([61, 60, 60], {"late": 1})


def interleaved(rows, offset):
    """A key that sends ten events for each of the others'."""
    return [each for row in rows for each in [row, *[("wrong", row[1] + offset, 1.0)] * 10]]


def burst(rows, times):
    return rows[: len(rows) // 2] + [("wrong", time, 1.0) for time in times] + rows[len(rows) // 2 :]


WRONG_CLOCKS = {
    "one event from 2099": lambda rows: burst(rows, [FUTURE]),
    "the first event from 2099": lambda rows: [("wrong", FUTURE, 1.0), *rows],
    "a burst from 2099": lambda rows: burst(rows, range(FUTURE, FUTURE + 10 * MINUTE, 100)),
    "tomorrow's hours": lambda rows: burst(rows, range(DAY, 2 * DAY, HOUR)),
    "yesterday's hours": lambda rows: burst(rows, range(-DAY, 0, HOUR)),
    "three minutes fast": lambda rows: interleaved(rows, 3 * MINUTE),
    "an hour fast": lambda rows: interleaved(rows, HOUR),
    "a day slow": lambda rows: interleaved(rows, -DAY),
    "stopped": lambda rows: [each for row in rows for each in (row, ("wrong", min(row[1], 9 * MINUTE), 1.0))],
    "running fast": lambda rows: [each for row in rows for each in (row, ("wrong", row[1] * 5 // 4, 1.0))],
}


@pytest.mark.parametrize("keys", [1, 40])
@pytest.mark.parametrize("fault", WRONG_CLOCKS)
def test_a_wrong_clock_leaves_other_keys_windows_alone(fault, keys):
    rows = arrivals(np.random.default_rng(3), range(keys), 0, HOUR, 10 * SECOND)
    run, right = Run(WRONG_CLOCKS[fault](rows), **COUNT).finish(), Run(rows, **COUNT).finish()
    for key in map(str, range(keys)):
        assert run.series[key][:58] == right.series[key][:58]
    assert len(run.series["wrong"]) < 1500


BURSTS = {
    "forty minutes, two hours on": range(180 * MINUTE, 220 * MINUTE, MINUTE),
    "forty minutes of 2099": range(FUTURE, FUTURE + 40 * MINUTE, 2 * SECOND),
}


@pytest.mark.parametrize("times", BURSTS)
def test_one_keys_burst_from_the_future_unseats_no_panel(times):
    rows = arrivals(np.random.default_rng(3), range(40), 0, 2 * HOUR, 10 * SECOND)
    run, right = Run(burst(rows, BURSTS[times]), **COUNT), Run(rows, **COUNT)
    assert run.untimely["late"] == 0
    assert all(run.series[key] == right.series[key] for key in right.series)


def test_a_steady_key_among_sparse_ones_keeps_the_clock_going():
    sparse = arrivals(np.random.default_rng(0), range(30), 0, 10 * HOUR, HOUR)
    run = Run(in_order(sparse, [("steady", at, 1.0) for at in range(0, 10 * HOUR, MINUTE)]), **COUNT)
    assert not run.untimely


@pytest.mark.parametrize("frozen_at", [-400 * DAY, FUTURE])
def test_a_key_whose_time_stands_still_is_reported(frozen_at):
    rows = [(key, at, 1.0) for at in range(0, HOUR, 10 * SECOND) for key in "abc"]
    run = Run([each for row in rows for each in (row, ("frozen", frozen_at, 1.0))], **COUNT)
    assert run.untimely["skewed"] > 1000


def test_the_wall_clock_takes_a_partition_no_further_than_the_calendar():
    run = Run([("k", LATEST - START, 1.0)], **COUNT).wait(2 * MINUTE).restart()
    assert run.shard.windows["default"].newest == LATEST


@pytest.mark.parametrize("offset", [-HOUR, HOUR])
def test_a_key_with_a_wrong_clock_keeps_its_values_and_is_reported(offset):
    rows = [(key, at, 1.0) for at in range(0, HOUR // 2, 10 * SECOND) for key in "ab"]
    run = Run(interleaved(rows, offset), **COUNT)
    assert run.values("wrong") == [120] * 23
    assert run.untimely.keys() == {"skewed"}


def test_a_clock_that_a_fast_key_started_waits_for_the_majority():
    rows = arrivals(np.random.default_rng(3), range(5), 0, HOUR, 10 * SECOND)
    run = Run(interleaved(rows, 10 * MINUTE)[1:], **COUNT).finish()
    assert run.series["0"][20:55] == Run(rows, **COUNT).series["0"][20:55]
    assert len(run.series["0"]) >= 58


def test_a_host_of_many_keys_with_a_wrong_clock_is_outvoted():
    host = [(f"wrong-{key}", HOUR, 1.0) for key in range(30)]
    right = arrivals(np.random.default_rng(4), range(300), 0, 10 * MINUTE, 30 * SECOND)
    rows = [each for at, row in enumerate(right) for each in [row, *(host if at % 500 == 499 else [])]]
    assert Run(rows, **COUNT).untimely["late"] == 0


@pytest.mark.parametrize("error", [HOUR, FUTURE])
def test_a_key_survives_a_few_wrong_times_of_its_own(error):
    steady = [("k", second * SECOND, 1.0) for second in range(600)]
    run = Run([*steady[:200], ("k", error, 1.0), ("k", error + 1, 1.0), *steady[200:]], **COUNT)
    assert (run.values("k"), run.untimely) == ([60] * 8, {"early": 2})


def test_a_clock_that_is_put_right_is_followed():
    rows = [("k", at + (FUTURE if at < HOUR else 0), 1.0) for at in range(0, 3 * HOUR, 10 * SECOND)]
    run = Run(rows, **COUNT)
    assert run.series["k"][-60:] == [(minute * MINUTE, 6) for minute in range(119, 179)]


def test_a_long_gap_gives_a_bounded_number_of_empty_windows_in_bounded_pieces():
    rows = [
        (key, at + second * SECOND, 1.0)
        for at in (0, 300 * DAY)
        for second in range(130)
        for key in range(40)
    ]
    run = Run(rows, **COUNT)
    assert run.values("7") == [60, 10] + [0] * 1000 + [60]


def test_a_file_sorted_by_key_gives_each_key_its_windows_and_says_so():
    rows = [(key, at, 1.0) for key in "abc" for at in range(0, HOUR, 10 * SECOND)]
    run = Run(rows, **COUNT).finish()
    assert [run.values(key) for key in "abc"] == [[6] * 58] * 3
    assert run.untimely.keys() == {"skewed"}


def test_a_forgotten_key_has_no_more_windows():
    steady = [
        (key, at, 1.0) for at in range(0, HOUR, 10 * SECOND) for key in "ab" if key == "a" or at < 5 * MINUTE
    ]
    run = Run(in_order(steady, [("b", 5 * MINUTE, None)]), **COUNT)
    assert run.values("b") == [6, 6, 6]


@pytest.mark.parametrize(("before", "after"), [("10s", "20m"), ("20m", "10s")])
def test_a_change_of_grace_loses_no_window(before, after):
    rows = [("k", at, 1.0) for at in range(0, 2 * HOUR, 10 * SECOND)]
    run = Run(rows[:333], window={"grace": before}).restart(window={"grace": after}).feed(rows[333:]).finish()
    assert run.values("k") == [6] * 118


def test_input_that_a_monitor_missed_is_not_silence():
    run = Run([("k", at, 1.0) for at in range(0, HOUR, 10 * SECOND)], **COUNT)
    run.shard.rejoin("default")
    run.feed([("k", at, 1.0) for at in range(2 * HOUR + 30 * SECOND, 3 * HOUR, 10 * SECOND)])
    assert set(run.values("k")) == {6}


@pytest.mark.parametrize("wait", [0, 3 * MINUTE])
@pytest.mark.parametrize("first", [[], [("wrong", HOUR, 1.0)]], ids=["", "after a slow key"])
def test_a_key_that_stopped_while_input_was_missed_is_silent_from_then_on(wait, first):
    run = Run([(key, at, 1.0) for at in range(0, 3 * HOUR, 10 * SECOND) for key in "abcd"], **COUNT)
    run.shard.rejoin("default")
    run.restart().wait(wait).restart().feed(first)
    for at in range(9 * HOUR, 9 * HOUR + 20 * MINUTE, 10 * SECOND):
        run.feed([(key, at, 1.0) for key in "abc"]).restart()
    assert [(alarm.key, alarm.kind) for alarm in run.alarms if alarm.key != "wrong"] == [("d", "down")]
    assert set(run.values("a")[-18:]) == {6}
    assert not [time for time, _ in run.series["d"] if 3 * HOUR + wait <= time <= 9 * HOUR]


def test_a_partition_that_is_quiet_after_missed_input_is_silent():
    run = Run([("k", at, 1.0) for at in range(0, 3 * HOUR, 10 * SECOND)], **COUNT)
    run.shard.rejoin("default")
    for _ in range(12):
        run.wait(MINUTE).restart()
    assert [alarm.kind for alarm in run.alarms] == ["down"]


def test_a_sweep_passes_over_the_keys_that_have_nothing_to_close():
    run = Run([(key, 0, 1.0) for key in range(1000)], window={"measure": "mean"}).restart()
    run.feed([(500, at * MINUTE, 1.0) for at in range(1, 10)])
    assert run.shard.windows["default"].states.busy.sum() == 1
    assert len(run.series) == 1000


@pytest.mark.parametrize("score", ["category", "rate"])
def test_a_score_that_a_count_cannot_serve_is_refused(score):
    with pytest.raises(SettingsError, match=f"has a {score} score"):
        monitors_of(detector={"score": score}, **COUNT)
