"""False alarms on streams that never change: the paper's Table 1 and Figures 3 and 4."""

from collections.abc import Mapping

from shiftwatch.paper import published
from shiftwatch.paper.estimates import share, share_in_study_of
from shiftwatch.paper.methods import ALPHA, THETA, cmm, rcmm
from shiftwatch.paper.report import Report, draw, draw_published
from shiftwatch.paper.streams import Outcome, Trial

_METHODS = ("CMM", "RCMM")
_COLOURS = {"CMM": "C1", "RCMM": "C0"}
_LEVELS = tuple(published.FALSE_ALARMS["CMM"])
_SHORT, _LONG = 2_000, 20_000

Key = tuple[str, float, int]
"""Method, PFA and the streams' length."""


def trials(runs: int) -> dict[Key, Trial]:
    designs = [*((pfa, _SHORT, 3 * runs) for pfa in _LEVELS), (ALPHA, _LONG, runs)]
    return {
        (method, pfa, length): Trial(settings, length, 0, count)
        for pfa, length, count in designs
        for method, settings in zip(_METHODS, (cmm(pfa), rcmm(pfa)), strict=True)
    }


def describe(outcomes: Mapping[Key, Outcome], report: Report) -> None:
    report.write(
        "## False alarms (Table 1, Figures 3 and 4)",
        f"The share of {outcomes['CMM', ALPHA, _SHORT].trial.runs:,} unchanging streams that alarm within "
        f"{_SHORT:,} events. The paper has {published.FALSE_ALARM_RUNS:,} streams.",
    )
    report.table(
        ["Method", "PFA", "Paper", "Ours", "Expected of the paper's study", "Exact, with no horizon"],
        [_row(method, pfa, outcomes[method, pfa, _SHORT], report) for method in _METHODS for pfa in _LEVELS],
    )
    report.write(
        f"CMM's chance is known exactly. When the bet {THETA} p^{THETA - 1} lifts the martingale over the "
        f"threshold, p is uniform below some bound, so the martingale lands on average 1/{THETA} times as "
        f"high. It starts at 1 and otherwise sinks to 0, so the chance of an alarm is {THETA} x PFA. "
        "Where a count of the paper differs from that, the cause that we can see is chance: the counts are "
        "in single figures, and if its levels share their streams they all err together. The same argument "
        "bounds RCMM's chance by that much, times the weight that has been spent by the horizon."
    )
    _plot_levels(outcomes, report)
    _plot_long_horizon(outcomes, report)


def _row(method: str, pfa: float, outcome: Outcome, report: Report) -> list[str]:
    theirs = published.FALSE_ALARMS[method][pfa] / published.FALSE_ALARM_RUNS
    expected = share_in_study_of(published.FALSE_ALARM_RUNS, outcome.false_alarms)
    return [
        method,
        f"{pfa:g}",
        report.compare(f"False alarms of {method} at PFA {pfa:g}", theirs, expected, ".3f"),
        f"{share(outcome.false_alarms):.4f}",
        f"{expected:.3f}",
        f"{THETA * pfa:g}" if method == "CMM" else f"under {THETA * pfa:g}",
    ]


def _plot_levels(outcomes: Mapping[Key, Outcome], report: Report) -> None:
    title = f"False alarms within {_SHORT:,} events"
    with report.figure("false-alarms-by-level", title, panels=2) as (whole, near):
        whole.plot(_LEVELS, _LEVELS, "--", color="C3", label="The budget")
        near.plot(_LEVELS, [THETA * pfa for pfa in _LEVELS], ":", color="black", label="CMM, exact")
        for method, colour in _COLOURS.items():
            ours = {pfa: share(outcomes[method, pfa, _SHORT].false_alarms) for pfa in _LEVELS}
            counts = published.FALSE_ALARMS[method]
            draw(whole, method, colour, ours)
            draw(near, method, colour, ours)
            draw_published(near, method, colour, {a: counts[a] / published.FALSE_ALARM_RUNS for a in counts})
        whole.set(title="Beside the budget", xlabel="PFA", ylabel="Share of streams that alarm")
        near.set(title="Beside the paper", xlabel="PFA")


def _plot_long_horizon(outcomes: Mapping[Key, Outcome], report: Report) -> None:
    shares = {method: share(outcomes[method, ALPHA, _LONG].false_alarms) for method in _METHODS}
    report.write(
        f"Within {_LONG:,} events at PFA {ALPHA}, over {outcomes['CMM', ALPHA, _LONG].trial.runs:,} streams: "
        f"CMM {shares['CMM']:.4f}, RCMM {shares['RCMM']:.4f}. The paper puts both below {ALPHA}."
    )
    with report.figure("false-alarms-long", f"False alarms within {_LONG:,} events") as [axes]:
        axes.axhline(ALPHA, linestyle="--", color="C3", label="The budget")
        axes.bar(_METHODS, [each.value for each in shares.values()], 0.5, color=list(_COLOURS.values()))
        draw(axes, "95% interval", "black", dict(enumerate(shares.values())), "none")
        axes.set(ylabel="Share of streams that alarm")
