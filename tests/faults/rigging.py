"""Gives a worker Kafka clients that can be told to fail at a chosen moment.

The worker has no hooks for this. Its clients are replaced by subclasses that behave as the real ones until
the test sends a trap down a pipe.
"""

import faulthandler
import os
import signal
import threading
from enum import StrEnum
from typing import Literal, NamedTuple

from confluent_kafka import OFFSET_STORED, Consumer, KafkaError, KafkaException, Producer, TopicPartition

from shiftwatch.kafka import clients


class Moment(StrEnum):
    BEFORE_WRITING = "with output in hand and nothing written"
    MID_TRANSACTION = "with output written and no offsets sent"
    MID_CHECKPOINT = "with part of a checkpoint written"
    SENDING_OFFSETS = "about to send offsets"
    BEFORE_COMMIT = "with output and offsets written, before the commit"
    AFTER_COMMIT = "just after a commit of output"
    RESTORING = "while it reads a checkpoint"


class Sabotage(StrEnum):
    """A part of the exactly-once protocol to take away, to show that the run notices."""

    FENCING = "fencing"  # Offsets are sent without proof of membership.
    REPLAY = "replay"  # Input is read from the group's offset instead of the checkpoint's.
    WAITING = "waiting"  # A new owner does not wait for the last owner's open transaction.


class Trap(NamedTuple):
    moment: Moment
    effect: signal.Signals | Literal["fail", "hang"]  # A signal to the process, or the fate of the call.


class Rig:
    """What the clients of one worker process share."""

    def __init__(self, pipe, held, sabotage, outsider):
        self.member = None  # Its latest client in the group.
        self.held = held  # How many partitions the group has given that one, for the test to read.
        self.sabotage = sabotage
        # A consumer that never joins the group, and does not wait for open transactions.
        self.outsider = Consumer(outsider | {"isolation.level": "read_uncommitted"}) if sabotage else None
        self._pipe = pipe
        self._trap = None

    def listen(self):
        """Take traps until the test has gone, and then go too."""
        try:
            while True:
                self._trap = self._pipe.recv()
        except (EOFError, OSError):
            os._exit(1)

    def reach(self, moment, producer=None):
        """Spring the trap if it is set for this moment, once the broker has what `producer` was given."""
        trap = self._trap
        if trap is None or trap.moment is not moment:
            return
        if producer is not None and producer.flush(10):
            return
        self._trap = None
        self._pipe.send("sprung")
        if trap.effect == "hang":
            threading.Event().wait()
        if trap.effect == "fail":
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT, "no answer came", fatal=True))
        signal.raise_signal(trap.effect)


class RiggedProducer(Producer):
    rig: Rig

    def __init__(self, properties):
        super().__init__(properties)
        self._outputs = self._states = 0

    def begin_transaction(self):
        self._outputs = self._states = 0
        super().begin_transaction()

    def produce(self, topic, *arguments, **options):
        if _is_state(topic):
            super().produce(topic, *arguments, **options)
            self._states += 1
            if self._states == 3:
                self.rig.reach(Moment.MID_CHECKPOINT, self)
            return
        if not self._outputs and not self._states:
            self.rig.reach(Moment.BEFORE_WRITING)
        super().produce(topic, *arguments, **options)
        self._outputs += 1
        self.rig.reach(Moment.MID_TRANSACTION, self)

    def send_offsets_to_transaction(self, offsets, membership, *timeout):
        self.rig.reach(Moment.SENDING_OFFSETS)
        if self.rig.sabotage is Sabotage.FENCING:
            membership = self.rig.outsider.consumer_group_metadata()
        super().send_offsets_to_transaction(offsets, membership, *timeout)

    def commit_transaction(self, *timeout):
        if self._outputs:
            self.rig.reach(Moment.BEFORE_COMMIT, self)
        super().commit_transaction(*timeout)
        if self._outputs:
            self.rig.reach(Moment.AFTER_COMMIT)


class RiggedConsumer(Consumer):
    rig: Rig

    def subscribe(self, topics, on_assign, on_revoke, on_lost):
        def counting(callback, sign):
            def counted(member, partitions):
                if self.rig.member is self:  # One that has been replaced may still be leaving.
                    self.rig.held.value = len(member.assignment()) + sign * len(partitions)
                callback(member, partitions)

            return counted

        self.rig.member, self.rig.held.value = self, 0
        callbacks = counting(on_assign, 1), counting(on_revoke, -1), counting(on_lost, -1)
        super().subscribe(topics, *callbacks)

    def consume(self, *arguments, **options):
        batch = super().consume(*arguments, **options)
        if batch and _is_state(batch[0].topic() or ""):
            self.rig.reach(Moment.RESTORING)
        return batch

    def committed(self, *arguments):
        return (self.rig.outsider if self.rig.sabotage is Sabotage.WAITING else super()).committed(*arguments)

    def incremental_assign(self, places):
        if self.rig.sabotage is Sabotage.REPLAY:
            places = [
                TopicPartition(place.topic, place.partition, OFFSET_STORED) if place.offset > 0 else place
                for place in places
            ]
        super().incremental_assign(places)


def install(pipe, held, sabotage, outsider):
    """Run in a worker's process, before it makes any client."""
    rig = RiggedProducer.rig = RiggedConsumer.rig = Rig(pipe, held, sabotage, outsider)
    faulthandler.register(signal.SIGUSR1)
    threading.Thread(target=rig.listen, daemon=True).start()
    clients.Producer, clients.Consumer = RiggedProducer, RiggedConsumer


def _is_state(topic):
    return "-state-" in topic
