"""The main job: events in, alarms out."""

import json
import signal

from tests.support.deployment import shifting
from tests.support.planted import open_transaction


def test_a_restart_midway_changes_no_alarm(deploy):
    deployment, records = deploy(partitions=3, detector={"dependence": "auto"}), shifting(keys=8)
    for half in records[:1625], records[1625:]:
        deployment.send(half)
        worker = deployment.drain()
    assert sum(entry["keys"] for entry in worker.log("Running")) == 8
    assert worker.log()[-1]["event"] == "Stopped"
    assert len(deployment.alarms()) > 8
    assert deployment.alarms() == deployment.expected_alarms()


def test_a_file_sent_through_the_worker_gives_the_alarms_of_scan(deploy, tmp_path):
    deployment, file = deploy(partitions=2), tmp_path / "events.csv"
    rows = [
        f"{key.decode()},{json.loads(value)['value']},{1_700_000_000 + second}\n"
        for second, (key, value) in enumerate(shifting())
    ]
    file.write_text("key,value,time\n" + "".join(rows))
    assert deployment.run("send", file).status == 0
    deployment.drain()

    def alarms_of(*arguments):
        alarms = map(json.loads, deployment.run(*arguments).stdout.splitlines())
        return sorted((alarm | {"source": None} for alarm in alarms), key=lambda alarm: alarm["id"])

    scanned = alarms_of("scan", file)
    assert len(scanned) == 8
    assert alarms_of("alarms", "--no-follow") == scanned


def test_each_input_topic_has_its_own_keys(deploy):
    deployment = deploy()
    other = f"{deployment.name}-more"
    deployment.create_topic(other, 2)
    deployment.settings["kafka"]["input_topics"].append(other)
    deployment.send(shifting(seed=1))
    deployment.send(shifting(seed=2, every=300), other)
    worker = deployment.start()
    deployment.wait_caught_up(worker)
    deployment.wait_caught_up(worker, topic=other)
    worker.signal(signal.SIGINT)
    assert worker.wait() == 0
    assert len(deployment.alarms()) == 8 + 4
    assert deployment.alarms() == deployment.expected_alarms()


def test_aborted_input_is_never_seen(deploy):
    deployment, records = deploy(), shifting(keys=1)
    deployment.send(records[:150])
    with open_transaction(deployment, deployment.input, [(b"key-0", b"1000")] * 100):
        pass
    deployment.send(records[150:])
    deployment.drain()
    assert [alarm["kind"] for alarm in deployment.alarms()] == ["up", "down"]
    assert deployment.alarms() == deployment.expected_alarms()


def test_a_group_that_starts_from_the_latest_offset_misses_nothing_later(deploy):
    deployment = deploy(kafka={"start_from": "latest"})
    deployment.send(shifting(seed=1))
    deployment.drain()
    deployment.send(shifting(seed=2))
    deployment.drain()
    assert len(deployment.alarms()) == 8
    assert deployment.alarms() == deployment.expected_alarms(deployment.read(deployment.input)[2400:])


def test_two_deployments_on_one_topic_never_fence_each_other(deploy):
    first, second, records = deploy(), deploy(), shifting()
    second.input = first.input
    second.settings["kafka"]["input_topics"] = [first.input]
    workers = {deployment: deployment.start() for deployment in (first, second)}
    for start in range(0, len(records), 600):
        first.send(records[start : start + 600])
        for deployment, worker in workers.items():
            deployment.wait_caught_up(worker)
    for deployment, worker in workers.items():
        assert not [entry for entry in worker.log("transaction failed") if "fenced" in entry["cause"]]
        assert deployment.alarms() == first.expected_alarms() != []


def test_alarms_are_partitioned_as_java_would(deploy):
    deployment = deploy()
    deployment.create_topic(deployment.alarm_topic, 7)
    # Hashes of these keys that Apache Kafka's own UtilsTest gives for murmur2.
    hashes = {
        b"21": -973932308,
        b"foobar": -790332482,
        b"abc": 479470107,
        b"a-little-bit-long-string": -985981536,
    }
    deployment.send((key, value) for _, value in shifting(keys=1, length=300) for key in hashes)
    deployment.drain()
    placed = {alarm.key(): alarm.partition() for alarm in deployment.read(deployment.alarm_topic)}
    assert placed == {key: (murmur2 & 0x7FFFFFFF) % 7 for key, murmur2 in hashes.items()}
