"""`python -m benchmarks speed`: print the speed table of docs/benchmarks.md. It needs Linux."""

import argparse
import os
import platform
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path

from benchmarks.peers import PeersError
from benchmarks.speed.experiments import Experiments
from benchmarks.speed.plot import plot_speed
from benchmarks.speed.rows import GROUPS
from benchmarks.speed.traffic import BenchmarkError
from shiftwatch.errors import ShiftwatchError
from tests.support.kafka_jars import BrokerError

_VERDICTS = {True: "met", False: "**missed**", None: ""}


def main(arguments: Sequence[str] | None = None) -> None:
    """Blocks for up to half an hour, printing each row as it comes. A missed target is no error."""
    options = _parse(arguments)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("confluent-kafka", "numba"))
    print(f"{os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}, {libraries}\n")
    print("| Measure | Result | Target | |\n| --- | --- | --- | --- |", flush=True)
    with ExitStack() as stack:
        experiments = Experiments(stack, options.broker, options.scale)
        for name in options.groups or GROUPS:
            for row in GROUPS[name](experiments):
                print(f"| {row.measure} | {row.result} | {row.target} | {_VERDICTS[row.met]} |", flush=True)
        if options.plot:
            plot_speed(experiments, options.plot)


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks speed",
        description="Speed, memory and latency, beside the peers.",
        epilog="groups of rows:\n" + "\n".join(f"  {name:11}{rows.__doc__}" for name, rows in GROUPS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("groups", nargs="*", metavar="GROUP", help="what to measure (default: everything)")
    parser.add_argument("--broker", metavar="HOST:PORT", help="use this broker instead of starting one")
    parser.add_argument("--scale", type=float, default=1, help="multiplies each run's length (default 1)")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw throughput and latency in this file")
    options = parser.parse_args(arguments)
    for name in sorted(set(options.groups) - GROUPS.keys()):
        parser.error(f"there is no group {name!r}; choose from {', '.join(GROUPS)}")
    if not options.scale >= 0.001:
        parser.error("--scale must be at least 0.001")
    if options.plot and not options.plot.parent.is_dir():
        parser.error(f"--plot: there is no directory {options.plot.parent}")
    if sys.platform != "linux":
        parser.error("the workers' CPU time and memory can be read only on Linux")
    return options


if __name__ == "__main__":
    try:
        main()
    except (BenchmarkError, BrokerError, PeersError, ShiftwatchError) as error:
        sys.exit(str(error))
