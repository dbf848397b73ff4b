"""A worker's place in the consumer group, held by one member after another.

Rejoining takes a new client. During a rebalance, librdkafka can drop either of a pair of calls to unsubscribe
and subscribe, and is then left with partitions that it never reports, or out of the group for good.

Under the classic protocol a client that loses its coordinator forgets its member id, and the group would then
wait a whole session for that id to rejoin. So each process has an instance id, by which it replaces itself.
"""

import uuid
from concurrent.futures import wait
from functools import partial
from typing import Any

from shiftwatch.kafka.background import in_background
from shiftwatch.kafka.clients import Clients
from shiftwatch.kafka.member import Member, Owner

_LEAVE_SECONDS = 3  # Closing a client can hang when the cluster is gone, and the group needs no goodbye.


class Group:
    def __init__(self, clients: Clients, owner: Owner) -> None:
        """Starts joining, and never blocks. The owner hears nothing before `poll`."""
        self._classic = clients.classic_protocol
        self._named_by_user = "group.instance.id" in clients.properties
        instance = f"shiftwatch-{uuid.uuid4()}" if self._classic and not self._named_by_user else None
        self._new_member = partial(Member, clients, owner, instance)
        self._member = self._new_member(returning=False)

    @property
    def joined(self) -> bool:
        return self._member.joined

    def poll(self) -> None:
        """As `Member.poll`. Blocks for a few seconds if the member has to be replaced."""
        self._member.poll()
        if self._member.retired:
            self._leave(keep_place=False)
            self._member = self._new_member(returning=self._classic and not self._member.has_left)

    def membership(self) -> Any | None:
        """As `Member.membership`."""
        return self._member.membership()

    def leave(self) -> None:
        """Blocks for a few seconds at most. The owner is not told."""
        self._leave(keep_place=self._named_by_user)

    def _leave(self, *, keep_place: bool) -> None:
        wait([in_background(partial(self._member.leave, keep_place=keep_place))], _LEAVE_SECONDS)
