from contextlib import ExitStack

import pytest

from tests.support.deployment import Deployment, merged, shifting

# Untempered, every jump in the tests' streams is sure to alarm, so that the alarms can be counted.
SETTINGS = {"detector": {"dependence": "off"}}


@pytest.fixture
def deploy(broker, tmp_path):
    """Makes deployments that last as long as the test."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(Deployment(broker, tmp_path, **merged(SETTINGS, options)))


@pytest.fixture
def deployment(deploy):
    """Checkpointed at offset 400 of `shifting()`, which is 100 events of each key."""
    deployment = deploy()
    deployment.send(shifting()[:400])
    deployment.drain()
    return deployment
