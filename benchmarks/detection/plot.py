"""The delays as one picture."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.detection.comparison import OURS, Row

_STYLES = (("#E69F00", "s"), ("#009E73", "^"), ("#999999", "v"), ("#D55E00", "D"), ("#CC79A7", "P"))
_MOSTLY_MISSED = 0.5


def plot_delays(tables: Mapping[str, Sequence[Row]], path: Path) -> None:
    """A panel for each table, with every mean delay as a multiple of the oracle's."""
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    panels = figure.subplots(1, len(tables), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (title, rows) in zip(panels, tables.items(), strict=True):
        _draw_panel(axes, rows)
        axes.set_title(title)
    panels[0].invert_yaxis()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    figure.supxlabel(
        "Mean delay / the oracle's, at one false-alarm rate. Left is better. Hollow: mostly missed.",
        fontsize="medium",
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def _draw_panel(axes: Axes, rows: Sequence[Row]) -> None:
    styles = {OURS: ("#0050A0", "o"), **dict(zip(rows[0].peers, _STYLES, strict=False))}
    for name, (colour, marker) in styles.items():
        delays = [row.ours if name == OURS else row.peers[name] for row in rows]
        axes.scatter(
            [delay.mean / row.oracle.mean for delay, row in zip(delays, rows, strict=True)],
            [index + (0 if name == OURS else 0.22) for index in range(len(rows))],
            s=60 if name == OURS else 26,
            marker=marker,
            facecolors=["none" if delay.missed > _MOSTLY_MISSED else colour for delay in delays],
            edgecolors=colour,
            label=name,
            zorder=3,
        )
    axes.set_xscale("log")
    axes.set_xticks(ticks := [1, 2, 5, 10, 20, 50], [f"{tick}x" for tick in ticks])
    axes.set_yticks(range(len(rows)), [row.change for row in rows])
    axes.axvline(1, color="black", linewidth=0.8)
    axes.grid(color="#E6E6E6")
    axes.spines[["top", "right"]].set_visible(False)
