"""Tries the input settings on a topic's latest records, and proposes settings that suit them."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing

from confluent_kafka import Consumer, KafkaException, Message, TopicPartition
from confluent_kafka.admin import AdminClient

from shiftwatch.admin.findings import Finding
from shiftwatch.diagnosis.proposal import propose
from shiftwatch.diagnosis.trial import Sample, Stretch, Trial
from shiftwatch.errors import ShiftwatchError
from shiftwatch.files.report import counted
from shiftwatch.kafka.batches import PartitionId, headers_of, keys_of, partition_of, timestamps_of, values_of
from shiftwatch.kafka.clients import Clients, ClusterError
from shiftwatch.kafka.offsets import log_bounds, wait_for
from shiftwatch.kafka.reading import read_ranges
from shiftwatch.kafka.topics import Topic
from shiftwatch.settings import Settings

_SAMPLE_RECORDS = 6000
_LATEST_RECORDS = 100  # of each partition: these decide whether the settings fail
_SAMPLE_BYTES = 8 << 20
_NEARLY_ALL = 0.95


def try_input(settings: Settings, clients: Clients, admin: AdminClient, topic: Topic) -> Iterator[Finding]:
    """Blocks on the cluster; raises ShiftwatchError."""
    timeout, bounds = settings.kafka.timeout, {}
    with closing(clients.reader()) as reader:
        for number in range(topic.partitions):
            first, end = wait_for(log_bounds(admin, (topic.name, number)), timeout)
            stable = max(first, _last_stable_offset(reader, (topic.name, number), timeout))
            bounds[topic.name, number] = first, stable
            if stable < end:
                yield Finding(
                    "note",
                    f"A transaction is open in {topic.name}[{number}] since offset {stable:,}. "
                    "A worker reads on from there once it has ended.",
                )
    sample = _latest(clients, bounds, _LATEST_RECORDS, timeout)
    size = sum(len(value or b"") for stretch in sample.stretches for value in stretch.values)
    more = min(_SAMPLE_RECORDS, _SAMPLE_BYTES * sample.records // max(size, 1)) // topic.partitions
    if more > _LATEST_RECORDS and not sample.whole:
        sample = _latest(clients, bounds, more, timeout)
    if not sample.records:
        yield Finding("note", f"Topic {topic.name} has no records to try the input settings on.")
        return
    try:
        yield from _tried(settings, sample, topic.name)
    except ShiftwatchError as error:
        yield Finding("FAIL", str(error))
    try:
        proposal = propose(sample, settings)
    except ShiftwatchError as error:
        yield Finding("note", f"No settings can be proposed for {topic.name}. {error}")
    else:
        heading = f"# Settings that would watch {topic.name}, in place of the same sections of yours:"
        yield Finding(
            "ok" if proposal.lines else "note",
            proposal.summary,
            [heading, *proposal.lines] if proposal.lines else [],
        )


def _last_stable_offset(reader: Consumer, partition_id: PartitionId, timeout: float) -> int:
    """Where a reader of committed records has to stop."""
    try:
        return int(reader.get_watermark_offsets(TopicPartition(*partition_id), timeout=timeout)[1])
    except KafkaException as error:
        raise ClusterError(f"Cannot find the end of {partition_id[0]}: {error.args[0].str()}.") from None


def _latest(
    clients: Clients, bounds: dict[PartitionId, tuple[int, int]], count: int, timeout: float
) -> Sample:
    """Read the last `count` offsets of each partition."""
    ranges = {partition_id: (max(first, end - count), end) for partition_id, (first, end) in bounds.items()}
    found: dict[int, list[Message]] = defaultdict(list)
    with closing(clients.reader({"auto.offset.reset": "earliest"})) as reader:
        for chunk in filter(None, read_ranges(reader, ranges, timeout)):
            found[partition_of(chunk[0])[1]] += chunk
    stretches = [
        Stretch(number, keys_of(each), values_of(each), timestamps_of(each), list(headers_of(each)))
        for number, each in sorted(found.items())
    ]
    return Sample(stretches, len(bounds), whole=ranges == bounds)


def _tried(settings: Settings, sample: Sample, name: str) -> Iterator[Finding]:
    monitors = settings.resolved_monitors()
    trial = Trial(sample, monitors, settings.state.max_keys, detect=True)
    tried = f"of the latest {counted(sample.records, 'record')} of {name}"
    latest = unread = 0
    for stretch, outcome in zip(sample.stretches, trial.outcomes, strict=True):
        start = max(len(stretch.values) - _LATEST_RECORDS, 0)
        latest += len(stretch.values) - start
        unread += sum(each.position >= start and not each.partial for each in outcome.refusals)
    if refusals := [refusal for outcome in trial.outcomes for refusal in outcome.refusals]:
        text = f"{len(refusals):,} {tried} would be refused, the last as {refusals[-1].reason}: "
        tallies = trial.survey.tallies.values()
        spoils_the_selected = all(tally.skipped and not tally.observed for tally in tallies)
        fatal = unread > _NEARLY_ALL * latest or spoils_the_selected
        yield Finding("FAIL" if fatal else "note", text + refusals[-1].detail)
        if fatal:
            return
    else:
        yield Finding("ok", f"All {tried} can be read.")
    for warning in [*trial.warnings, *trial.disorder.remarks()]:
        yield Finding("note", str(warning))
    if not trial.warnings and (doubt := trial.survey.doubt()):
        yield Finding("note", doubt)
