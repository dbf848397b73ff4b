"""The topics and settings of a fault run, and what the broker says of its group."""

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from tests.support.deployment import Deployment

PARTITIONS = 6
SESSION_MS = 2000
TRANSACTION_MS = 5000  # Over two sessions, so that an expelled worker can wake with its transaction open.
BROKER_PROPERTIES = {
    # Small segments get compacted, so the groups load quickly after a crash. A broker that is still loading
    # them when it is told to load them again serves a half-loaded state, old offsets included.
    "offsets.topic.segment.bytes": 2**20,
    "group.consumer.session.timeout.ms": SESSION_MS,
    "group.consumer.heartbeat.interval.ms": 250,
}
# Short segments, so that restores meet a state topic that the broker has compacted.
_COMPACT_SOON = {"cleanup.policy": "compact", "segment.ms": "10000", "min.cleanable.dirty.ratio": "0.1"}


class FaultDeployment(Deployment):
    def __init__(self, broker, directory, protocol):
        client = {"group.protocol": protocol, "transaction.timeout.ms": TRANSACTION_MS}
        if protocol == "classic":
            client |= {"session.timeout.ms": SESSION_MS, "heartbeat.interval.ms": 250}
        super().__init__(
            broker,
            directory,
            partitions=PARTITIONS,
            client={"reconnect.backoff.max.ms": 500},
            kafka={"client": client, "timeout": 600, "shutdown_timeout": 100},
            state={"checkpoint_interval": 2},
            detector={"arl": 200},  # Frequent alarms, each sensitive to any error in its key's state.
        )
        self.create_topic(self.state_topic, PARTITIONS, _COMPACT_SOON)

    def __exit__(self, *_):
        """Hundreds of logs are better left in their files than printed."""
        for command in self._commands:
            command.kill()

    def reconnect(self):
        """After a restart: librdkafka may abort if a request about a group meets a dead connection."""
        self.admin = AdminClient(self.client)

    def owners(self):
        """The client ids of the workers that hold partitions; nobody unless all partitions are held."""
        try:
            members = self.admin.describe_consumer_groups([self.name])[self.name].result().members
        except KafkaException:
            return set()
        held = {member.client_id: len(member.assignment.topic_partitions) for member in members}
        return {name for name in held if held[name]} if sum(held.values()) == PARTITIONS else set()

    def has_committed(self, offsets):
        """Whether the group has reached these offsets of the input, given by partition."""
        try:
            committed = self.committed()
        except KafkaException:
            return False
        return all(committed.get(partition, -1) >= offset for partition, offset in offsets.items())
