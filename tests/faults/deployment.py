"""One run's topics, group and settings, and what the broker says of them."""

import uuid

from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    ConsumerGroupTopicPartitions,
    IsolationLevel,
    KafkaError,
    KafkaException,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, NewTopic, OffsetSpec

PARTITIONS = 6
SESSION_MS = 2500
# Over two sessions, so that an expelled worker can wake with its transaction still open.
TRANSACTION_MS = 6000
BROKER_PROPERTIES = {"group.consumer.session.timeout.ms": SESSION_MS}
# Short segments, so that restores meet a state topic that the broker has compacted.
_COMPACT_SOON = {"cleanup.policy": "compact", "segment.ms": "10000", "min.cleanable.dirty.ratio": "0.1"}
_READ_SECONDS = 120

_SETTINGS = """\
[kafka]
bootstrap_servers = "{self.address}"
group_id = "{self.group}"
input_topics = ["{self.events}"]
alarm_topic = "{self.alarms}"
timeout = 180
shutdown_timeout = 120

[kafka.client]
"transaction.timeout.ms" = {transaction_ms}
"group.protocol" = "{protocol}"
{session}

[state]
checkpoint_interval = 2
checkpoint_max_age = 3

[http]
port = 0

[detector]
arl = 200  # A loose budget: frequent alarms, each sensitive to any error in a key's state.
"""


class Deployment:
    def __init__(self, address):
        self.address = address
        self.group = f"faults-{uuid.uuid4().hex[:8]}"
        self.events, self.alarms = f"{self.group}-events", f"{self.group}-alarms"
        self.dead_letters = f"{self.group}-dead-letters"
        self.state = f"{self.group}-{self.events}-state-1"
        self.client = {"bootstrap.servers": address, "log_level": 0, "reconnect.backoff.max.ms": 500}
        self._admin = AdminClient(self.client)
        self._partitions = {
            self.events: PARTITIONS,
            self.state: PARTITIONS,
            self.alarms: 2,
            self.dead_letters: 1,
        }

    def create_topics(self):
        topics = [
            NewTopic(name, partitions, config=_COMPACT_SOON if name == self.state else {})
            for name, partitions in self._partitions.items()
        ]
        for created in self._admin.create_topics(topics).values():
            created.result()

    def settings(self, protocol):
        session = f'"session.timeout.ms" = {SESSION_MS}\n"heartbeat.interval.ms" = 300'
        return _SETTINGS.format(
            self=self,
            protocol=protocol,
            session=session if protocol == "classic" else "",
            transaction_ms=TRANSACTION_MS,
        )

    def owners(self):
        """The names of the workers that hold partitions; nobody unless all partitions are held."""
        try:
            members = self._admin.describe_consumer_groups([self.group])[self.group].result().members
        except KafkaException:
            return set()
        held = {member.client_id: len(member.assignment.topic_partitions) for member in members}
        return {name for name in held if held[name]} if sum(held.values()) == PARTITIONS else set()

    def has_committed(self, offsets):
        """Whether the group has reached these offsets of the input, given by partition."""
        request = [ConsumerGroupTopicPartitions(self.group)]
        try:
            answer = self._admin.list_consumer_group_offsets(request)[self.group].result()
        except KafkaException:
            return False
        committed = {place.partition: place.offset for place in answer.topic_partitions}
        return all(committed.get(partition, -1) >= offset for partition, offset in offsets.items())

    def read(self, topic, isolation="read_committed"):
        """Every record of a topic. It waits for open transactions, which could hide committed ones."""
        latest = {TopicPartition(topic, n): OffsetSpec.latest() for n in range(self._partitions[topic])}
        answers = self._admin.list_offsets(latest, isolation_level=IsolationLevel.READ_UNCOMMITTED)
        ends = {place.partition: answer.result().offset for place, answer in answers.items()}
        reading = {"group.id": "audit", "enable.auto.commit": False, "enable.partition.eof": True}
        records = []
        with Consumer(
            self.client | reading | {"isolation.level": isolation, "fetch.wait.max.ms": 50}
        ) as reader:
            reader.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in ends])
            while ends:
                record = reader.poll(_READ_SECONDS)
                assert record is not None, f"{topic} could not be read to its end."
                if not record.error():
                    records.append(record)
                elif record.error().code() != KafkaError._PARTITION_EOF:
                    raise KafkaException(record.error())
                elif record.offset() >= ends.get(record.partition(), 0):
                    ends.pop(record.partition(), None)
        return records
