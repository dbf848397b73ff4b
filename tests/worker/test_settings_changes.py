"""A partition that is restored under other settings than its checkpoint's."""

import json

import numpy as np

from shiftwatch.recovery.resume import Resumption
from shiftwatch.schemas.statuses import Forgotten
from tests.worker.test_partition import Rig

STATUSES = {"kafka": {"status_topic": "statuses"}}


def minutes(start, end, keys=1, level=0):
    draw = np.random.default_rng(start).normal
    return [
        (b"key-%d" % key, json.dumps({"time": 1_767_225_600 + 60 * at, "value": draw(level)}).encode())
        for at in range(start, end)
        for key in range(keys)
    ]


def started(records, **settings):
    rig = Rig(**settings)
    rig.take(records)
    return rig


def restarted(earlier, replayed=(), **settings):
    """`replayed` are the records whose output was committed after the checkpoint."""
    saved_at = earlier.partition.position
    earlier.partition.shard.mark_all_changed()
    rig = Rig(Resumption(saved_at, saved_at + len(replayed)), earlier, **settings)
    rig.take(replayed)
    return rig


def test_replay_has_the_state_of_a_stage_that_the_new_settings_lack():
    old, new = {"detector": {"budget": "1/month", "budget_per": "key"}}, {"detector": {"arl": 1e6}}
    saved, unsaved = minutes(0, 300, keys=20), minutes(300, 307, keys=20, level=2)
    crashed = restarted(started(saved, **old), unsaved, **new)
    stopped = restarted(started(saved + unsaved, **old), **new)
    assert list(crashed.partition.shard.changes()) == list(stopped.partition.shard.changes())


def test_a_monitor_that_is_renamed_after_a_crash_ends_the_pages_that_no_checkpoint_holds():
    saved, unsaved = minutes(0, 300), minutes(300, 330, level=6)
    [status] = started(saved + unsaved, **STATUSES, monitors={"old": {}}).partition.statuses
    assert status.state == "changed"
    rig = restarted(
        started(saved, **STATUSES, monitors={"old": {}}), unsaved, **STATUSES, monitors={"new": {}}
    )
    assert rig.partition.statuses == [Forgotten("old", "key-0")]


def test_a_key_that_recovered_while_statuses_were_off_says_so_once_they_are_on():
    off = restarted(started(minutes(0, 300) + minutes(300, 330, level=6), **STATUSES))
    off.take(minutes(330, 500))
    on = restarted(off, **STATUSES)
    on.take(minutes(500, 560))
    assert [status.state for status in on.partition.statuses] == ["recovered"]


def test_a_partition_without_keys_takes_another_window_size_and_drops_the_old_clock():
    rig = restarted(
        started([*minutes(0, 10), (b"key-0", None)], window={"size": "1m"}), window={"size": "1d"}
    )
    rig.take(minutes(10, 5000))
    assert rig.partition.shard.describe(b"key-0")["default"].events == 2
