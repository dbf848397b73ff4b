"""Delay under an ARL, beside Vovk's CUSUM and Shiryaev-Roberts procedures: the paper's Figure 2."""

from collections.abc import Mapping

from shiftwatch.paper.estimates import median
from shiftwatch.paper.methods import FIVE_BETS, as_in_paper
from shiftwatch.paper.report import Report, draw
from shiftwatch.paper.streams import Outcome, Trial

_ARL, _CAP = 10_000, 1500
_CHANGEPOINTS = (250, 500, 1000, 2000, 4000)
_PAIRS = {"max": "vovk-cusum", "sum": "vovk-sr"}
_NAMES = {
    "max": "Restarted max",
    "vovk-cusum": "Vovk's CUSUM",
    "sum": "Restarted sum",
    "vovk-sr": "Vovk's SR",
}

Key = tuple[str, int]
"""Statistic and changepoint."""


def trials(runs: int) -> dict[Key, Trial]:
    count = max(runs // 4, 10)
    return {
        (statistic, calm): Trial(
            as_in_paper(statistic=statistic, bets=FIVE_BETS, arl=_ARL), calm, _CAP, count
        )
        for statistic in _NAMES
        for calm in _CHANGEPOINTS
    }


def describe(outcomes: Mapping[Key, Outcome], report: Report) -> None:
    medians = {key: median(outcome.delays) for key, outcome in outcomes.items()}
    report.write(
        "## Beside Vovk's CUSUM and Shiryaev-Roberts (Figure 2)",
        f"Median delay at ARL {_ARL:,} with five power bets, capped at {_CAP:,}, over those of "
        f"{outcomes['sum', _CHANGEPOINTS[0]].trial.runs:,} streams that have no false alarm. The paper "
        "prints no numbers or changepoints for this figure. It reports that restarting is quicker, and the "
        "more so the later the change.",
    )
    report.table(
        ["T", *_NAMES.values()],
        [[f"{calm:,}", *(f"{medians[name, calm]:g}" for name in _NAMES)] for calm in _CHANGEPOINTS],
    )
    with report.figure("vovk-cusum-sr", f"Delay at ARL {_ARL:,}", panels=2) as panels:
        panels[1].sharey(panels[0])
        for axes, pair in zip(panels, _PAIRS.items(), strict=True):
            for name, colour in zip(pair, ("C0", "C1"), strict=True):
                draw(axes, _NAMES[name], colour, {calm: medians[name, calm] for calm in _CHANGEPOINTS})
            axes.set(xlabel="Changepoint T", ylabel="Median capped delay", yscale="log", ylim=(5, _CAP))
