"""Apache Kafka's own image through testcontainers, with the same settings as the local broker."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import docker
from docker.errors import DockerException
from requests import RequestException
from testcontainers.core.container import DockerContainer
from testcontainers.core.wait_strategies import LogMessageWaitStrategy

from tests.support.kafka_jars import KAFKA_VERSION
from tests.support.local_kafka import HOST, START_SECONDS, TEST_PROPERTIES, free_port


def docker_answers() -> bool:
    try:
        with closing(docker.from_env(timeout=5)) as client:
            return client.ping()
    except (DockerException, RequestException):
        return False


@contextmanager
def container_kafka() -> Iterator[str]:
    """Yield the broker's address. Blocks while the image is pulled and the broker starts."""
    port = free_port()
    properties = TEST_PROPERTIES | {
        "node.id": "1",
        "process.roles": "broker,controller",
        "listeners": f"PLAINTEXT://:{port},CONTROLLER://localhost:9093",
        "advertised.listeners": f"PLAINTEXT://{HOST}:{port}",
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "controller.listener.names": "CONTROLLER",
        "controller.quorum.voters": "1@localhost:9093",
    }
    container = DockerContainer(f"apache/kafka:{KAFKA_VERSION}")
    for name, value in properties.items():
        container.with_env("KAFKA_" + name.upper().replace(".", "_"), value)
    container.ports[f"{port}/tcp"] = (HOST, port)  # with_bind_ports() would publish it on every interface.
    container.waiting_for(LogMessageWaitStrategy("Kafka Server started").with_startup_timeout(START_SECONDS))
    with container:
        yield f"{HOST}:{port}"
