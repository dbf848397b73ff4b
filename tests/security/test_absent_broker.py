"""A broker that was never there, and one that goes while workers run."""

import os
import signal

import pytest

from tests.security.complaints import COMMANDS, complaint, dead_address
from tests.support.deployment import Deployment, shifting
from tests.support.local_kafka import LocalKafka


@pytest.mark.parametrize("command", COMMANDS)
def test_an_unreachable_broker_is_reported_once(tmp_path, command):
    with dead_address() as address:
        message = complaint(tmp_path, command, {"kafka": {"bootstrap_servers": address, "timeout": 0.5}})
    assert f"Cannot reach Kafka at {address}" in message


def test_with_the_broker_gone_workers_exit_by_their_deadline_and_lose_nothing(tmp_path):
    # kafka.timeout is far longer than the test waits, so only the deadline can end a blocked worker.
    settings = {
        "kafka": {"timeout": 3600, "shutdown_timeout": 2, "client": {"session.timeout.ms": 3000}},
        "state": {"checkpoint_interval": 3600, "checkpoint_max_age": 3600},
    }
    records = shifting()
    with (
        LocalKafka(tmp_path / "kafka") as kafka,
        Deployment(kafka.address, tmp_path, **settings) as one,
        Deployment(kafka.address, tmp_path, **settings) as other,
    ):
        workers = []
        for deployment in (one, other):
            deployment.send(records[:1000])
            workers.append(deployment.start())
            deployment.wait_caught_up(workers[-1])

        os.kill(kafka.pid, signal.SIGSTOP)  # Connections stay open, and nothing answers.
        _assert_exits(workers[0])
        kafka.kill()  # Connections are refused.
        _assert_exits(workers[1])

        kafka.start()
        one.send(records[1000:])
        one.drain(kafka={"shutdown_timeout": 100})
        assert one.alarms() == one.expected_alarms() != []


def _assert_exits(worker):
    """With status 1 if the deadline cut it short; with 0 if it had already given up its partitions."""
    status = worker.stop()
    assert ("kafka.shutdown_timeout" if status else "Stopped") in worker.log()[-1]["event"]
    assert status in (0, 1)
