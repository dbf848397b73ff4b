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


def test_with_the_broker_gone_a_worker_exits_at_its_deadline(tmp_path):
    # Every other limit is longer than the test waits, and each worker has state that it wants to save.
    lasting = {"session.timeout.ms": 600_000, "max.poll.interval.ms": 600_000}
    settings = {
        "kafka": {"timeout": 600, "shutdown_timeout": 1, "client": lasting},
        "state": {"checkpoint_interval": 600},
    }
    with (
        LocalKafka(tmp_path / "kafka") as kafka,
        Deployment(kafka.address, tmp_path, **settings) as one,
        Deployment(kafka.address, tmp_path, **settings) as other,
    ):
        workers = []
        for deployment in (one, other):
            workers.append(deployment.start())
            for _ in range(2):  # A partition's first commit comes with a checkpoint.
                deployment.send(shifting())
                deployment.wait_caught_up(workers[-1])

        os.kill(kafka.pid, signal.SIGSTOP)  # Connections stay open, and nothing answers.
        workers[0].signal(signal.SIGTERM)
        assert "kafka.shutdown_timeout" in workers[0].failure()

        kafka.kill()  # Connections are refused.
        workers[1].signal(signal.SIGTERM)
        assert "kafka.shutdown_timeout" in workers[1].failure()
