"""The broker that all tests share."""

import os
from contextlib import ExitStack

import pytest

from tests.support.broker import ADDRESS_VARIABLE, running_broker
from tests.support.kafka_jars import BrokerError


@pytest.fixture(scope="session")
def broker():
    """The host:port of a real broker. It is shared, so give topics and groups unique names."""
    with ExitStack() as stack:
        try:
            address = stack.enter_context(running_broker())
        except BrokerError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        yield address


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes(config):
    """Start one broker for all the processes of a parallel run, which inherit its address."""
    stack = ExitStack()
    config.add_cleanup(stack.close)
    try:
        os.environ[ADDRESS_VARIABLE] = stack.enter_context(running_broker())
    except BrokerError as error:
        raise pytest.UsageError(str(error)) from None
