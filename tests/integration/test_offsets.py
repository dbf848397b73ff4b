"""Input that is gone, and offsets that someone else has moved."""

from tests.support.deployment import shifting
from tests.support.meddling import delete_group, delete_input_before, move_offset
from tests.support.planted import Gate, run_without_checkpoint

RECORDS = shifting()
SKIP = {"on_gap": "skip"}


def test_input_that_aged_out_unread_stops_the_worker_or_is_skipped_by_setting(deployment):
    deployment.send(RECORDS[400:])
    messages = deployment.read(deployment.input)
    delete_input_before(deployment, 600)
    failure = deployment.start().failure()
    assert f"Offsets 400 to 599 of {deployment.input}[0] have been deleted, and 200 of them" in failure
    assert 'kafka.on_gap = "skip"' in failure

    worker = deployment.start(kafka=SKIP)
    deployment.wait_caught_up(worker)
    assert worker.metric("skipped_offsets_total") == 200
    assert worker.stop() == 0
    assert deployment.alarms() == deployment.expected_alarms(messages[:400] + messages[600:]) != []
    assert not deployment.drain().log("deleted")


def test_input_deleted_ahead_of_a_running_worker_is_reported_too(deployment, tmp_path):
    deployment.send(RECORDS[400:])
    gate = Gate(tmp_path, "shiftwatch.worker.intake.Intake.add")
    gate.shut()
    worker = deployment.start(prepare=gate)
    worker.wait_until(gate.reached)
    delete_input_before(deployment, 600)
    gate.open()
    assert "Offsets 400 to 599" in worker.failure()


def test_input_gone_between_the_checkpoint_and_the_output_repeats_no_alarm(deployment):
    deployment.send(RECORDS[400:1200])
    run_without_checkpoint(deployment)
    sent = deployment.alarms()
    delete_input_before(deployment, 600)
    assert "Their alarms were sent, but the checkpoint lacks their events" in deployment.start().failure()

    deployment.send(RECORDS[1200:])
    deployment.drain(kafka=SKIP)
    assert deployment.alarms()[:4] == sent
    assert [alarm["kind"] for alarm in deployment.alarms()] == ["up"] * 4 + ["down"] * 4


def test_an_offset_moved_forward_skips_input_and_keeps_history(deployment):
    deployment.send(RECORDS[400:])
    move_offset(deployment, 700)
    assert deployment.drain().log("moved forward: offsets 400 to 699 are skipped")
    messages = deployment.read(deployment.input)
    assert deployment.alarms() == deployment.expected_alarms(messages[:400] + messages[700:]) != []


def test_an_offset_moved_back_needs_a_fresh_start(deployment):
    deployment.send(RECORDS[400:])
    move_offset(deployment, 0)
    failure = deployment.start().failure()
    assert "was moved back to 0" in failure
    assert "state.generation" in failure
    deployment.drain(state={"generation": 2})
    assert deployment.alarms() == deployment.expected_alarms() != []


def test_a_group_that_lost_its_offsets_goes_on_from_the_checkpoint(deployment):
    delete_group(deployment)
    deployment.send(RECORDS[400:])
    assert deployment.drain().log("goes on from the checkpoint at 400")
    assert deployment.alarms() == deployment.expected_alarms() != []
