"""`shiftwatch paper`: the simulation study of the paper behind the detector."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from shiftwatch.cli.options import Config
from shiftwatch.errors import ShiftwatchError

Output = Annotated[
    Path, typer.Option("--output", metavar="DIRECTORY", help="Where the report and its plots are written.")
]
Runs = Annotated[
    int,
    typer.Option(
        "--runs",
        min=10,
        max=100_000,
        help="Streams behind the main figures; the others scale with it. 10 gives a quick look.",
    ),
]


def paper(*, output: Output = Path("paper-report"), runs: Runs = 1000, config: Config = None) -> None:
    """Rerun the simulations of the paper behind the detector, and report its figures beside ours.

    It takes a few minutes. The paper fixes every setting, so a configuration has no effect here.
    """
    if find_spec("matplotlib") is None:
        raise ShiftwatchError("The report needs matplotlib. Install it with: pip install matplotlib")
    from shiftwatch.paper.study import write_report

    with _bar() if sys.stderr.isatty() else _lines() as on_progress:
        written = write_report(output, runs, on_progress)
    print(f"{written.summary}\nThe tables, plots and explanations are in {written.path}")


@contextmanager
def _bar() -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = *Progress.get_default_columns()[:-1], TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Preparing the detector", total=None)
        yield lambda done: bar.update(
            task, description="Simulating" if done < 1 else "Drawing", completed=done, total=1
        )


@contextmanager
def _lines() -> Iterator[Callable[[float], None]]:
    """Off a terminal, a line for each tenth of the work."""
    shown = -1

    def show(done: float) -> None:
        nonlocal shown
        if int(10 * done) > shown:
            shown = int(10 * done)
            print(f"Simulating: {10 * shown}%", file=sys.stderr, flush=True)

    yield show
