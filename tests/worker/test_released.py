import json
import re

import pytest

from shiftwatch.schemas.checkpoints import FORMAT
from tests.worker.released import CASES, DIRECTORY, FIRST_FORMAT, KEYS, LENGTH, SAVED_AT, feed, restored


@pytest.mark.parametrize(
    ("number", "case"), [(n, case) for case in CASES for n in range(FIRST_FORMAT.get(case, 1), FORMAT + 1)]
)
def test_a_released_checkpoint_leads_to_the_alarms_that_it_led_to_then(number, case):
    fixture = json.loads((DIRECTORY / f"format-{number}-{case}.json").read_text())
    partition = restored(fixture)
    assert partition.position == SAVED_AT * len(KEYS)
    plain = [each.name for each in partition.rules.monitors if not each.window and each.name != "rate"]
    assert {partition.shard.describe(key)[name].events for key in KEYS for name in plain} == {SAVED_AT}
    assert {alarm.split()[0] for alarm in fixture["alarms"]} == {m.name for m in partition.rules.monitors}
    now, then = feed(partition, SAVED_AT, LENGTH), fixture["alarms"]
    if number == 1 and case != "paper":  # The default detector has since changed, and may find more.
        now, then = ({re.sub(r" at \d+", "", alarm) for alarm in alarms} for alarms in (now, then))
        assert now >= then
        assert {alarm.rpartition(", ")[2] for alarm in now} == {"epoch 1"}
    else:
        assert now == then
