"""One client in the consumer group, for as long as its view of the assignment can be trusted.

It reads nothing: its partitions stay paused, and a consumer assigned by hand reads them from the exact
offsets that restoring decides. So a rebalance happens between batches and never inside one, nothing has to
seek or resume, and the partitions that stay keep what they have prefetched.
"""

import time
from collections.abc import Callable
from contextlib import suppress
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
    KafkaError.GROUP_ID_NOT_FOUND: "To change group.protocol, stop all the workers first.",
}

Listener = Callable[[list[PartitionId]], None]


class Owner(Protocol):
    """Told of each change of assignment, from within `Member.poll`."""

    def assigned(self, partition_ids: list[PartitionId]) -> None: ...

    def revoked(self, partition_ids: list[PartitionId]) -> None:
        """The partitions are still ours until this returns."""

    def lost(self, partition_ids: list[PartitionId]) -> None:
        """The partitions may already be another worker's: nothing more can be committed for them."""


class Member:
    """Once it is `retired` it holds no partition and takes none, and all that remains is to `leave`."""

    def __init__(self, clients: Clients, owner: Owner, instance: str | None, *, returning: bool) -> None:
        """Starts joining. It is `returning` if the group may still know an earlier client by its instance id.

        `instance` is an id that no other process has.
        """
        self.retired = False
        self.has_left = False  # Under the classic protocol, whether it told the group so.
        self._clients = clients
        self._owner = owner
        self._instance = instance
        self._returning = returning
        self._assigned = False
        self._held: set[PartitionId] = set()
        self._held_as: str | None = None  # The member id that they were assigned to.
        self._heartbeats = Heartbeats()
        naming = {"group.instance.id": instance} if instance else {}
        self._client = clients.member(naming if clients.classic_protocol else self._heartbeats.properties)
        self._client.subscribe(
            list(clients.settings.input_topics),
            on_assign=self._on_assign,
            on_revoke=self._on_revoke,
            on_lost=self._on_lost,
        )

    @property
    def joined(self) -> bool:
        """Under the consumer protocol, the client does not report an assignment of nothing."""
        return self._assigned or self._heartbeats.answered

    def poll(self) -> None:
        """Serve rebalances. Raises what the owner raises, and ClusterError if the group refuses us."""
        try:
            while not self.retired and (message := self._client.poll(0)) is not None:
                if error := message.error():
                    self._report(error)
        except KafkaException as failure:
            self._report(failure.args[0])
        self._check_identity()
        if self._heartbeats.missed and self._heartbeats.answered:  # Any sooner, leaving would fail too.
            self._retire(self._owner.revoked, "the answer to a heartbeat was lost")

    def membership(self) -> Any | None:
        """Return the proof of membership that offsets are sent with, or None if we have been expelled.

        The broker fences neither offsets that come with no member id nor those of a new member, whatever the
        partition. So only the id that was given the partitions may be sent.
        """
        metadata = self._client.consumer_group_metadata()
        return metadata if self._held_as and self._client.memberid() == self._held_as else None

    def leave(self, *, keep_place: bool) -> None:
        """Close the client. Blocks, without limit in an outage.

        A member with an instance id can `keep_place`, and so its partitions, for a session.
        """
        self.retired = True
        self._held.clear()
        with suppress(KafkaException):  # A client that has failed can only be closed.
            if self._clients.classic_protocol and not keep_place:
                self._client.unsubscribe()
                deadline = time.monotonic() + _LEAVE_SECONDS
                while self._client.memberid() and time.monotonic() < deadline:
                    self._client.poll(0.01)
                self.has_left = not self._client.memberid()
        self._client.close()

    def _on_assign(self, client: Consumer, partitions: list[TopicPartition]) -> None:
        member_id = self._check_identity()  # It cannot change until the partitions are taken.
        idle = [TopicPartition(each.topic, each.partition, OFFSET_END) for each in partitions]
        client.incremental_assign(idle)
        client.pause(idle)
        if self._returning:
            # A member that replaces itself is handed its last assignment with no rebalance. Had one been half
            # done, some partitions would stay nobody's.
            self._retire(self._owner.lost, "its old assignment may be out of date")
        if self.retired:
            return
        self._assigned, self._held_as = True, member_id
        self._held |= set(_ids(partitions))
        if partitions:
            self._owner.assigned(_ids(partitions))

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
        member_id = self._client.memberid()
        if self._held and member_id and member_id != self._held_as:
            self._retire(self._owner.lost, "the group took this worker back as a new member")
        return member_id

    def _retire(self, listener: Listener, cause: str) -> None:
        if not self.retired:
            log.warning("Rejoining the group", cause=cause)
        self.retired = True
        self._give_up(listener, sorted(self._held))

    def _give_up(self, listener: Listener, partition_ids: list[PartitionId]) -> None:
        if ours := [partition_id for partition_id in partition_ids if partition_id in self._held]:
            self._held -= set(ours)
            listener(ours)

    def _report(self, error: KafkaError) -> None:
        group = self._clients.settings.group_id
        if error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
            raise ClusterError(f"Permission denied. Grant this user Read on group {group}.")
        if self._instance and "fenced" in error.str():  # By a request of our own, which an outage delayed.
            self._retire(self._owner.lost, error.str())
        elif _is(error, KafkaError.UNRELEASED_INSTANCE_ID):  # until its last holder's session ends
            self._retire(self._owner.lost, error.str())
            time.sleep(_LEAVE_SECONDS)
        elif error.code() in _REFUSALS or error.fatal() or error.code() == KafkaError._FATAL:
            raise ClusterError(f"Cannot be a member of group {group}: {error.str()}. {_remedy(error)}")
        else:
            log.warning("The group reported a problem", cause=error.str())


def _is(error: KafkaError, code: int) -> bool:
    """The client gives all fatal errors one code, and quotes the broker's."""
    return error.code() == code or KafkaError(code).str() in error.str()


def _remedy(error: KafkaError) -> str:
    remedies = (remedy for code, remedy in _REFUSALS.items() if _is(error, code))
    return next(remedies, "Check the group's properties under [kafka.client].")


def _ids(partitions: list[TopicPartition]) -> list[PartitionId]:
    return sorted((each.topic, each.partition) for each in partitions)
