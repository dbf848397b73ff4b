"""Topics that are missing, set up wrongly, or changed under a worker."""

import pytest

from tests.support.deployment import shifting
from tests.support.meddling import configure_topic, delete_topic, grow_topic

RECORDS = shifting()


def test_a_missing_input_topic_is_named_and_not_created(deploy):
    deployment = deploy()
    missing = f"{deployment.name}-typo"
    failure = deployment.start(kafka={"input_topics": [missing], "timeout": 1}).failure()
    assert f"The input topic {missing} does not exist" in failure
    assert missing not in deployment.admin.list_topics().topics


def test_an_input_topic_that_comes_after_the_worker_is_waited_for(deploy):
    deployment = deploy()
    deployment.input += "-late"
    deployment.settings["kafka"]["input_topics"] = [deployment.input]
    worker = deployment.start()
    assert "does not exist" in worker.wait_for_log("Waiting for up to kafka.timeout")["event"]
    deployment.create_topic(deployment.input)
    deployment.send(RECORDS)
    deployment.wait_caught_up(worker)
    assert len(worker.log("Waiting")) == 1
    assert len(deployment.alarms()) == 8


@pytest.mark.parametrize(
    ("partitions", "policy", "words"),
    [
        (2, "delete", ["cleanup.policy=delete", "Set cleanup.policy=compact"]),
        (2, "compact,delete", ["cleanup.policy=compact,delete", "Set cleanup.policy=compact"]),
        (3, "compact", ["has 3 partitions", "has 2.", "state.generation"]),
        (1, "compact", ["has 2 partitions", "has 1.", "state.generation"]),
    ],
)
def test_an_unfit_state_topic_is_refused_with_both_values_and_the_remedy(deploy, partitions, policy, words):
    deployment = deploy(partitions=2)
    deployment.create_topic(deployment.state_topic, partitions, {"cleanup.policy": policy})
    failure = deployment.start().failure()
    assert [word for word in words if word not in failure] == []


def test_added_partitions_stop_the_worker_until_the_state_topic_has_them_too(deploy):
    deployment = deploy()
    deployment.send(RECORDS[:780])
    worker = deployment.start()
    deployment.wait_caught_up(worker)
    grow_topic(deployment, deployment.input, 2)
    assert "keys have moved" in worker.failure()
    assert f"give {deployment.state_topic} 2 partitions" in deployment.start().failure()

    grow_topic(deployment, deployment.state_topic, 2)
    deployment.send(RECORDS[780:], partition=0)
    deployment.send(shifting(keys=1), partition=1)
    assert deployment.drain().log("keys that moved start afresh")
    assert len(deployment.alarms()) == 8 + 2
    assert deployment.alarms() == deployment.expected_alarms()


def test_a_recreated_input_is_noticed_by_its_id(deploy):
    deployment = deploy()
    deployment.send(RECORDS[:400])
    worker = deployment.start()
    deployment.wait_caught_up(worker)
    delete_topic(deployment, deployment.input)
    deployment.create_topic(deployment.input)
    assert f"The input topic {deployment.input} was deleted" in worker.failure()
    deployment.send(RECORDS)
    assert "was deleted and created again (its id was" in deployment.start().failure()

    deployment.drain(state={"generation": 2})
    assert len(deployment.alarms()) == 8
    assert deployment.alarms() == deployment.expected_alarms()


@pytest.mark.parametrize("topic", ["state_topic", "dead_letter_topic"])
def test_nothing_is_committed_past_a_write_that_is_too_large(deploy, topic):
    deployment = deploy()
    small = getattr(deployment, topic)
    policy = "compact" if topic == "state_topic" else "delete"
    deployment.create_topic(small, config={"cleanup.policy": policy, "max.message.bytes": "200"})
    deployment.send([(b"key-0", b"junk"), *RECORDS])
    assert f"Topic {small} refused a write as too large" in deployment.start().failure()
    assert deployment.committed().get(0, 0) <= 0
    assert deployment.alarms() == []

    configure_topic(deployment, small, {"max.message.bytes": "1048588"})
    deployment.drain()
    assert len(deployment.dead_letters()) == 1
    assert deployment.alarms() == deployment.expected_alarms() != []


def test_a_deleted_state_topic_stops_the_worker_until_a_fresh_start_is_chosen(deploy):
    deployment = deploy(state={"checkpoint_interval": 0})
    deployment.send(RECORDS[:400])
    worker = deployment.start()
    deployment.wait_caught_up(worker)
    delete_topic(deployment, deployment.state_topic)
    assert f"The state topic {deployment.state_topic} was deleted" in worker.failure()
    deployment.send(RECORDS[400:])
    assert "has lost its checkpoints" in deployment.start().failure()
    assert deployment.drain(state={"generation": 2}).log("has no checkpoint: its keys start afresh")
