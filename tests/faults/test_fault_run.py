"""Short fault runs. `python -m tests.faults` makes long ones."""

import pytest

from tests.faults.audit import Tally
from tests.faults.deployment import BROKER_PROPERTIES
from tests.faults.rigging import Sabotage
from tests.faults.run import fault_run
from tests.support.local_kafka import LocalKafka

SHORT_RUNS = {
    "classic": [
        "kill mid-checkpoint",
        "freeze before writing",
        "lose a commit's answer",
        "scale up and down",
        "freeze before commit, briefly",
        "crash broker mid-transaction",
        "kill after commit",
    ],
    "consumer": [
        "freeze before writing",
        "hang sending offsets",
        "scale down and up",
        "kill mid-transaction",
    ],
}


@pytest.fixture(scope="module")
def kafka(tmp_path_factory):
    with LocalKafka(tmp_path_factory.mktemp("kafka"), properties=BROKER_PROPERTIES) as kafka:
        yield kafka


@pytest.mark.parametrize("protocol", SHORT_RUNS)
def test_faults_change_no_alarm_and_no_dead_letter(kafka, tmp_path, protocol):
    audit = fault_run(kafka, tmp_path, SHORT_RUNS[protocol], seed=1, protocol=protocol)
    assert audit.exact, str(audit)
    assert audit.aborted, "no fault struck inside a transaction"


def test_without_fencing_a_woken_worker_doubles_output(kafka, tmp_path):
    audit = fault_run(kafka, tmp_path, ["freeze before writing"], seed=1, sabotage=Sabotage.FENCING)
    assert audit.alarms.doubled + audit.dead_letters.doubled, str(audit)
    assert not audit.exact


def test_without_replay_a_killed_workers_keys_get_wrong_alarms(kafka, tmp_path):
    """Several kills, since one that follows a checkpoint closely leaves next to nothing to replay."""
    audit = fault_run(kafka, tmp_path, ["kill after commit"] * 5, seed=1, sabotage=Sabotage.REPLAY)
    assert audit.alarms.lost, str(audit)
    assert not audit.exact


def test_the_tally_tells_lost_from_doubled_from_unexpected():
    assert Tally.of("abcd", "aaabx") == Tally(expected=4, lost=2, doubled=2, unexpected=1)
    assert Tally.of("ab", "ba").exact
    assert not Tally.of("", "").exact
