import numpy as np
import pytest

from shiftwatch.decoding.events import OBSERVE
from shiftwatch.decoding.packed import pack
from shiftwatch.pipeline.keys.clock import IdleClock

IDLE, TICK = 8000, 1000
NOW = 1_700_000_000_000
YEAR = 365 * 86_400_000


def steady(duration, start=NOW):
    return list(range(start, start + duration + 1, 100))


def elapsed(timestamps, idle_seconds=IDLE / 1000):
    """Two keys report each of the timestamps."""
    keys, actions = pack([b"a", b"b"] * len(timestamps)), np.full(2 * len(timestamps), OBSERVE, np.uint8)
    return int(IdleClock().advance(keys, np.repeat(timestamps, 2), actions, idle_seconds).now[-1])


def test_the_clock_follows_timestamps_that_are_a_little_out_of_order():
    assert elapsed([NOW, NOW + 300, NOW + 100, NOW + 900, NOW + 200]) == 900


def test_without_an_idle_period_the_clock_stands_still():
    assert elapsed(steady(5000), None) == 0


def test_a_long_silence_counts_as_one_tick():
    assert elapsed([NOW, *steady(500, NOW + YEAR)]) == TICK + 500


def test_a_burst_from_the_future_counts_as_one_tick():
    assert elapsed([NOW, *[NOW + 70 * YEAR] * 10_000, NOW + 100]) == TICK


@pytest.mark.parametrize("wild", [[70 * YEAR], [70 * YEAR, 30 * YEAR]])
def test_the_clock_runs_again_one_idle_period_after_timestamps_from_the_future(wild):
    assert elapsed([NOW, *(NOW + offset for offset in wild), *steady(IDLE + 5000)]) == TICK + 5000


@pytest.mark.parametrize("offset", [-30 * YEAR, -2 * IDLE, IDLE // 2, 70 * YEAR])
def test_a_producer_with_a_wrong_clock_among_good_ones_gains_at_most_a_tick(offset):
    timestamps = [stamp + wrong for stamp in steady(10 * IDLE) for wrong in (0, offset)]
    assert 10 * IDLE <= elapsed(timestamps) <= 10 * IDLE + TICK


def test_random_timestamps_do_not_make_the_clock_race():
    garbage = np.random.default_rng(0).integers(0, 100 * YEAR, 8001)
    good = steady(100 * IDLE)
    assert elapsed(np.column_stack([good, garbage]).ravel().tolist()) < 100 * IDLE


def test_one_timestamp_from_the_future_does_not_let_another_key_move_the_clock_alone():
    keys = [b"a", b"b", b"wrong", *[b"fast"] * 24]
    stamps = np.array([NOW, NOW, NOW + 70 * YEAR, *range(NOW + IDLE, NOW + 25 * IDLE, IDLE)])
    readings = IdleClock().advance(pack(keys), stamps, np.full(len(keys), OBSERVE, np.uint8), IDLE / 1000)
    assert readings.now[-1] == TICK
