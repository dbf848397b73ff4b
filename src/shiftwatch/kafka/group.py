"""Membership of the consumer group.

The member reads nothing: its partitions stay paused, and a consumer assigned by hand reads them from the
exact offsets that restoring decides. So a rebalance happens between batches and never inside one, nothing
has to seek or resume, and the partitions that stay keep what they have prefetched.

Under the classic protocol a client that loses its coordinator forgets its member id, and the group would then
wait a whole session for that id to rejoin. So each process has an instance id, by which it replaces itself.
"""

import time
import uuid
from collections.abc import Callable
from typing import Any, Protocol

import structlog
from confluent_kafka import OFFSET_END, Consumer, KafkaError, KafkaException, TopicPartition

from shiftwatch.kafka.batches import PartitionId
from shiftwatch.kafka.clients import Clients, ClusterError
from shiftwatch.kafka.heartbeats import Heartbeats

log = structlog.get_logger(__name__)

_LEAVE_SECONDS = 1
_REFUSALS = {
    KafkaError.INCONSISTENT_GROUP_PROTOCOL: "Give this deployment a kafka.group_id of its own.",
    KafkaError.INVALID_SESSION_TIMEOUT: "Set session.timeout.ms within the broker's limits.",
    KafkaError.GROUP_MAX_SIZE_REACHED: "Run fewer workers.",
}


class Owner(Protocol):
    """Told of each change of assignment, from within `Group.poll`."""

    def assigned(self, partition_ids: list[PartitionId]) -> None: ...

    def revoked(self, partition_ids: list[PartitionId]) -> None:
        """The partitions are still ours until this returns."""

    def lost(self, partition_ids: list[PartitionId]) -> None:
        """The partitions may already be another worker's: nothing more can be committed for them."""


class Group:
    def __init__(self, clients: Clients, owner: Owner) -> None:
        self._kafka = clients.settings
        self._clients = clients
        self._owner = owner
        self._assigned = False
        self._held: set[PartitionId] = set()
        self._held_as: str | None = None  # The member id that they were assigned to.
        self._returning = False  # From losing the partitions until the next assignment, which is stale.
        self._must_rebalance = False
        unnamed = clients.classic_protocol and "group.instance.id" not in clients.properties
        self._instance = f"shiftwatch-{uuid.uuid4()}" if unnamed else None
        self._heartbeats = Heartbeats()
        self._member = self._new_member()

    @property
    def joined(self) -> bool:
        """Under the consumer protocol, the client does not report an assignment of nothing."""
        return self._assigned or self._heartbeats.answered

    def join(self) -> None:
        """Start joining. Never blocks."""
        self._member.subscribe(
            list(self._kafka.input_topics),
            on_assign=self._on_assign,
            on_revoke=self._on_revoke,
            on_lost=self._on_lost,
        )

    def poll(self) -> None:
        """Serve rebalances. Raises what the owner raises, and ClusterError if the group refuses us."""
        try:
            while (message := self._member.poll(0)) is not None:
                if error := message.error():
                    self._report(error)
        except KafkaException as failure:
            self._report(failure.args[0])
        self._check_identity()
        if self._heartbeats.missed and self._heartbeats.answered:  # Any sooner, leaving would fail too.
            log.warning("An answer of the group's coordinator was lost; rejoining to learn the assignment")
            self._must_rebalance = True
        if self._must_rebalance:
            self._assigned = self._must_rebalance = False
            self._heartbeats.reset()
            self._member.unsubscribe()
            self.join()

    def membership(self) -> Any | None:
        """Return the proof of membership that offsets are sent with, or None if we have been expelled.

        The broker fences neither offsets that come with no member id nor those of a new member, whatever the
        partition. So only the id that was given the partitions may be sent.
        """
        metadata = self._member.consumer_group_metadata()
        return metadata if self._held_as and self._member.memberid() == self._held_as else None

    def leave(self) -> None:
        """Blocks, without limit if the cluster is gone."""
        if self._instance:  # Closing alone would keep a named member's partitions from the others.
            self._member.unsubscribe()
            deadline = time.monotonic() + _LEAVE_SECONDS
            while self._member.memberid() and time.monotonic() < deadline:
                self._member.poll(0.01)
        self._member.close()

    def _new_member(self) -> Consumer:
        if not self._clients.classic_protocol:
            return self._clients.member(self._heartbeats.properties)
        return self._clients.member({"group.instance.id": self._instance} if self._instance else None)

    def _on_assign(self, member: Consumer, partitions: list[TopicPartition]) -> None:
        member_id = self._check_identity()  # It cannot change until the partitions are taken.
        idle = [TopicPartition(each.topic, each.partition, OFFSET_END) for each in partitions]
        member.incremental_assign(idle)
        member.pause(idle)
        if self._returning or self._must_rebalance:
            # A member that replaces itself is handed its last assignment with no rebalance. Had one been half
            # done, some partitions would stay nobody's.
            self._returning, self._must_rebalance = False, True
            return
        self._assigned, self._held_as = True, member_id
        self._held |= set(_ids(partitions))
        self._tell(self._owner.assigned, _ids(partitions))

    def _on_revoke(self, _: Consumer, partitions: list[TopicPartition]) -> None:
        self._check_identity()
        self._give_up(self._owner.revoked, _ids(partitions))

    def _on_lost(self, _: Consumer, partitions: list[TopicPartition]) -> None:
        self._assigned, self._returning = False, self._clients.classic_protocol
        self._heartbeats.reset()
        self._give_up(self._owner.lost, _ids(partitions))

    def _check_identity(self) -> str | None:
        """Return the member id. If it is new, the partitions are lost, though the client does not say so.

        A named member that is expelled during a rebalance rejoins under a new id, and keeps its assignment.
        """
        member_id = self._member.memberid()
        if self._held and member_id and member_id != self._held_as:
            log.warning("The group has taken this worker back as a new member")
            self._must_rebalance = True
            self._give_up(self._owner.lost, sorted(self._held))
        return member_id

    def _give_up(
        self, listener: Callable[[list[PartitionId]], None], partition_ids: list[PartitionId]
    ) -> None:
        ours = [partition_id for partition_id in partition_ids if partition_id in self._held]
        self._held -= set(ours)
        self._tell(listener, ours)

    @staticmethod
    def _tell(listener: Callable[[list[PartitionId]], None], partition_ids: list[PartitionId]) -> None:
        if partition_ids:
            listener(partition_ids)

    def _replace_member(self) -> None:
        """An old request of our own, delayed by an outage, has taken the instance id and ended the client."""
        self._on_lost(self._member, [TopicPartition(*partition_id) for partition_id in sorted(self._held)])
        self._member = self._new_member()
        self.join()

    def _report(self, error: KafkaError) -> None:
        group = self._kafka.group_id
        if error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
            raise ClusterError(f"Permission denied. Grant this user Read on group {group}.")
        if self._instance and "fenced" in error.str():
            self._replace_member()
            return
        if error.code() in _REFUSALS or error.fatal() or error.code() == KafkaError._FATAL:
            remedy = _REFUSALS.get(error.code(), "Check the group's properties under [kafka.client].")
            raise ClusterError(f"Cannot be a member of group {group}: {error.str()}. {remedy}")
        log.warning("The group reported a problem", cause=error.str())


def _ids(partitions: list[TopicPartition]) -> list[PartitionId]:
    return sorted((each.topic, each.partition) for each in partitions)
