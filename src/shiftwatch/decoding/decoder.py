"""From a batch of raw records to the observations of every monitor."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from shiftwatch.decoding.advice import Adviser
from shiftwatch.decoding.compiled.reader import CompiledReader
from shiftwatch.decoding.events import OBSERVE, Events, interleaved
from shiftwatch.decoding.fields import Fields, opens_envelopes
from shiftwatch.decoding.formats.record_keys import RecordKeys
from shiftwatch.decoding.formats.registry import with_header_frames
from shiftwatch.decoding.formats.table import FORMATS
from shiftwatch.decoding.packed import integers, positions
from shiftwatch.decoding.reader import RecordReader
from shiftwatch.decoding.selection import Selection, check_default
from shiftwatch.decoding.times.parser import LATEST
from shiftwatch.detector.change import NO_TIME
from shiftwatch.jit.decorators import Integers
from shiftwatch.schemas.dead_letters import Reason, Refusal
from shiftwatch.settings.input import BARE_FORMATS, is_in_key
from shiftwatch.settings.monitor import Monitor

Raw = Sequence[bytes | None]

_USUAL_TIME_FIELD = "time"


class Decoder:
    """Decodes each record once for all monitors. The result for a record depends on that record alone."""

    def __init__(self, monitors: Sequence[Monitor]) -> None:
        """The monitors' inputs may differ only as overrides do. Raises ShiftwatchError if one cannot work."""
        self._monitors = monitors
        shared = monitors[0].input
        watched = [monitor.input.value for monitor in monitors]
        may_have_time = shared.format not in BARE_FORMATS and _USUAL_TIME_FIELD not in watched
        self._time_field = _USUAL_TIME_FIELD if shared.time is None and may_have_time else shared.time
        self._format = FORMATS[shared.format](shared)
        self._groups: dict[str | None, list[Monitor]] = {}  # Monitors with one `each` share their events.
        for monitor in monitors:
            check_default(monitor)
            self._groups.setdefault(monitor.input.each_path, []).append(monitor)
        self._record_keys = RecordKeys(self._format, filter(is_in_key, self._other_paths(monitors)))
        self.reader = RecordReader(self._format, list(map(self._fields, self._groups.values())))
        self.compiled = CompiledReader.if_possible(self._format, monitors, self._time_field)

    def _other_paths(self, monitors: Sequence[Monitor]) -> list[str]:
        conditions = [path for monitor in monitors for path in monitor.input.where]
        return list(filter(None, [*monitors[0].input.key_paths, self._time_field, *conditions]))

    def _fields(self, monitors: Sequence[Monitor]) -> Fields:
        return Fields(
            [monitor.input.value for monitor in monitors],
            [path for path in self._other_paths(monitors) if not is_in_key(path)],
            numeric=all(monitor.detector.observes == "number" for monitor in monitors),
            each=monitors[0].input.each_path,
            within=self._format.within,
            optional=any(
                it.input.where or it.input.default is not None or not it.reads_values for it in monitors
            ),
            envelopes=opens_envelopes(each.input.each or each.input.value for each in self._monitors),
        )

    def decode(
        self,
        keys: Raw,
        values: Raw,
        timestamps: Sequence[int] | None = None,
        headers: Iterable[Any] | None = None,
    ) -> Events:
        """Decode records, given their timestamps in epoch milliseconds (negative for none).

        `headers` yields each record's, and is consumed only if they can name a schema. Blocks on a new
        schema, and raises RegistryUnavailableError if it cannot be had.
        """
        stamps = np.full(len(values), NO_TIME) if timestamps is None else integers(timestamps)
        stamps[(stamps < 0) | (stamps > LATEST)] = NO_TIME
        framed_keys = keys
        if self._format.schemas:
            self._format.schemas.start_batch()
            if headers is not None:
                framed_keys, values = with_header_frames(keys, values, headers)
        if not self.compiled:
            return self._decode_each(keys, framed_keys, values, stamps)
        events, doubted = self.compiled.read(self._record_keys.without_windows(keys), values, stamps)
        if not len(doubted):
            return events
        keys, values = (list(map(column.__getitem__, doubted.tolist())) for column in (keys, values))
        others = self._decode_each(keys, (), values, stamps[doubted])
        self.compiled.learn(values)
        return interleaved([events, others.of_records(doubted)]) if len(doubted) < len(stamps) else others

    def _decode_each(self, keys: Raw, framed_keys: Raw, values: Raw, stamps: Integers) -> Events:
        """The general path, which makes Python objects of the fields that it reads."""
        takes_keys = self._record_keys.paths or not self._monitors[0].input.key_paths
        tables = self.reader.read(values, keys if takes_keys else ())
        own_keys, in_keys = self._record_keys.without_windows(keys), self._record_keys.columns(framed_keys)
        adviser = Adviser(self.reader, values)
        selections = [
            Selection(monitors, table.joined(in_keys), adviser)
            for monitors, table in zip(self._groups.values(), tables, strict=True)
        ]
        events = interleaved([each.events(own_keys, stamps, self._time_field) for each in selections])
        unclaimed = self._unclaimed(selections, adviser, len(values)) if any(events.lacking.values()) else []
        return _settled(events, unclaimed, len(values))

    def _unclaimed(self, selections: list[Selection], adviser: Adviser, count: int) -> list[Refusal]:
        """Refuse each record that a monitor wants, and in which no monitor finds its field."""
        wanted, claimed = np.zeros((2, count), np.bool_)
        for selection in selections:
            wanted[selection.records[selection.wanted]] = True
            claimed[selection.records[selection.claimed]] = True
        return [
            Refusal(record, Reason.MISSING_VALUE, adviser.no_value(record, self._monitors))
            for record in positions(wanted & ~claimed)
        ]


def _settled(events: Events, unclaimed: list[Refusal], count: int) -> Events:
    """Leave each record its first refusal, and mark that partial if something of the record is observed."""
    if not (events.refusals or unclaimed):
        return events
    observed = np.zeros(count, np.bool_)
    observed[events.records[events.actions == OBSERVE]] = True
    first = {refusal.position: refusal for refusal in reversed(events.refusals + unclaimed)}
    refusals = [first[record]._replace(partial=bool(observed[record])) for record in sorted(first)]
    return events._replace(refusals=refusals)
