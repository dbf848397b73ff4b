"""Statuses after alarms: how soon, how surely, and at each of a change's ends."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from shiftwatch.decoding.decoder import Decoder
from shiftwatch.detector.state.layout import DamagedStateError
from shiftwatch.pipeline.shard import Shard
from shiftwatch.schemas.statuses import Forgotten
from shiftwatch.settings.monitor import KeySettings
from shiftwatch.settings.window import WindowSettings
from tests.support.pipeline import as_json, decode, monitor

MINUTE = 60_000


def watching(settle_after=3600.0, **detector):
    return replace(monitor(detector=detector), settle_after=settle_after)


def follow(streams, step=None, **options):
    """Each stream's alarms and statuses. With a `step`, events have times that far apart."""
    watch = watching(**options)
    shard, decoder = Shard([watch]), Decoder([watch])
    alarms, statuses = defaultdict(list), defaultdict(list)
    for number, stream in enumerate(streams):
        values = [b'{"value":%b}' % as_json(value) for value in np.asarray(stream).tolist()]
        times = step and [1_700_000_000_000 + step * index for index in range(len(values))]
        outcome = shard.process(decoder.decode([b"%d" % number] * len(values), values, times))
        alarms[number], statuses[number] = outcome.alarms, outcome.statuses
    return list(alarms.values()), list(statuses.values())


def states(statuses):
    return [status.state for status in statuses]


def levels(*stretches, trials=1, seed=0):
    """Normal noise about a level for each (level, length)."""
    means = np.concatenate([np.full(length, float(level)) for level, length in stretches])
    return means + np.random.default_rng(seed).normal(size=(trials, len(means)))


@pytest.mark.parametrize("length", [10, 15, 20, 60, 300])
def test_an_incident_is_reported_as_recovered_within_30_events(length):
    alarms, statuses = follow(levels((0, 600), (4, length), (0, 250), trials=100, seed=length))
    end, alarmed = 600 + length, [each for each in statuses if each]
    expected = ["changed", "recovered"] if length < 200 else ["changed", "settled", "recovered"]
    prompt = [each for each in alarmed if states(each) == expected and 0 < each[-1].event_index - end <= 30]
    assert len(alarmed) >= 50
    assert len(prompt) >= 0.95 * len(alarmed)
    assert all(
        each[0].alarm_id == raised[0].id for each, raised in zip(statuses, alarms, strict=True) if each
    )


@pytest.mark.parametrize("shift", [4, 1, -0.5])
def test_a_lasting_shift_settles_and_does_not_recover(shift):
    _, statuses = follow(levels((0, 600), (shift, 900), trials=150))
    assert sum("recovered" in states(each) for each in statuses) <= 1
    assert sum(states(each)[-1:] == ["settled"] for each in statuses) >= 140


def kinds_of_incident(rng, during):
    """Streams that leave their behaviour at event 1,501 and return after `during` events."""

    def three(usual, unusual):
        return np.concatenate([usual(1500), unusual(during), usual(500)])

    def normal(spread):
        return lambda size: rng.normal(50, spread, size)

    def flags(rate):
        return lambda size: (rng.random(size) < rate).astype(int)

    def labels(*shares):
        return lambda size: rng.choice(
            ["ok", "slow", "a label too long for an alarm to spell"], size, p=shares
        )

    inside = (np.arange(2000 + during) - 1500) // during == 0
    return {
        "wider": (three(normal(1), normal(5)), {}),
        "narrower": (three(normal(5), normal(1)), {}),
        "flags rise": (three(flags(0.01), flags(0.3)), {}),
        "flags stop": (three(flags(0.4), flags(0)), {}),
        "skewed": (rng.lognormal(size=len(inside)) * np.where(inside, 8, 1), {}),
        "rises only": (rng.normal(size=len(inside)) + 4 * inside, {"direction": "up"}),
        "negated": (rng.normal(size=len(inside)) - 4 * inside, {"score": "negated"}),
        "difference": (np.cumsum(rng.normal(9, 1, len(inside)) + 4 * inside), {"score": "difference"}),
        "category": (three(labels(0.8, 0.18, 0.02), labels(0.3, 0.1, 0.6)), {"score": "category"}),
        "season": (
            20 * (np.arange(len(inside)) // 15 % 4) + rng.normal(size=len(inside)) - 5 * inside,
            {"season": {"period": "1h", "strata": 4}},
        ),
    }


@pytest.mark.parametrize("name", kinds_of_incident(np.random.default_rng(), 1))
def test_each_kind_of_change_stays_changed_while_it_lasts_and_then_recovers(name):
    rng = np.random.default_rng(1)
    streams, [options, *_] = zip(*(kinds_of_incident(rng, 180)[name] for _ in range(20)), strict=True)
    watch = watching(**options)
    right = 0
    for stream in streams:
        records = [
            {"value": value, "time": 1_699_999_200 + 60 * at} for at, value in enumerate(stream.tolist())
        ]
        statuses = Shard([watch]).process(decode(records, [watch])).statuses
        ends = [status for status in statuses if status.state != "settled"]
        right += states(ends)[-2:] == ["changed", "recovered"] and all(
            (status.state == "recovered") == (status.event_index > 1680) for status in ends
        )
    assert right >= 18


def test_the_alarm_that_undoes_another_names_it_and_changes_nothing_again():
    alarms, statuses = follow(levels((0, 600), (6, 150), (0, 400), trials=20))
    for (first, second), each in zip(alarms, statuses, strict=True):
        assert (first.reverts, second.reverts) == (None, first.id)
        assert [(status.state, status.alarm_id) for status in each] == [
            ("changed", first.id),
            ("recovered", first.id),
        ]


def test_reverts_is_named_without_statuses_and_passes_over_an_alarm_that_ended_unseen():
    stream = levels((0, 600), (8, 12), (0, 900), (8, 300), (16, 300), (8, 300), (0, 300))
    [alarms], [statuses] = follow(stream, settle_after=None)
    up, higher, lower, down = alarms[-4:]
    assert [alarm.reverts for alarm in (up, higher, lower, down)] == [None, None, higher.id, up.id]
    assert statuses == []


def test_a_second_alarm_keeps_the_start_and_only_the_first_behaviour_is_a_recovery():
    stream = levels((0, 600), (6, 150), (14, 150), (6, 150), (0, 150))
    [alarms], [[first, second, last]] = follow(stream, step=1000)
    assert states([first, second, last]) == ["changed", "changed", "recovered"]
    assert (second.alarm_id, second.since) == (alarms[1].id, alarms[0].change_time)
    assert last.event_index > 1050


@pytest.mark.parametrize("then", [4, -6])
def test_stopping_short_of_the_old_level_or_passing_it_is_no_recovery(then):
    _, statuses = follow(levels((0, 600), (12, 100), (then, 300), trials=20), step=1000)
    assert {state for each in statuses for state in states(each)} == {"changed"}


def test_a_change_that_returns_at_once_is_changed_again():
    _, statuses = follow(levels((0, 600), (5, 25), (0, 20), (5, 150), trials=20))
    assert {states(each)[-1] for each in statuses} == {"changed"}


def test_settling_takes_both_time_and_events():
    stream = levels((0, 600), (5, 800))
    for step, events in [(MINUTE, 200), (6000, 600)]:
        _, [[changed, settled]] = follow(stream, step=step)
        assert (settled.state, settled.event_index - changed.event_index) == ("settled", events)


def test_long_after_settling_a_return_is_news():
    [[first, second]], [statuses] = follow(levels((0, 600), (5, 5000), (0, 100)))
    assert second.reverts == first.id
    assert states(statuses) == ["changed", "settled", "changed"]


def test_a_forgotten_or_expired_key_loses_its_status_before_its_next_life():
    watch, life = watching(), levels((0, 400), (6, 40))[0].tolist()
    statuses = Shard([watch]).process(decode([*life, None, *life, None, 1.0, None], [watch])).statuses
    assert [getattr(each, "state", each) for each in statuses] == ["changed", Forgotten("default", "k")] * 2

    shard = Shard([watch], KeySettings(idle_seconds=60))
    shard.process(decode(life, [watch], timestamps=[1000] * len(life)))
    others = decode(
        [1.0] * 600,
        [watch],
        keys=[b"%d" % (n % 50) for n in range(600)],
        timestamps=list(range(2000, 602_000, 1000)),
    )
    assert shard.process(others).statuses == [Forgotten("default", "k")]


@pytest.mark.parametrize("batch", [1, 37])
def test_batches_and_checkpoints_change_no_status(batch):
    watch, stream = watching(), levels((0, 200), (6, 14), (0, 100), (7, 230), (0, 60))[0].tolist()
    whole = Shard([watch]).process(decode(stream, [watch]))
    shard, decoder, statuses, alarms = Shard([watch]), Decoder([watch]), [], []
    for start in range(0, len(stream), batch):
        values = list(map(as_json, stream[start : start + batch]))
        outcome = shard.process(decoder.decode([b"k"] * len(values), values, None))
        statuses, alarms = statuses + outcome.statuses, alarms + outcome.alarms
        saved, shard = list(shard.changes()), Shard([watch])
        shard.load(*saved)
    assert set(states(whole.statuses)) == {"changed", "settled", "recovered"}
    assert (statuses, alarms) == (whole.statuses, whole.alarms)


@pytest.mark.parametrize("part", ["default/status", "default/reverts"])
def test_a_cut_state_is_refused(part):
    watch = watching()
    shard = Shard([watch])
    shard.process(decode(levels((0, 400), (6, 40))[0].tolist(), [watch]))
    [[saved]] = shard.changes()
    for length in (9, -3):
        with pytest.raises(DamagedStateError):
            Shard([watch]).load([saved._replace(states={**saved.states, part: saved.states[part][:length]})])


def test_a_silent_key_does_not_settle_and_recovers_when_it_returns():
    watch = replace(watching(settle_after=0.0), window=WindowSettings(size="1m", grace=0))
    counts = np.random.default_rng(0).poisson(12, 700) * ((np.arange(700) < 150) | (np.arange(700) >= 650))
    keys, times = [], []
    for minute, count in enumerate(counts.tolist()):
        keys += [b"a", b"b", *[b"quiet"] * count]
        times += [1_700_000_040_000 + minute * MINUTE] * (2 + count)
    statuses = (
        Shard([watch]).process(decode([1.0] * len(keys), [watch], keys=keys, timestamps=times)).statuses
    )
    assert [(each.key, each.state) for each in statuses] == [("quiet", "changed"), ("quiet", "recovered")]
    assert 650 < statuses[-1].event_index <= 680


@pytest.mark.parametrize("frozen_at", [50.3, 80, 0])
def test_a_stuck_value_does_not_settle_and_recovers_when_it_moves(frozen_at):
    streams = levels((50, 2000), trials=10)
    streams[:, 1000:1700] = frozen_at
    for each in follow(streams)[1]:
        assert states(each)[-1] == "recovered"
        assert [status.state for status in each[:-1]] == ["changed"] * (len(each) - 1)
        assert 1700 < each[-1].event_index <= 1760


def test_a_change_settles_though_the_event_that_raised_its_alarm_was_dated_2099():
    watch, values = watching(), levels((0, 600), (6, 400))[0].tolist()
    times = [1_700_000_000_000 + index * MINUTE for index in range(1000)]
    times[600:620] = [4_070_908_800_000] * 20
    statuses = Shard([watch]).process(decode(values, [watch], timestamps=times)).statuses
    assert (statuses[0].time[:4], states(statuses)) == ("2099", ["changed", "settled"])


def test_errors_that_stop_do_settle():
    streams = np.random.default_rng(0).random((10, 1500)) < np.where(np.arange(1500) < 1000, 0.3, 0)
    assert [states(each) for each in follow(streams.astype(int))[1]] == [["changed", "settled"]] * 10
