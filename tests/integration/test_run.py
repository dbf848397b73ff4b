from tests.support.deployment import shifting


def test_a_restart_midway_changes_no_alarm(deploy):
    deployment, records = deploy(partitions=3), shifting(keys=8)
    for half in records[:1625], records[1625:]:
        deployment.send(half)
        worker = deployment.drain()
    assert sum(entry["keys"] for entry in worker.log("Running")) == 8
    assert len(deployment.alarms()) == 16
    assert deployment.alarms() == deployment.expected_alarms()
