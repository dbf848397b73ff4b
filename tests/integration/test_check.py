"""`check` and the worker on a topic that the settings do not suit."""

import tomllib

import pytest

from tests.support import producers
from tests.support.planted import open_transaction


def test_check_and_the_worker_warn_and_the_printed_settings_find_the_change(deploy):
    deployment = deploy(input={"value": "fields.used_percent"})
    deployment.send(producers.telegraf_json())
    check = deployment.run("check")
    assert check.status == 0
    assert "mixes 2 series" in check.stdout

    worker = deployment.start()
    worker.wait_ready()
    worker.wait_until(lambda: worker.metric("input_warnings", cause="several_series"))
    assert worker.stop() == 0
    assert worker.log('Set key = ["$key", "tags.path"] under [input]')

    pasted = deploy()
    pasted.settings |= tomllib.loads(check.stdout[check.stdout.index("\n# ") :])
    pasted.send(producers.telegraf_json())
    pasted.drain()
    assert [alarm["labels"] for alarm in pasted.alarms()] == [
        {"name": "disk", "host": "web-1", "path": "/data"}
    ]


def test_check_samples_up_to_an_open_transaction(deploy):
    deployment = deploy()
    deployment.send([(b"a", b"1.5")] * 10)
    with open_transaction(deployment, deployment.input):
        check = deployment.run("check")
    assert check.status == 0
    assert "All of the latest 10 records" in check.stdout
    assert "A transaction is open" in check.stdout


def test_check_fails_if_all_that_where_selects_would_be_refused(deploy):
    deployment = deploy(input={"value": "fields.used_percent", "where": {"name": "cpu"}})
    deployment.send(producers.telegraf_json()[:100])
    check = deployment.run("check")
    assert check.status == 1
    assert "FAIL  33 of the latest 100 records" in check.stdout


@pytest.mark.parametrize(
    ("setting", "policy"), [("status_topic", "delete"), ("dead_letter_topic", "compact")]
)
def test_check_fails_on_an_output_topic_whose_cleanup_policy_would_stop_a_worker(deploy, setting, policy):
    deployment = deploy()
    topic = f"{deployment.name}-output"
    deployment.create_topic(topic, config={"cleanup.policy": policy})
    check = deployment.run("check", kafka={setting: topic})
    assert check.status == 1
    assert "Set cleanup.policy=" in check.stdout
