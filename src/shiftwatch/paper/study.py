"""The whole study: every experiment's trials, run together, and then its part of the report."""

from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from shiftwatch.errors import ShiftwatchError
from shiftwatch.paper import arl_delays, bound, false_alarms, pfa_delays, published
from shiftwatch.paper.report import Report
from shiftwatch.paper.simulate import simulate
from shiftwatch.paper.streams import SHIFT, Outcome, Trial


class Experiment(Protocol):
    """What each experiment's module offers."""

    def trials(self, runs: int) -> Mapping[Any, Trial]: ...

    def describe(self, outcomes: Mapping[Any, Outcome], report: Report) -> None: ...


_EXPERIMENTS: tuple[Experiment, ...] = (false_alarms, pfa_delays, arl_delays, bound)


class Written(NamedTuple):
    path: Path
    summary: str


def write_report(directory: Path, runs: int, on_progress: Callable[[float], None]) -> Written:
    """Blocks for minutes at a thousand runs. Raises ShiftwatchError if the directory cannot be written."""
    try:
        report = Report(directory)
        designs = [experiment.trials(runs) for experiment in _EXPERIMENTS]
        outcomes = simulate((trial for design in designs for trial in design.values()), on_progress)
        for experiment, design in zip(_EXPERIMENTS, designs, strict=True):
            experiment.describe({key: outcomes[trial] for key, trial in design.items()}, report)
        summary = _summary(report)
        return Written(report.save(*_opening(runs), summary), summary)
    except OSError as error:
        raise ShiftwatchError(
            f"Cannot write the report in {directory}: {error.strerror}. Name another directory with --output."
        ) from error


def _opening(runs: int) -> list[str]:
    return [
        "# The paper's simulations, rerun",
        f"*{published.TITLE}*, by {published.AUTHORS}, on the detector of Shiftwatch {version('shiftwatch')} "
        f"(`shiftwatch paper --runs {runs}`). Streams are N(0, 1), then N({SHIFT}, 1) after event T. "
        "CMM is the conformal mixture martingale, and RCMM its restarted maximum with weights like k^-1.1.",
        "Brackets hold 95% Monte Carlo intervals. A figure of the paper agrees if it lies in the expected "
        "range: where 95% of studies of the paper's size would land, judging by our streams. Up to one "
        "figure in twenty will fall outside by chance, and more if we ran few streams.",
    ]


def _summary(report: Report) -> str:
    agreeing = report.compared - len(report.disagreements)
    headline = (
        f"With the score negated, {agreeing} of the {report.compared} figures in the paper's tables agree."
    )
    return "\n".join([headline, *(f"- {each}" for each in report.disagreements)])
