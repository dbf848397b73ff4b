"""`python -m benchmarks.detection`: print the detection tables of docs/benchmarks.md."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.detection import report
from benchmarks.detection.comparison import compare_delays, compare_false_alarms
from benchmarks.detection.contenders import DEFAULTS, DISTRIBUTIONS, DOCUMENTED, TUNED
from benchmarks.detection.plot import plot_delays
from benchmarks.detection.scenarios import QUIET_LENGTH
from benchmarks.detection.theirs import version
from benchmarks.peers import PeersError

_FIELDS = {"Peers as documented": DOCUMENTED, "Peers tuned": TUNED}
_FEWEST_STREAMS = 20


def main(arguments: Sequence[str] | None = None) -> None:
    """Blocks for several minutes the first time, and for under one once the peers' results are cached."""
    options = _parse(arguments)
    print(", ".join(f"{name} {version(name)}" for name in dict.fromkeys(DISTRIBUTIONS.values())))
    if options.only != "delays":
        quiet = options.streams // 10
        counts = compare_false_alarms(DEFAULTS, quiet, options.seed)
        print(f"\n{report.false_alarm_table(counts, quiet * QUIET_LENGTH)}")
    if options.only != "false-alarms":
        results = compare_delays(list(_FIELDS.values()), options.streams, options.seed)
        tables = dict(zip(_FIELDS, results, strict=True))
        print(f"\n{report.matched_rate([row for rows in results for row in rows], options.streams)}")
        for title, rows in tables.items():
            print(f"\n{title}. {report.tally(rows)}\n\n{report.delay_table(rows)}")
        if options.plot:
            plot_delays(tables, options.plot)


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.detection", description="Detection beside the peers."
    )
    parser.add_argument("--only", choices=["false-alarms", "delays"], help="run one of the two experiments")
    parser.add_argument("--streams", type=int, default=1000, help="streams for each change (default 1000)")
    parser.add_argument("--seed", type=int, default=0, help="seeds the streams (default 0)")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw the delays in this file")
    options = parser.parse_args(arguments)
    if options.streams < _FEWEST_STREAMS or options.seed < 0:
        parser.error(f"--streams must be at least {_FEWEST_STREAMS}, and --seed at least 0")
    return options


if __name__ == "__main__":
    try:
        main()
    except PeersError as error:
        sys.exit(str(error))
