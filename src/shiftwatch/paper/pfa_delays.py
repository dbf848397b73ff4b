"""Delay under a PFA as the change comes later: the paper's Table 2 and Figures 1, 5 and 6."""

import math
from collections.abc import Mapping

from matplotlib.axes import Axes

from shiftwatch.paper import published
from shiftwatch.paper.estimates import median, median_in_study_of, share, share_in_study_of
from shiftwatch.paper.methods import ALPHA, FIVE_BETS, THETA, cmm, rcmm, rcmm_spent_by
from shiftwatch.paper.report import Report, draw, draw_published
from shiftwatch.paper.streams import Outcome, Trial

_TABULATED = tuple(published.DELAYS["RCMM"])
_CHANGEPOINTS = (*_TABULATED, 2500)
_MIXTURE, _AS_PRINTED, _SPENT = "CMM with five bets", "RCMM as printed", "RCMM, weights over 6T"
_COLOURS = {"RCMM": "C0", "CMM": "C1", _MIXTURE: "C2"}
_VOVK = "Vovk's test martingale"

Key = tuple[str, int]
"""Method and changepoint."""


def trials(runs: int) -> dict[Key, Trial]:
    few = max(runs // 10, 10)  # enough where nearly every stream runs to the cap
    methods = {
        "RCMM": (rcmm(), runs),
        "CMM": (cmm(), few),
        _MIXTURE: (cmm(bets=FIVE_BETS), 2 * few),
        _AS_PRINTED: (rcmm(score="value"), few),
    }
    return {
        (method, calm): Trial(settings, calm, 5 * calm, count)
        for method, (settings, count) in methods.items()
        for calm in _CHANGEPOINTS
    } | {(_SPENT, calm): Trial(rcmm_spent_by(6 * calm), calm, 5 * calm, runs) for calm in _TABULATED}


def describe(outcomes: Mapping[Key, Outcome], report: Report) -> None:
    _sign_of_the_score(outcomes, report)
    _table(outcomes, report)
    _beside_vovk(outcomes, report)
    _scaling(outcomes, report)


def _sign_of_the_score(outcomes: Mapping[Key, Outcome], report: Report) -> None:
    report.write(
        "## The sign of the score",
        f"The paper's p-value is large for a high value. Its bet, {THETA} p^{THETA - 1}, pays on small "
        "p-values, and its streams' mean rises. Taken as printed, the bet therefore loses faster after the "
        "change than before. Negating the score, which is the same as a fall in the mean or a p-value "
        "counted from the top, is the reading under which we rerun its delay studies. RCMM detects:",
    )
    report.table(
        ["T", "Paper", "As printed", "Score negated"],
        [
            [
                f"{calm:,}",
                f"{published.DELAYS['RCMM'][calm].detected:.2f}",
                *(f"{share(outcomes[method, calm].detections):.2f}" for method in (_AS_PRINTED, "RCMM")),
            ]
            for calm in _TABULATED
        ],
    )


def _table(outcomes: Mapping[Key, Outcome], report: Report) -> None:
    runs = {method: outcomes[method, _TABULATED[0]].trial.runs for method in published.DELAYS}
    report.write(
        "## Delay under a PFA (Table 2)",
        f"PFA {ALPHA}. A delay is capped at 5T, and streams with a false alarm are left out. We run "
        f"{runs['RCMM']:,} streams for RCMM and {runs['CMM']:,} for CMM; the paper has "
        f"{published.DELAY_RUNS}.",
    )
    header = [
        "Method",
        "T",
        "Detected: paper",
        "Ours",
        "Median delay: paper",
        "Ours",
        "Expected of the paper",
    ]
    report.table(
        [*header, "Median / log T: paper", "Ours"],
        [_row(method, outcomes[method, calm], report) for method in runs for calm in _TABULATED],
    )
    report.write(
        f"A median of {published.DELAY_RUNS} streams is loose, above all where many are never detected, so "
        "our interval can miss the paper's median while the two agree. The paper also leaves open whether "
        "its weights sum to one over all time, as ours do, or only over the 6T events that it watches. "
        "Median delays on the same streams, both ways:"
    )
    report.table(
        ["T", "Paper", "Weights over all time", "Weights over 6T", "Expected of the paper, over 6T"],
        [
            [
                f"{calm:,}",
                f"{published.DELAYS['RCMM'][calm].median:g}",
                *(f"{median(outcomes[method, calm].delays):g}" for method in ("RCMM", _SPENT)),
                f"{median_in_study_of(published.DELAY_RUNS, outcomes[_SPENT, calm].delays):g}",
            ]
            for calm in _TABULATED
        ],
    )


def _row(method: str, outcome: Outcome, report: Report) -> list[str]:
    calm, size = outcome.trial.calm, published.DELAY_RUNS
    theirs, ours, what = published.DELAYS[method][calm], median(outcome.delays), f"{method} at T = {calm:,}"
    expected = median_in_study_of(size, outcome.delays)
    return [
        method,
        f"{calm:,}",
        report.compare(
            f"Detection by {what}", theirs.detected, share_in_study_of(size, outcome.detections), ".2f"
        ),
        f"{share(outcome.detections):.2f}",
        report.compare(f"Median delay of {what}", theirs.median, expected, "g"),
        f"{ours:g}",
        f"{expected:g}",
        f"{theirs.median / math.log(calm):.2f}",
        f"{ours.value / math.log(calm):.2f}",
    ]


def _beside_vovk(outcomes: Mapping[Key, Outcome], report: Report) -> None:
    last = _CHANGEPOINTS[-1]
    slow, fast = (median(outcomes[method, last].delays).value for method in ("CMM", "RCMM"))
    report.write(
        "## Beside Vovk's test martingale (Figure 1)",
        f"At T = {last:,} the test martingale's median capped delay is {slow / fast:.0f} times RCMM's. The "
        f"paper has about {published.LARGEST_SPEED_UP} at its last T, which it does not state. With one bet, "
        "that martingale is Table 2's CMM, whose median is the cap, so the ratio says more about the cap "
        "than about either method.",
    )
    with report.figure("vovk-martingale", f"Delay at PFA {ALPHA}") as [axes]:
        _draw_delays(axes, outcomes, {"CMM": _VOVK, "RCMM": "RCMM"}, per_log=False)
        axes.set_yscale("log")


def _scaling(outcomes: Mapping[Key, Outcome], report: Report) -> None:
    report.write(
        "## Delay over log T (Figures 5 and 6)",
        "The paper credits CMM with some gain from mixing, but gives it the same single bet as Vovk's test "
        "martingale. So we also run a true mixture, the five power bets of its Figure 2. Median delays:",
    )
    report.table(
        ["T", *_COLOURS],
        [
            [f"{at:,}", *(f"{median(outcomes[name, at].delays):g}" for name in _COLOURS)]
            for at in _CHANGEPOINTS
        ],
    )
    with report.figure("scaling-vovk", f"Delay over log T at PFA {ALPHA}", panels=2) as panels:
        for axes, scale in zip(panels, ("linear", "log"), strict=True):
            _draw_delays(axes, outcomes, {"CMM": _VOVK, "RCMM": "RCMM"}, per_log=True)
            axes.set_yscale(scale)
    with report.figure("scaling-mixture", f"Delay over log T at PFA {ALPHA}") as [axes]:
        _draw_delays(axes, outcomes, {method: method for method in _COLOURS}, per_log=True)
        axes.set_yscale("log")


def _draw_delays(
    axes: Axes, outcomes: Mapping[Key, Outcome], labels: Mapping[str, str], per_log: bool
) -> None:
    unit = {calm: math.log(calm) if per_log else 1.0 for calm in _CHANGEPOINTS}
    for method, label in labels.items():
        colour = _COLOURS[method]
        draw(axes, label, colour, {at: median(outcomes[method, at].delays).over(unit[at]) for at in unit})
        if theirs := published.DELAYS.get(method):
            draw_published(axes, method, colour, {at: theirs[at].median / unit[at] for at in theirs})
    axes.set(xlabel="Changepoint T", ylabel="Median capped delay" + " / log T" * per_log)
