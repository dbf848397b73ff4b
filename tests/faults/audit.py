"""Compares what a read_committed reader sees with what `shiftwatch scan` finds in the same input."""

import base64
import json
import re
from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

from tests.faults.feed import refusal_of


class Tally(NamedTuple):
    expected: int
    lost: int
    doubled: int
    unexpected: int

    @classmethod
    def of(cls, expected, found):
        """Records are equal only if all their fields are."""
        expected, found = (Counter(json.dumps(r, sort_keys=True) for r in each) for each in (expected, found))
        return cls(
            expected=expected.total(),
            lost=(expected - found).total(),
            doubled=found.total() - len(found),
            unexpected=len(found.keys() - expected.keys()),
        )

    @property
    def exact(self):
        return self.expected > 0 and not (self.lost or self.doubled or self.unexpected)

    def __str__(self):
        return ", ".join(f"{count:,} {name}" for name, count in self._asdict().items())


class Audit(NamedTuple):
    records: int
    alarms: Tally
    dead_letters: Tally
    out_of_order: int  # alarms that came after a later one of their key
    aborted: int  # alarms and dead letters that were written, and hidden by an abort
    compacted: int  # state partitions whose oldest records the broker has removed

    @property
    def exact(self):
        return self.alarms.exact and self.dead_letters.exact and not self.out_of_order

    def __str__(self):
        return (
            f"Input:        {self.records:,} records\n"
            f"Alarms:       {self.alarms}, {self.out_of_order:,} out of order\n"
            f"Dead letters: {self.dead_letters}\n"
            f"Aborted:      {self.aborted:,} alarms and dead letters, seen only under read_uncommitted\n"
            f"Compacted:    {self.compacted} state partitions"
        )


def audit(deployment, directory):
    records = deployment.read(deployment.input)
    expected_alarms, skipped = _scan(deployment, records, directory / "events.jsonl")
    expected_letters = [
        (_source(record), reason, base64.b64encode(record.value()).decode())
        for record in records
        if (reason := refusal_of(record.value()))
    ]
    assert skipped == len(expected_letters), f"scan skipped {skipped} of {len(expected_letters)} bad rows."

    outputs = deployment.alarm_topic, deployment.dead_letter_topic
    alarms, letters = ([json.loads(r.value()) for r in deployment.read(topic)] for topic in outputs)
    written = sum(len(deployment.read(topic, "read_uncommitted")) for topic in outputs)
    states = deployment.read(deployment.state_topic, "read_uncommitted")
    return Audit(
        records=len(records),
        alarms=Tally.of(expected_alarms, alarms),
        dead_letters=Tally.of(expected_letters, [(d["source"], d["reason"], d["value"]) for d in letters]),
        out_of_order=_out_of_order(alarms),
        aborted=written - len(alarms) - len(letters),
        compacted=len({s.partition() for s in states}) - sum(s.offset() == 0 for s in states),
    )


def _scan(deployment, records, file):
    """Return the alarms of `scan`, each given the source that a file lacks, and how many rows it skipped."""
    file.write_bytes(b"".join(record.value() + b"\n" for record in records))
    scan = deployment.run("scan", file)
    assert scan.status == 0, scan.stderr

    events = defaultdict(list)
    for record in records:
        if not refusal_of(record.value()):
            events[record.key().decode()].append(record)
    alarms = [json.loads(line) for line in scan.stdout.splitlines()]
    for alarm in alarms:
        alarm["source"] = _source(events[alarm["key"]][alarm["event_index"] - 1])
    return alarms, sum(int(n.replace(",", "")) for n in re.findall(r"Skipped ([\d,]+) row", scan.stderr))


def _source(record):
    return {"topic": record.topic(), "partition": record.partition(), "offset": record.offset()}


def _out_of_order(alarms):
    indices = defaultdict(list)
    for alarm in alarms:
        indices[alarm["key"]].append(alarm["event_index"])
    return sum(later < earlier for each in indices.values() for earlier, later in pairwise(each))
