"""The wall clock closes windows only for time in which the partition is known to have been quiet."""

import json
from concurrent.futures import Future

import pytest

from shiftwatch.recovery.resume import Resumption
from shiftwatch.worker.quiet import Quiet
from tests.worker.test_partition import Rig

WINDOW = {"size": "10s", "grace": "5s"}


def traffic(start, end, **fields):
    return [(b"k", json.dumps({"time": 1_767_225_600 + at, **fields}).encode()) for at in range(start, end)]


class QuietRig(Rig):
    """A key has sent an event a second for 2,000 s. The brokers answer as `answer` says."""

    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **({"window": WINDOW} | settings))
        self.take(traffic(0, 2000, kind="a"))
        self.partition.mark_committed()
        self.partition.mark_checkpointed()
        self.answer = lambda: {self.partition.id: self.partition.position}
        self.quiet = Quiet(self._ask, lambda: self.now)

    def _ask(self, _):
        future = Future()
        future.set_result(self.answer())
        return future

    def wait(self, seconds, step=0.5):
        for _ in range(int(seconds / step)):
            self.now += step
            self.quiet.poll([self.partition])
        return [alarm.kind for alarm in self.partition.alarms]


def test_a_quiet_partition_alarms_within_ten_windows_and_once():
    rig = QuietRig()
    assert rig.wait(110) == ["down"]
    assert rig.wait(1000) == ["down"]


def test_closing_a_window_by_the_wall_clock_commits_with_a_checkpoint():
    rig = QuietRig()
    rig.wait(4)
    assert not rig.partition.uncommitted
    rig.wait(4)
    assert rig.partition.uncommitted
    assert rig.partition.must_checkpoint


@pytest.mark.parametrize("fault", ["behind", "cut off", "paused"])
def test_time_that_the_worker_cannot_vouch_for_does_not_count(fault):
    rig = QuietRig()
    rig.wait(2)
    rig.answer = {
        "behind": lambda: {rig.partition.id: 2500},
        "cut off": dict,
        "paused": rig.answer,
    }[fault]
    rig.wait(500, step=250 if fault == "paused" else 0.5)
    rig.answer = lambda: {rig.partition.id: rig.partition.position}
    rig.wait(1)
    assert not rig.take(traffic(2000, 2500)).outcome.untimely
    assert rig.wait(3) == []


def test_restarts_do_not_put_off_the_end_of_a_long_window():
    rig = QuietRig(window={"size": "10m"})
    window = rig.partition.shard.windows["default"]
    before = window.newest
    rig.wait(150)
    assert rig.partition.must_checkpoint
    assert 120_000 <= window.newest - before <= 150_000


def test_time_does_not_pass_during_replay():
    rig = QuietRig(Resumption(0, 5000))
    assert rig.wait(500) == []
    assert rig.partition.shard.describe(b"k")["default"].events == 198


def test_a_monitor_whose_events_stop_alarms_while_others_go_on():
    rig = QuietRig(input={"where": {"kind": "a"}})
    for second in range(2000, 2110):
        rig.take(traffic(second, second + 1, kind="b"))
        rig.wait(1)
    assert rig.wait(1) == ["down"]


@pytest.mark.parametrize("plan", [Resumption(9000, 9000, 7000, "skipped"), Resumption(900, 900, 0, "cut")])
def test_offsets_that_were_skipped_or_truncated_are_not_silence(plan):
    rig = Rig(plan, QuietRig(), window=WINDOW)
    rig.take(traffic(9000, 9500))
    assert rig.partition.alarms == []


def test_without_windows_the_brokers_are_asked_nothing():
    rig = QuietRig(window=None)
    rig.answer = lambda: pytest.fail("asked")
    assert rig.wait(5) == []


def sent(keys, time):
    return [(key, json.dumps({"time": 1_767_225_600 + time}).encode()) for key in keys]


@pytest.mark.parametrize(
    "time_at",
    [lambda _: -1e7, lambda second: second - 7200, lambda second: second + 7200],
    ids=["frozen", "slow", "fast"],
)
def test_one_key_with_a_wrong_clock_does_not_hide_the_silence_of_all_others(time_at):
    rig = QuietRig()
    for second in range(2000, 4000):
        rig.take(sent([b"k", b"l", b"m"], second) + sent([b"wrong"], time_at(second)))
    for second in range(4000, 4120):
        rig.take(sent([b"wrong"], time_at(second)))
        rig.wait(1)
    assert sorted(alarm.key for alarm in rig.partition.alarms if alarm.kind == "down") == ["k", "l", "m"]


def test_a_clock_that_the_wall_clock_ran_on_waits_for_keys_that_come_back_late():
    rig = QuietRig()
    rig.wait(100)
    for second in range(2000, 2300):
        late = rig.take(traffic(second, second + 1)).outcome.untimely
        rig.wait(1)
        assert second < 2100 or not late


@pytest.mark.parametrize("coarse", [1, 60], ids=["exact times", "times to the minute"])
def test_a_slow_backfill_at_mixed_rates_is_no_silence(coarse):
    rig, slow_keys = QuietRig(), [b"%d" % key for key in range(10)]
    for second in range(2040, 2400):
        rig.take(sent([b"k"] + slow_keys * (second % 15 == 0), second // coarse * coarse))
        rig.wait(2)
    assert not rig.partition.must_checkpoint
