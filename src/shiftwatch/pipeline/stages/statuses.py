"""The stage that says whether a key that has alarmed is still changed, has recovered or has settled."""

from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any
from zlib import crc32

import numpy as np
from msgspec.structs import replace

from shiftwatch.detector.change import NO_TIME, Change
from shiftwatch.detector.config.season import count_strata
from shiftwatch.detector.ranks.categories import LABEL_WORDS, category_rows, label_of
from shiftwatch.jit.decorators import Floats, Integers
from shiftwatch.pipeline.stages.base import Batch, Samples, Stage
from shiftwatch.pipeline.status.states import Tracks
from shiftwatch.pipeline.status.tracking import (
    CHANGED,
    NOTHING_DUE,
    RECOVERED,
    SETTLED,
    Columns,
    Rules,
    follow,
)
from shiftwatch.pipeline.status.transitions import Alarmed, enter
from shiftwatch.schemas.alarms import Alarm
from shiftwatch.schemas.statuses import Forgotten, State, Status
from shiftwatch.schemas.wire import iso_time
from shiftwatch.settings.monitor import Monitor

_STATES: dict[int, State] = {CHANGED: "changed", RECOVERED: "recovered", SETTLED: "settled"}


class Statuses(Stage):
    states: Tracks
    suffix = "/status"

    def __init__(self, monitor: Monitor) -> None:
        super().__init__(monitor)
        self.states = Tracks(count_strata(monitor.detector.season))

    def advance(self, samples: Samples, batch: Batch) -> Samples:
        for at, status in self._statuses(samples, batch.raised):
            self.states.statuses.put(int(samples.slots[at]), status)
            batch.statuses.append((int(samples.records[at]), int(samples.slots[at]), status))
        return samples

    def release(self, slots: Integers, batch: Batch) -> None:
        """A tombstone goes after its slot's statuses, and so before those of the key's next life."""
        last_records = {slot: record for record, slot, _ in sorted(batch.statuses, key=itemgetter(0))}
        for slot in self.states.statuses.among(slots):
            forgotten = Forgotten(self.monitor.name, self._last(slot).key)
            batch.statuses.append((last_records.get(slot, -1), slot, forgotten))

    def _statuses(
        self, samples: Samples, raised: Sequence[tuple[Change, Alarm]]
    ) -> Iterator[tuple[int, Status]]:
        """Yield each new status with its sample's position. The kernel runs from one to the next."""
        rules, columns = self._rules(), self._columns(samples)
        records = self.states.records(samples.slots)
        tracks, profiles = records["track"], records["profile"]
        at = 0
        for change, alarm in [*raised, (None, None)]:
            stop = change.position + 1 if change else len(samples.slots)
            while at < stop:
                at, due = follow(rules, tracks, profiles, columns, at, stop)
                if due != NOTHING_DUE:
                    track = tracks[samples.slots[at - 1]]
                    enter(track, due)
                    if due in _STATES:
                        yield at - 1, self._moved_on(samples, at - 1, track)
            if change and alarm:
                slot = int(samples.slots[change.position])
                track = tracks[slot]
                ongoing = self._last(slot) if track["phase"] == CHANGED else None
                category = _number_of(alarm.category or "")
                alarmed = Alarmed(track, change, category, seasonal=bool(len(columns.strata)))
                if (phase := alarmed.respond(reverts=alarm.reverts is not None)) == CHANGED:
                    yield change.position, _changed(alarm, ongoing)
                elif phase is not None:
                    yield change.position, self._moved_on(samples, change.position, track)

    def _moved_on(self, samples: Samples, at: int, track: Any) -> Status:
        time = int(samples.times[at])
        return replace(
            self._last(int(samples.slots[at])),
            state=_STATES[int(track["phase"])],
            time=None if time == NO_TIME else iso_time(time),
            event_index=int(track["event_index"]),
        )

    def _last(self, slot: int) -> Status:
        status = self.states.statuses.get(slot)
        assert status, "a key has a status from its first alarm on"
        return status

    def _rules(self) -> Rules:
        detector = self.monitor.detector
        return Rules(
            settle_after=round(1000 * (self.monitor.settle_after or 0)),
            categories=detector.observes == "category",
            differences=detector.score.kind == "difference",
            counts=not self.monitor.reads_values,
        )

    def _columns(self, samples: Samples) -> Columns:
        season = self.monitor.detector.season
        strata = season.strata_of(samples.times) if season else np.empty(0, np.int64)
        slots, times = np.ascontiguousarray(samples.slots), np.ascontiguousarray(samples.times)
        return Columns(slots, np.array(self._values(samples), np.float64), times, strata)

    def _values(self, samples: Samples) -> Floats:
        """The numbers that an alarm's levels describe. A vector has none, so it can only settle."""
        match self.monitor.detector.observes:
            case "category":
                texts = list(map(str, samples.values))
                distinct = list(dict.fromkeys(texts))
                spelt = (label_of(row[:LABEL_WORDS]) for row in category_rows(distinct))
                numbers = dict(zip(distinct, map(_number_of, spelt), strict=True))
                return np.fromiter(map(numbers.__getitem__, texts), np.float64, len(texts))
            case "vector":
                return np.zeros(len(samples.slots))
            case "object":
                return samples.scores[:, 0]
        return np.asarray(samples.values)


def _number_of(category: str) -> float:
    return float(crc32(category.encode(errors="replace")))


def _changed(alarm: Alarm, ongoing: Status | None) -> Status:
    shared = (
        "monitor",
        "key",
        "labels",
        "time",
        "event_index",
        "kind",
        "pattern",
        "before",
        "after",
        "category",
    )
    return Status(
        state="changed",
        alarm_id=alarm.id,
        since=ongoing.since if ongoing else alarm.change_time,
        since_index=ongoing.since_index if ongoing else alarm.change_index,
        **{name: getattr(alarm, name) for name in shared},
    )
