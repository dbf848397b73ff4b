from contextlib import ExitStack

import pytest

from tests.support.deployment import Deployment


@pytest.fixture
def deploy(broker, tmp_path):
    """Makes deployments that last as long as the test."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(Deployment(broker, tmp_path, **options))
