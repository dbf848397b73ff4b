"""Faults to plant in a worker's process, as its `prepare`, and in its topics."""

import pkgutil
import time
import uuid
from contextlib import contextmanager
from functools import partial
from unittest import mock

from confluent_kafka import Producer

from shiftwatch.worker.partition import Partition
from tests.support.processes import PATIENCE


class Gate:
    """Holds up every call of a function, named as `package.module.Class.function`, while it is shut."""

    def __init__(self, directory, function):
        self._function = function
        self._shut, self._reached = directory / "shut", directory / "reached"

    def __call__(self):
        original = pkgutil.resolve_name(self._function)

        def gated(*arguments, **options):
            while self._shut.exists():
                self._reached.touch()
                time.sleep(0.05)
            return original(*arguments, **options)

        mock.patch(self._function, gated).start()

    def shut(self):
        self._shut.touch()

    def open(self):
        self._shut.unlink()

    def reached(self):
        return self._reached.exists()


def _disable(function):
    mock.patch(function).start()


def slow_checkpoints():
    """Make each checkpoint take 2.5 s, as over a slow link."""
    original = Partition.checkpoint

    def checkpoint(partition):
        yield from original(partition)
        time.sleep(2.5)

    Partition.checkpoint = checkpoint


def run_without_checkpoint(deployment, **settings):
    """Commit the output of all the input but not its state, as a crash would, yet leave the group at once."""
    forgetful = partial(_disable, "shiftwatch.worker.loop.Worker._save_everything")
    return deployment.drain(prepare=forgetful, state={"checkpoint_interval": 3600}, **settings)


@contextmanager
def open_transaction(deployment, topic, records=((b"uncommitted", b"junk"),), partition=0):
    """Hold up a partition's readers, as a dead worker's transaction does, and abort on leaving."""
    identity = {"transactional.id": uuid.uuid4().hex, "transaction.timeout.ms": 600_000}
    producer = Producer(deployment.client | identity)
    producer.init_transactions(PATIENCE)
    producer.begin_transaction()
    for key, value in records:
        producer.produce(topic, value, key, partition)
    producer.flush(PATIENCE)
    try:
        yield
    finally:
        producer.abort_transaction(PATIENCE)
