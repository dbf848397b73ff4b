"""The state of one input partition, or of one file."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain, repeat
from operator import is_not, itemgetter

import numpy as np
from numpy.typing import NDArray

from shiftwatch.decoding.events import OBSERVE, Events, Observations
from shiftwatch.decoding.packed import integers, mask, pack, positions, where
from shiftwatch.decoding.values import present
from shiftwatch.detector.bank import Bank
from shiftwatch.detector.change import NO_TIME, Snapshot
from shiftwatch.detector.state import STATE_VERSION
from shiftwatch.pipeline.keys.clock import IdleClock
from shiftwatch.pipeline.keys.index import NO_SLOT
from shiftwatch.pipeline.keys.table import KeyTable, Slots
from shiftwatch.pipeline.outcome import Outcome
from shiftwatch.pipeline.retired import Part, RetiredStates
from shiftwatch.pipeline.stages.base import Batch, KeyStates, Samples, Sources, Stage
from shiftwatch.pipeline.stages.statuses import Statuses
from shiftwatch.pipeline.stages.table import stages_of
from shiftwatch.pipeline.stages.windowing import Windowing
from shiftwatch.pipeline.status.states import Tracks, is_changed
from shiftwatch.schemas.checkpoints import KeyState
from shiftwatch.schemas.dead_letters import Reason, Refusal
from shiftwatch.schemas.keys import key_text
from shiftwatch.schemas.statuses import Forgotten, Status
from shiftwatch.schemas.wire import Source
from shiftwatch.settings.monitor import KeySettings, Monitor

_CHUNK_BYTES = 512 * 1024  # Small enough that its copies stay in the processor's cache.
_BYTES_AROUND_A_KEY = 64  # a guess at its own length and its record's framing
_DEFAULT_KEYS = KeySettings()
_MORE_ROOM = "raise state.max_keys, which a topic's partitions share equally, or set state.idle_expiry"


class Shard:
    """A table of keys, and an ordered list of stages for each monitor.

    Its output and state depend on the sequence of records alone, not on where batches or checkpoints fall.
    """

    def __init__(self, monitors: Sequence[Monitor], keys: KeySettings = _DEFAULT_KEYS) -> None:
        self._stages = {monitor.name: stages_of(monitor) for monitor in monitors}
        self._running = dict(self._stages)
        self._retired = RetiredStates()
        self._settings = keys
        self._table = KeyTable()
        self._clock = IdleClock()

    def __len__(self) -> int:
        return len(self._table)

    def process(self, events: Events, source: Sources | None = None, *, traced: bool = False) -> Outcome:
        """Advance by a batch. If `traced`, also report on every observation."""
        return self._process(events, source and (lambda event: source(int(events.records[event]))), traced)

    def _process(self, events: Events, of_event: Sources | None, traced: bool) -> Outcome:
        readings = self._clock.advance(
            events.keys, events.timestamps, events.actions, self._settings.idle_seconds
        )
        assignment = self._table.assign(events.keys, events.actions, readings, self._settings.limit)
        slots, hashes, released, _ = assignment
        turned_away = self._turned_away(events, slots)
        refusals = {each.position: each for each in turned_away}
        batch = Batch(self._table, assignment, of_event, traced, refusals)
        for monitor, stages in self._running.items():
            if monitor not in events.observations:
                continue
            records, values, times = events.observations[monitor]
            unscored, stakes = np.empty((len(records), 0)), np.ones(len(records))
            samples = Samples(records, values, times, slots[records], hashes[records], unscored, stakes)
            if turned_away:
                samples = samples.where(samples.slots != NO_SLOT)
            batch.outcome.observed[monitor] = len(samples.records)
            _flow(stages, samples, batch)
        for stage in chain.from_iterable(self._running.values()):
            stage.release(released, batch)
        self._clear(released)
        batch.outcome.statuses = [status for *_, status in sorted(batch.statuses, key=itemgetter(0))]
        batch.outcome.alarms = [alarm for _, alarm in sorted(batch.alarms, key=itemgetter(0))]
        batch.outcome.refusals = events.refusals_with(batch.refusals.values())
        batch.outcome.skipped, batch.outcome.expired = events.skipped, self._table.expired
        return batch.outcome

    @property
    def windows(self) -> dict[str, Windowing]:
        """The stage of each monitor that has windows. Time can be moved on there, for `flush` to act on."""
        stages = chain.from_iterable(self._running.values())
        return {stage.monitor.name: stage for stage in stages if isinstance(stage, Windowing)}

    def flush(self, source: Source | None = None, *, traced: bool = False) -> Outcome:
        """Advance by a batch without events, whose alarms all name this source."""
        none, blame = np.empty(0, np.int64), (lambda _: source) if source else None
        observations = dict.fromkeys(self.windows, Observations(none, np.empty(0), none))
        return self._process(
            Events(none, pack([]), np.empty(0, np.uint8), none, observations, []), blame, traced
        )

    def _turned_away(self, events: Events, slots: Slots) -> list[Refusal]:
        detail = f"no room for more than {self._settings.limit} keys: {_MORE_ROOM}"
        refused = positions((slots == NO_SLOT) & (events.actions == OBSERVE))
        return [Refusal(position, Reason.KEY_LIMIT, detail) for position in refused]

    def _states(self) -> dict[str, KeyStates]:
        """Each stage's part of the keys' state, by its name in a checkpoint."""
        stages = chain.from_iterable(self._stages.values())
        return {
            stage.monitor.name + stage.suffix: stage.states for stage in stages if stage.states is not None
        }

    def _clear(self, slots: Slots) -> None:
        if len(slots):
            for states in self._states().values():
                states.clear(slots)
            self._retired.clear(slots)

    def keys(self, limit: int | None = None) -> list[bytes]:
        return self._table.keys(self._table.live_slots()[:limit]).items()

    def describe(self, key: bytes) -> dict[str, Snapshot] | None:
        """Return where each monitor stands on a key, or None if the shard does not hold it."""
        slot = int(self._table.find(pack([key]))[0])
        banks = {name: states for name, states in self._states().items() if isinstance(states, Bank)}
        return None if slot == NO_SLOT else {name: bank.describe(slot) for name, bank in banks.items()}

    def last_time(self, key: bytes) -> int | None:
        """Return the newest timestamp of a key's records, if the shard holds the key and knows one."""
        slots = self._table.find(pack([key]))
        found = NO_TIME if slots[0] == NO_SLOT else int(self._table.last_time(slots)[0])
        return None if found == NO_TIME else found

    def retune(self, monitors: Sequence[Monitor], keys: KeySettings) -> None:
        """Go on under other budgets and limits. Monitors keep their `shape()`; one left out is paused."""
        saved, self._settings = self._states().keys(), keys
        self._running = {each.name: stages_of(each, self._stages.get(each.name, ())) for each in monitors}
        self._stages |= self._running
        for name in self._states().keys() - saved:
            for part, states in self._retired.take(name):
                self._states()[name].load(integers(list(states)), list(states.values()), part.version)
        if saved - self._states().keys():
            self.mark_all_changed()

    def retire(self, monitors: Collection[str], shared: Mapping[str, bytes]) -> None:
        """Of the loaded states that no stage here reads, carry on those of `monitors` and drop the rest.

        Statuses that are switched off stay too: if they come back on, their pages have to end.
        """
        if self._retired.keep_only(monitors, [name + Statuses.suffix for name in self._stages], shared):
            self.mark_all_changed()

    def changed_statuses(self, monitor: str) -> Sequence[Status | Forgotten]:
        """The status of each key that is changed; or, if the monitor does not run here, its tombstone."""
        name = monitor + Statuses.suffix
        if isinstance(tracks := self._states().get(name), Tracks):
            return tracks.changed(self._table.live_slots())
        slots = integers([slot for slot, saved in self._retired.states(name).items() if is_changed(saved)])
        return [Forgotten(monitor, key_text(key)) for key in self._table.keys(slots).items()]

    def rejoin(self, monitor: str) -> None:
        """Tell a monitor that was retired that it has missed input."""
        for stage in self._stages[monitor]:
            stage.rejoin()
        self.mark_all_changed()

    @property
    def clock(self) -> list[int]:
        """The idle clock, which a checkpoint must hold beside the keys."""
        return self._clock.save()

    @clock.setter
    def clock(self, saved: list[int]) -> None:
        self._clock.load(saved)

    @property
    def shared(self) -> dict[str, bytes]:
        """What the stages keep for the whole partition, which a checkpoint must hold beside the keys."""
        return self._retired.shared | {name: state.tobytes() for name, state in self._shared().items()}

    @shared.setter
    def shared(self, saved: Mapping[str, bytes]) -> None:
        for name, state in self._shared().items():
            if len(saved.get(name, b"")) == state.nbytes:
                state[:] = np.frombuffer(saved[name], state.dtype)
        for stage in chain.from_iterable(self._stages.values()):
            stage.check_shared()

    def _shared(self) -> dict[str, NDArray[np.void]]:
        stages = chain.from_iterable(self._stages.values())
        return {
            stage.monitor.name + stage.suffix: stage.shared for stage in stages if stage.shared is not None
        }

    @property
    def changed_keys(self) -> int:
        """At most how many records the next checkpoint has."""
        return self._table.changed + self._table.tombstones_due

    @property
    def changed_bytes(self) -> int:
        """About how large the next checkpoint is."""
        return self._table.changed * self._state_bytes + self.changed_keys * _BYTES_AROUND_A_KEY

    @property
    def _state_bytes(self) -> int:
        return self._retired.state_bytes + sum(states.state_bytes for states in self._states().values())

    def changes(self, chunk_bytes: int = _CHUNK_BYTES) -> Iterator[list[KeyState]]:
        """Yield what changed since `mark_saved`, tombstones first. Call that before the next batch."""
        for gone in self._table.tombstones(max(1, chunk_bytes // _BYTES_AROUND_A_KEY)):
            yield [KeyState(key, None) for key in gone]
        changed, chunk = self._table.changed_slots(), max(1, chunk_bytes // self._state_bytes)
        for start in range(0, len(changed), chunk):
            slots = changed[start : start + chunk]
            saved = zip(*(states.save(slots) for states in self._states().values()), strict=True)
            states = list(map(dict, map(zip, repeat(list(self._states())), saved)))
            self._retired.add_to(states, slots)
            keys, last_seen = self._table.keys(slots).items(), self._table.last_seen(slots).tolist()
            columns = zip(
                keys, states, last_seen, repeat(STATE_VERSION), self._table.last_time(slots).tolist()
            )
            yield list(map(tuple.__new__, repeat(KeyState), columns))  # with no Python call for each

    def mark_saved(self) -> None:
        """Note that everything `changes` yielded is stored."""
        self._table.mark_saved()

    def mark_all_changed(self) -> None:
        self._table.mark_all_changed()

    def load(self, records: Sequence[KeyState]) -> None:
        """Apply checkpoint records in the order they were written. Raises DamagedStateError.

        The limit on keys does not apply. A monitor that a record lacks starts afresh on that key.
        """
        if records:
            self.load_distinct(*zip(*{record.key: record for record in records}.values(), strict=True))

    def load_distinct(
        self,
        keys: Sequence[bytes],
        saved: Sequence[Mapping[str, bytes] | None],
        last_seen: Sequence[int],
        versions: Sequence[int],
        last_time: Sequence[int],
    ) -> None:
        """As `load`, given the records' columns, in which no key is repeated."""
        live = mask(map(is_not, saved, repeat(None)))
        assigned = self._table.restore(keys, live, integers(last_seen), integers(last_time))
        self._clear(assigned.released)
        self._retired.clear(assigned.slots[live])
        for version in set(versions):
            chosen = live & (integers(versions) == version)
            slots, records = assigned.slots[chosen], where(list(saved), chosen)
            for name, states in self._states().items():
                found, parts = present([record.get(name) for record in records])
                if len(found) < len(slots):
                    states.clear(slots)
                states.load(slots[found], parts, version)
            for name in sorted(set(chain.from_iterable(records)) - self._states().keys()):
                found, parts = present([record.get(name) for record in records])
                self._load_retired(Part.named(name, version), slots[found], parts)

    def _load_retired(self, part: Part, slots: Slots, parts: Sequence[bytes]) -> None:
        if (states := self._states().get(part.name)) is None:
            self._retired.load(part, slots, parts)
        else:
            states.load(slots, parts, part.version)


def _flow(stages: Sequence[Stage], samples: Samples, batch: Batch) -> None:
    if stages:
        _flow(stages[1:], stages[0].advance(samples, batch), batch)
        for more in stages[0].backlog(batch):
            _flow(stages[1:], more, batch)
