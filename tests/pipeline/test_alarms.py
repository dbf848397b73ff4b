import json
import math

import numpy as np
import pytest

from shiftwatch.detector.change import Change
from shiftwatch.pipeline.alarms import make_alarm
from shiftwatch.pipeline.shard import Shard
from shiftwatch.schemas.alarms import Guarantee, decode_alarm, encode_alarm
from shiftwatch.schemas.wire import Source, iso_time
from tests.support.pipeline import decode, first_alarm, monitor, shifted

COUNTS = {"position": 0, "stopping_time": 9, "epoch": 0, "event_index": 9, "change_index": 5}


def alarm_for(name="default", key=b"k", value=1.0, **fields):
    usual = {
        "statistic": 2e6,
        "threshold": 1e6,
        "change_time": None,
        "time": None,
        "before": 0.0,
        "after": 1.0,
    }
    change = Change(kind="up", **(COUNTS | usual | fields))
    return make_alarm(monitor(name), key, change, np.array([value]), None)


def test_an_alarm_says_what_changed_when_and_where():
    alarm = first_alarm(
        b"pump", lambda at: Source("events", 3, 100 + at), timestamps=range(1000, 401_000, 1000)
    )
    assert (alarm.monitor, alarm.key, alarm.kind, alarm.epoch) == ("default", "pump", "up", 0)
    assert alarm.before == pytest.approx(0, abs=0.5)
    assert alarm.after == pytest.approx(4, abs=1.5)
    assert alarm.change_index == pytest.approx(301, abs=3)
    assert 301 < alarm.event_index == alarm.stopping_time < 330
    assert alarm.time == iso_time(1000 * alarm.event_index)
    assert alarm.change_time == iso_time(1000 * alarm.change_index)
    assert alarm.source == Source("events", 3, 99 + alarm.event_index)
    assert alarm.statistic >= alarm.threshold
    assert alarm.guarantee == Guarantee("arl", 1e6)


def test_the_id_is_the_same_from_a_file_and_from_a_topic():
    from_topic = first_alarm(source=lambda at: Source("events", 0, at), timestamps=range(400))
    assert first_alarm().id == from_topic.id


def test_the_id_never_changes_between_releases():
    assert alarm_for().id == "eaf798eb33a511d2520de5f0ee47222c"


def test_different_alarms_have_different_ids():
    alarms = [
        alarm_for(),
        alarm_for("other"),
        alarm_for(key=b"j"),
        alarm_for(event_index=10),
        alarm_for(value=2.0),
    ]
    assert len({alarm.id for alarm in alarms}) == len(alarms)


def test_alarms_of_several_monitors_come_in_the_order_of_their_records():
    monitors = [monitor("late", value="a"), monitor("early", value="b")]
    records = [{"a": a, "b": b} for a, b in zip(shifted(), shifted(1, 200, 200), strict=True)]
    assert [alarm.monitor for alarm in Shard(monitors).process(decode(records, monitors)).alarms] == [
        "early",
        "late",
    ]


def test_an_alarm_is_valid_json_even_if_its_numbers_overflowed():
    alarm = alarm_for(statistic=math.inf, before=math.nan, after=-math.inf)
    document = json.loads(encode_alarm(alarm), parse_constant=pytest.fail)
    assert (document["before"], document["after"]) == (None, None)
    assert decode_alarm(encode_alarm(alarm)).statistic > alarm.threshold
