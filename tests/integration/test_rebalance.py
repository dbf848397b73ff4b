"""Several workers in one group."""

import signal
import time

import pytest

from tests.support.deployment import shifting
from tests.support.planted import Gate, open_transaction
from tests.support.relay import HEARTBEAT, SYNC_GROUP, TXN_OFFSET_COMMIT, Relay

RECORDS = shifting(keys=12)


def assert_undisturbed(deployment):
    assert len(deployment.alarms()) == 24
    assert deployment.alarms() == deployment.expected_alarms()


def describe_group(deployment):
    return deployment.admin.describe_consumer_groups([deployment.name])[deployment.name].result()


def wait_running(worker, count):
    worker.wait_until(lambda: worker.metric("partitions", phase="running") == count, f"{count} partitions")


@pytest.mark.parametrize("protocol", ["classic", "consumer"])
def test_partitions_that_stay_keep_running_and_those_that_return_resume(deploy, protocol):
    deployment = deploy(partitions=4, kafka={"client": {"group.protocol": protocol}})
    first = deployment.start()
    wait_running(first, 4)
    deployment.send(RECORDS[:2430])
    second = deployment.start()
    wait_running(second, 2)
    deployment.send(RECORDS[2430:4830])
    deployment.wait_caught_up(first, second)
    assert describe_group(deployment).type.name.lower() == protocol
    assert second.stop() == 0
    deployment.send(RECORDS[4830:])
    deployment.wait_caught_up(first)

    [moved] = [entry["partitions"] for entry in first.log("Revoked")]
    assert len(moved) == 2
    assert sorted(entry["partition"] for entry in first.log("Running")[4:]) == moved
    assert_undisturbed(deployment)


@pytest.mark.parametrize("protocol", ["classic", "consumer"])
def test_a_worker_beyond_the_partition_count_is_ready_and_takes_over(deploy, protocol):
    deployment = deploy(partitions=1, kafka={"client": {"group.protocol": protocol}})
    first = deployment.start()
    wait_running(first, 1)
    standby = deployment.start()
    standby.wait_ready()
    assert not standby.log("Assigned")
    assert standby.metric("input_partitions", topic=deployment.input) == 1
    assert first.stop() == 0
    wait_running(standby, 1)


def test_a_new_assignment_takes_effect_though_the_answer_that_held_it_was_lost(deploy, broker):
    deployment = deploy(partitions=4, kafka={"client": {"group.protocol": "consumer"}})
    with Relay(broker) as relay:
        first = deployment.start(kafka={"bootstrap_servers": relay.address})
        wait_running(first, 4)
        deployment.send(RECORDS[:2430])
        relay.losing = HEARTBEAT
        second = deployment.start()
        second.wait_until(lambda: len(describe_group(deployment).members) == 2)
        first.wait_until(lambda lost=relay.lost: relay.lost > lost + 1)
        relay.losing = None
        wait_running(second, 2)
        wait_running(first, 2)
        deployment.send(RECORDS[2430:])
        deployment.wait_caught_up(first, second)
    assert_undisturbed(deployment)


def test_a_worker_expelled_during_a_revocation_reads_all_that_it_is_given_back(deploy, broker, tmp_path):
    deployment = deploy(partitions=4, kafka={"client": {"session.timeout.ms": 3000}})
    revoking = Gate(tmp_path, "shiftwatch.worker.loop.Worker.revoked")
    revoking.shut()
    with Relay(broker) as relay:
        relay.delays[SYNC_GROUP] = 0.2  # So that the worker sees its new id while the rebalance goes on.
        first = deployment.start(prepare=revoking, kafka={"bootstrap_servers": relay.address})
        wait_running(first, 4)
        second = deployment.start()
        first.wait_until(revoking.reached)
        first.signal(signal.SIGSTOP)
        wait_running(second, 4)
        assert second.stop() == 0
        revoking.open()
        first.signal(signal.SIGCONT)
        deployment.send(RECORDS)
        deployment.wait_caught_up(first)
    assert_undisturbed(deployment)


def test_a_silent_coordinator_is_soon_given_up_and_a_slow_one_is_then_waited_for(deploy, broker):
    deployment = deploy(state={"checkpoint_interval": 3600})
    deployment.send(RECORDS[:100])
    with Relay(broker) as relay:
        worker = deployment.start(kafka={"bootstrap_servers": relay.address})
        deployment.wait_caught_up(worker)
        relay.delays[TXN_OFFSET_COMMIT] = 4
        deployment.send(RECORDS[100:200])  # No alarm yet, so only offsets are sent.
        deployment.wait_caught_up(worker)
    assert worker.log("A transaction failed")[0]["cause"] == "the group's coordinator did not answer"


def test_a_named_worker_waits_for_its_killed_predecessors_session_to_end(deploy):
    deployment = deploy(kafka={"client": {"group.protocol": "consumer", "group.instance.id": "pod-0"}})
    first = deployment.start()
    wait_running(first, 1)
    first.kill()
    second = deployment.start()
    wait_running(second, 1)
    assert second.log("Rejoining the group")


def test_a_rolling_change_of_protocol_is_refused_with_the_remedy(deploy):
    deployment = deploy(partitions=2)
    wait_running(deployment.start(), 2)
    wait_running(deployment.start(), 1)
    newer = deployment.start(kafka={"client": {"group.protocol": "consumer"}})
    assert "To change group.protocol, stop all the workers first." in newer.failure()


def test_a_restore_may_outlast_the_poll_interval_while_other_partitions_run(deploy):
    deployment = deploy(partitions=2)
    deployment.drain()
    impatient = {"client": {"session.timeout.ms": 5000, "max.poll.interval.ms": 5000}}
    with open_transaction(deployment, deployment.state_topic, partition=1):
        worker = deployment.start(kafka=impatient)
        worker.wait_for_log("Running")
        deployment.send(RECORDS[:3600], partition=0)
        deployment.send(RECORDS[:3600], partition=1)
        worker.wait_until(lambda: deployment.committed() == {0: 3600, 1: 0})
        time.sleep(6)
        assert len(deployment.alarms()) == 12
    deployment.wait_caught_up(worker)
    assert len(worker.log("Assigned")) == 1
    assert_undisturbed(deployment)


def test_workers_that_join_during_a_restore_cancel_only_the_partitions_that_move(deploy):
    deployment = deploy(partitions=3)
    deployment.send(RECORDS[:2430])
    deployment.drain()
    deployment.send(RECORDS[2430:])
    with (
        open_transaction(deployment, deployment.state_topic, partition=0),
        open_transaction(deployment, deployment.state_topic, partition=1),
        open_transaction(deployment, deployment.state_topic, partition=2),
    ):
        workers = [deployment.start()]
        workers[0].wait_until(lambda: workers[0].metric("partitions", phase="restoring") == 3)
        workers += [deployment.start(), deployment.start()]
        for worker in workers[::-1]:
            worker.wait_until(lambda w=worker: w.metric("partitions", phase="restoring") == 1)
    deployment.wait_caught_up(*workers)
    assert len(workers[0].log("Assigned")) == 1
    for worker in workers:
        worker.signal(signal.SIGTERM)
    assert [worker.wait() for worker in workers] == [0, 0, 0]
    assert_undisturbed(deployment)


@pytest.mark.parametrize("protocol", ["classic", "consumer"])
def test_a_zombie_cannot_commit_the_work_that_it_holds(deploy, tmp_path, protocol):
    client = {"group.protocol": protocol, "max.poll.interval.ms": 4000}
    client |= {"session.timeout.ms": 4000} if protocol == "classic" else {}
    deployment = deploy(kafka={"client": client})
    gate = Gate(tmp_path, "shiftwatch.kafka.transactions.Transactions.commit")
    deployment.send(RECORDS)
    gate.shut()
    zombie = deployment.start(prepare=gate)
    zombie.wait_until(gate.reached)
    deployment.drain()
    gate.open()
    zombie.wait_for_log("Lost partitions")
    assert zombie.log("A transaction failed")
    assert zombie.wait_ready().stop() == 0
    assert_undisturbed(deployment)


def test_a_successor_waits_for_offsets_that_a_zombie_has_already_sent(deploy, tmp_path):
    deployment, gate = deploy(), Gate(tmp_path, "shiftwatch.kafka.transactions.Transactions._flush")
    deployment.drain()
    deployment.send(RECORDS)
    gate.shut()
    client = {"session.timeout.ms": 4000, "max.poll.interval.ms": 4000, "transaction.timeout.ms": 600_000}
    zombie = deployment.start(prepare=gate, kafka={"client": client})
    zombie.wait_until(gate.reached)
    successor = deployment.start()
    successor.wait_for_log("Assigned")
    time.sleep(2)  # Time enough to run from the older offset, which would be the mistake.
    assert not successor.log("Running")
    gate.open()
    deployment.wait_caught_up(zombie, successor)
    assert_undisturbed(deployment)


def test_a_transaction_that_times_out_is_redone(deploy, tmp_path):
    deployment = deploy(kafka={"client": {"transaction.timeout.ms": 3000}})
    gate = Gate(tmp_path, "shiftwatch.kafka.transactions.Transactions._flush")
    deployment.send(RECORDS)
    gate.shut()
    worker = deployment.start(prepare=gate)
    worker.wait_until(gate.reached)
    worker.wait_until(lambda: deployment.ends(deployment.state_topic)[0])
    assert deployment.read(deployment.state_topic) == []  # It returns once the broker has aborted.
    gate.open()
    deployment.wait_caught_up(worker)
    assert worker.log("A transaction failed")
    assert_undisturbed(deployment)
