"""The clock that idle keys expire by.

It runs on record timestamps alone, so a replay expires the same keys at the same records. Producers' clocks
cannot be trusted, so it measures time gone by instead of believing any one timestamp:

- A time counts only once two keys have reached it, so no key can move the clock alone.
- It advances as far as the newest time does, but by at most one tick, an eighth of the idle period, for
  one record. A record from the year 2099, like a long silence, therefore ages keys by one tick.
- Timestamps more than a tick behind the newest form a rival line. If it runs on for a whole idle period
  while the newest timestamp stands still, the newest was wrong and the rival takes its place.

A backfill looks just like such a rival. So a key expires only if, besides, the newest time is an idle period
past the key's own newest timestamp.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shiftwatch.decoding.events import IGNORE
from shiftwatch.decoding.packed import Packed
from shiftwatch.detector.change import NO_TIME
from shiftwatch.jit.decorators import Bytes, Integers, Record, kernel, step
from shiftwatch.pipeline.keys.hashing import key_hashes

TICKS_PER_PERIOD = 8

# The leader is the hash of the key whose latest timestamp, the lead, no other key has reached.
_START = {"reading": 0, "newest": NO_TIME, "rival": NO_TIME, "rival_run": 0, "leader": 0, "lead": NO_TIME}
_STATE = np.dtype([(name, np.int64) for name in _START])


class Readings(NamedTuple):
    """The clock at each record of a batch, in milliseconds."""

    now: Integers
    cutoffs: Integers  # where positive, keys last seen before this reading expire ahead of the record,
    horizons: Integers  # unless they have had a timestamp at or after this one
    timestamps: Integers

    @classmethod
    def fixed(cls, now: Integers, timestamps: Integers) -> "Readings":
        """Readings by which nothing expires."""
        return cls(now, np.zeros_like(now), np.zeros_like(now), timestamps)


class IdleClock:
    def __init__(self) -> None:
        self._state = np.array([tuple(_START.values())], _STATE)

    def save(self) -> list[int]:
        return list(self._state[0].item())

    def load(self, saved: list[int]) -> None:
        """The first release saved no leader."""
        self._state[0] = (*saved, *list(_START.values())[len(saved) :])[: len(_START)]

    def advance(
        self, keys: Packed, timestamps: Integers, actions: Bytes, idle_seconds: float | None
    ) -> Readings:
        """Run over a batch. With no idle period the clock stands still, and nothing expires."""
        readings = Readings.fixed(np.full(len(actions), self._state["reading"][0]), timestamps)
        if idle_seconds is not None:
            _advance(
                self._state, key_hashes(keys).view(np.int64), actions, round(idle_seconds * 1000), readings
            )
        return readings


@kernel
def _advance(
    state: NDArray[np.void], hashes: Integers, actions: Bytes, idle: int, readings: Readings
) -> None:
    clock, tick = state[0], idle // TICKS_PER_PERIOD
    next_tick = (clock.reading // tick + 1) * tick
    for position in range(len(actions)):
        if actions[position] != IGNORE and readings.timestamps[position] != NO_TIME:
            _take(clock, hashes[position], readings.timestamps[position], tick, idle)
        readings.now[position] = clock.reading
        if clock.reading >= next_tick:
            next_tick += tick
            readings.cutoffs[position] = clock.reading - idle
            readings.horizons[position] = clock.newest - idle


@step
def _take(clock: Record, key: int, timestamp: int, tick: int, idle: int) -> None:
    """Observe the latest time that this key and the leader have both reached.

    A lead that stays far ahead is given up, or it would bear out whatever any one key sent.
    """
    if key != clock.leader and clock.lead != NO_TIME:
        _observe(clock, min(timestamp, clock.lead), tick, idle)
    if key == clock.leader or timestamp > clock.lead or clock.lead > clock.newest + idle:
        clock.leader, clock.lead = key, timestamp


@step
def _observe(clock: Record, timestamp: int, tick: int, idle: int) -> None:
    if clock.newest == NO_TIME:
        clock.newest = timestamp
    elif timestamp > clock.newest:
        clock.reading += min(timestamp - clock.newest, tick)
        clock.newest, clock.rival = timestamp, NO_TIME
    elif timestamp < clock.newest - tick:
        _follow_rival(clock, timestamp, tick, idle)


@step
def _follow_rival(clock: Record, timestamp: int, tick: int, idle: int) -> None:
    if clock.rival == NO_TIME or timestamp < clock.rival - tick:
        clock.rival, clock.rival_run = timestamp, 0
    elif timestamp > clock.rival:
        clock.rival_run += min(timestamp - clock.rival, tick)
        clock.rival = timestamp
    if clock.rival_run >= idle:
        clock.newest, clock.rival = clock.rival, NO_TIME
