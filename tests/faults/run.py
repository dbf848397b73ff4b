"""A fault run from start to audit."""

import random
import time

from tests.faults.audit import audit
from tests.faults.deployment import Deployment
from tests.faults.faults import FAULTS, WORKERS, Stage
from tests.faults.feed import Feed
from tests.faults.fleet import Fleet


def fault_run(kafka, directory, faults, *, seed, protocol="classic", sabotage=None):
    """Inflict the named faults on three workers, and return the audit. Raises StalledError.

    The seed fixes the events, the victims and the pauses. Where each fault lands also depends on timing.
    """
    deployment = Deployment(kafka.address)
    deployment.create_topics()
    config = directory / "shiftwatch.toml"
    config.write_text(deployment.settings(protocol))
    draw, started = random.Random(seed), time.monotonic()
    with Fleet(deployment.group, config, sabotage) as fleet:
        stage = Stage(kafka, deployment, fleet, Feed(deployment, seed), draw)
        fleet.start()  # Alone at first, so that only one of them compiles.
        stage.await_group()
        with stage.feed:
            for _ in range(WORKERS - 1):
                fleet.start()
            stage.await_group()
            for number, name in enumerate(faults, 1):
                # Half of the faults strike while the group is still recovering from the one before.
                if draw.random() < 0.5:
                    stage.await_output()
                time.sleep(draw.random() / 2)
                print(f"{time.monotonic() - started:6.0f} s  {number}/{len(faults)}  {name}", flush=True)
                FAULTS[name](stage)
            stage.await_group()
            stage.await_output()
            time.sleep(1)  # An error in a key's state needs further events to show.
        stage.await_output()
        fleet.stop(*fleet.workers)
    return audit(deployment, config)
