"""A fault run from start to audit."""

import random
import time

from tests.faults.audit import audit
from tests.faults.deployment import FaultDeployment
from tests.faults.faults import FAULTS, WORKERS, Stage
from tests.faults.feed import Feed
from tests.faults.fleet import Fleet


def fault_run(kafka, directory, faults, *, seed, protocol="classic", sabotage=None):
    """Inflict the named faults on three workers, and return the audit. Fails if they stall.

    The seed fixes the events, the victims and the pauses. Where each fault lands also depends on timing.
    """
    with FaultDeployment(kafka.address, directory, protocol) as deployment:
        fleet = Fleet(deployment, sabotage)
        stage = Stage(kafka, deployment, fleet, Feed(deployment, seed), random.Random(seed))
        for _ in range(WORKERS):
            fleet.start()
        stage.await_group()
        with stage.feed:
            _inflict(faults, stage)
            stage.await_group()
            stage.await_output()
            time.sleep(1)  # An error in a key's state needs further events to show.
        stage.await_output()
        fleet.stop(*fleet.workers)
        return audit(deployment, directory)


def _inflict(faults, stage):
    started = time.monotonic()
    for number, name in enumerate(faults, 1):
        if stage.draw.random() < 0.5:  # The other half strike while the group is still recovering.
            stage.await_output()
        time.sleep(stage.draw.random() / 2)
        print(f"{time.monotonic() - started:5.0f} s  {number}/{len(faults)}  {name}", flush=True)
        FAULTS[name](stage)
