"""Run workers through seeded faults on a broker of their own, and compare their output with `scan`."""

import argparse
import random
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from tests.faults.deployment import BROKER_PROPERTIES
from tests.faults.faults import FAULTS, deal
from tests.faults.rigging import Sabotage
from tests.faults.run import fault_run
from tests.support.kafka_jars import BrokerError
from tests.support.local_kafka import LocalKafka


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.faults", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=20, help="how many; 56 have every kind")
    parser.add_argument("--only", choices=FAULTS, metavar="FAULT", help=f"one of: {'; '.join(FAULTS)}")
    parser.add_argument("--protocol", choices=["classic", "consumer"], default="classic")
    parser.add_argument(
        "--sabotage", type=Sabotage, choices=list(Sabotage), help="break this, to see a failure"
    )
    options = parser.parse_args()
    faults = (
        [options.only] * options.faults if options.only else deal(random.Random(options.seed), options.faults)
    )

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    directory = Path(tempfile.mkdtemp(prefix="shiftwatch-faults-"))
    print(f"Logs are in {directory}, and stay there if the run fails.", flush=True)
    try:
        with LocalKafka(directory / "kafka", properties=BROKER_PROPERTIES) as kafka:
            audit = fault_run(
                kafka,
                directory,
                faults,
                seed=options.seed,
                protocol=options.protocol,
                sabotage=options.sabotage,
            )
    except (AssertionError, BrokerError) as error:
        sys.exit(f"FAILED: {error}")
    except KeyboardInterrupt:
        sys.exit("Interrupted.")
    print(audit)
    if not audit.exact:
        sys.exit("FAILED: the output differs from that of an undisturbed run.")
    print(f"Exactly once through {len(faults)} faults.")
    shutil.rmtree(directory)


if __name__ == "__main__":
    main()
