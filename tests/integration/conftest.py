from contextlib import ExitStack

import pytest

from tests.support.deployment import Deployment, merged

# Untempered, every jump in the tests' streams is sure to alarm, so that the alarms can be counted.
SETTINGS = {"detector": {"dependence": "off"}}


@pytest.fixture
def deploy(broker, tmp_path):
    """Makes deployments that last as long as the test."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(Deployment(broker, tmp_path, **merged(SETTINGS, options)))
