"""The pictures of docs/benchmarks.md."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.speed.experiments import Experiments
from benchmarks.speed.latency import Live

_OURS, _OTHERS = "#1f6fb2", "#9aa0a6"


def plot_speed(run: Experiments, path: Path) -> None:
    """Blocks on any experiment that has not run yet."""
    figure = Figure(figsize=(9, 7), layout="constrained")
    axes = figure.subplot_mosaic([["rates"], ["latency"]], height_ratios=[4, 3])
    _draw_rates(axes["rates"], run)
    _draw_latency(axes["latency"], run.live[1])
    for each in axes.values():
        each.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def _draw_rates(axes: Axes, run: Experiments) -> None:
    rates = {
        "Bare fetch loop": run.json[1].per_cpu_second,
        "Shiftwatch, JSON": run.json[0].per_cpu_second,
        "Shiftwatch, msgpack": run.msgpack[0].per_cpu_second,
        f"Shiftwatch, {run.million.keys:,} keys": run.million.per_cpu_second,
        "Quix Streams, ADWIN": run.quix.per_cpu_second,
    }
    colours = [_OURS if name.startswith("Shiftwatch") else _OTHERS for name in rates]
    bars = axes.barh(list(rates), [rate / 1000 for rate in rates.values()], color=colours)
    axes.bar_label(bars, fmt="{:,.0f}", padding=3)
    axes.invert_yaxis()
    axes.set_xlabel("thousand events a CPU second")
    axes.set_title("Throughput, at 10,000 keys unless stated", loc="left")


def _draw_latency(axes: Axes, live: Live) -> None:
    milliseconds = live.latencies * 1000
    median = np.median(milliseconds)
    axes.scatter(live.read_at, milliseconds, s=4, color=_OURS, linewidths=0)
    axes.axhline(median, color="black", linewidth=0.8, label=f"median, {median:.0f} ms")
    axes.set(xlabel="seconds", ylabel="ms from event to alarm", ylim=(0, None))
    axes.set_title(
        f"Each alarm, at {live.events_per_second:,.0f} events a second over 100,000 keys", loc="left"
    )
    axes.legend(frameon=False)
