"""Draws each key's values, changes and alarms above its evidence. Needs the `plot` extra."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import dates, font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from shiftwatch.cli.scanning.panels import Curve, Panel, shown_category
from shiftwatch.cli.scanning.table import levels
from shiftwatch.files.report import counted, quoted, shortened
from shiftwatch.pipeline.monitor import DEFAULT_MONITOR
from shiftwatch.schemas.keys import key_text

Floats = NDArray[np.float64]

_VALUE, _LEVEL, _CHANGE, _ALARM, _EVIDENCE = "#3d7ab8", "#14213d", "#e69f00", "#c9182b", "#55606e"
_RANGE = "#dde8f3"
_STYLE: Any = {
    "text.parse_math": False,  # keys are data, whatever dollar signs they hold
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9aa3ad",
    "axes.labelcolor": _EVIDENCE,
    "xtick.color": _EVIDENCE,
    "ytick.color": _EVIDENCE,
    "axes.formatter.useoffset": False,
}
_DAY = 86_400_000
_CALENDAR_TIMES = (1e11, 2e14)  # earlier "times" are counts; later ones are beyond what can be drawn
_LARGEST = 1e150
_FEW_ALARMS = 25


def draw(streams: Sequence[tuple[Panel, Curve]], remark: str, image: Path) -> None:
    """Write the picture. Raises OSError."""
    columns = 1 if len(streams) <= 3 else 2
    rows = math.ceil(len(streams) / columns)
    size = (11, 2.9 * rows + 0.7) if columns == 1 else (15, 2.7 * rows + 0.5)
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(h_pad=0.05, w_pad=0.15))
        cells = figure.add_gridspec(rows, columns)
        for place, (panel, curve) in enumerate(streams):
            pair = cells[divmod(place, columns)].subgridspec(2, 1, height_ratios=(5, 2), hspace=0)
            above = figure.add_subplot(pair[0])
            _draw_stream(above, figure.add_subplot(pair[1], sharex=above), panel, curve)
        figure.legend(handles=_legend(), loc="outside lower center", ncols=6, frameon=False)
        if remark:
            figure.suptitle(remark, color=_EVIDENCE)
        figure.savefig(image, dpi=130, facecolor="white")


def _draw_stream(above: Axes, below: Axes, panel: Panel, curve: Curve) -> None:
    x = _positions(below, curve)
    if shown_category(panel) is None:
        _draw_values(above, x, panel, curve)
    else:
        _draw_share(above, x, panel, curve)
    _draw_evidence(below, x, panel, curve)
    _draw_alarms(above, below, x, panel, curve)
    named = panel.monitor.name != DEFAULT_MONITOR
    title = f"{panel.monitor.name}: " * named + shortened(key_text(panel.key), 44)
    above.set_title(_drawable(title), loc="left", fontsize=10.5, fontweight="bold", color=_LEVEL)
    above.set_title(_drawable(_caption(panel, curve)), loc="right", fontsize=9, color=_EVIDENCE)
    above.tick_params(labelbottom=False, bottom=False)
    above.margins(x=0.005)
    below.margins(x=0.005)


def _positions(axes: Axes, curve: Curve) -> Floats:
    """Where each bin goes: at its time if the key's times are dates in order, else at its event index."""
    times = curve.first["time"].astype(np.float64)
    span = times[-1] - times[0]
    dated = _CALENDAR_TIMES[0] < times.min() and times.max() < _CALENDAR_TIMES[1]
    if not dated or span <= 0 or (np.maximum.accumulate(times) - times).max() > span / 200:
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
        axes.xaxis.set_major_locator(ticker.MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
        axes.set_xlabel("event")
        return curve.first["event_index"].astype(np.float64)
    locator = dates.AutoDateLocator(maxticks=10)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return np.asarray(np.maximum.accumulate(times) / _DAY)


def _draw_values(axes: Axes, x: Floats, panel: Panel, curve: Curve) -> None:
    values = np.clip(curve.first["value"], -_LARGEST, _LARGEST)
    detector = panel.monitor.detector
    if detector.observes != "number":
        axes.set_ylabel("p-value")
    elif detector.score.kind == "difference":
        values = np.diff(values, prepend=np.nan) / curve.stride
        axes.set_ylabel("step")
    elif curve.stride > 1:
        band = np.clip([curve.lowest, curve.highest], -_LARGEST, _LARGEST)
        axes.vlines(x, *band, color=_RANGE, linewidth=0.5, zorder=0, rasterized=True)
    size, alpha = (9, 0.8) if len(x) < 500 else (3.5, 0.5) if len(x) < 4000 else (2.5, 0.4)
    axes.scatter(x, values, s=size, color=_VALUE, alpha=alpha, linewidths=0, rasterized=True)
    if np.isfinite(values).any():
        _frame(axes, x, values, panel)


def _frame(axes: Axes, x: Floats, values: Floats, panel: Panel) -> None:
    """Scale the axis to the bulk of the values and every level, and mark outliers at its edges."""
    shown = [level for alarm in panel.alarms for level in (alarm.before, alarm.after) if level is not None]
    bulk = list(np.nanquantile(values, [0.005, 0.995], method="nearest"))
    bulk += shown if panel.monitor.detector.observes == "number" else []
    low, high = np.clip([min(bulk), max(bulk)], -_LARGEST, _LARGEST)
    if low == high:
        low, high = np.nanmin(values), np.nanmax(values)
    margin = 0.18 * (high - low) or 0.1 * abs(high) or 1.0
    axes.set_ylim(low - margin, high + margin)
    for edge, beyond, marker in ((low - margin, np.less, 7), (high + margin, np.greater, 6)):
        outliers = x[beyond(values, edge)]
        axes.plot(outliers, np.full(len(outliers), edge), linestyle="", marker=marker, ms=3.5, color=_VALUE)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.12g}"))


def _draw_share(axes: Axes, x: Floats, panel: Panel, curve: Curve) -> None:
    window = np.ones(max(1, min(len(x) // 5, max(len(x) // 60, 50 // curve.stride))))
    counts = np.diff(curve.first["event_index"], append=curve.events + 1)
    share = np.convolve(curve.total, window, "same") / np.convolve(counts, window, "same")
    axes.plot(x, share, color=_VALUE, linewidth=1.1)
    axes.set_ylabel(_drawable(f"share of {quoted(shortened(shown_category(panel) or '', 16))}"))
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    axes.set_ylim(bottom=0)


def _draw_evidence(axes: Axes, x: Floats, panel: Panel, curve: Curve) -> None:
    threshold = panel.monitor.detector.threshold
    top = math.log10(threshold)
    evidence = np.clip(curve.evidence / math.log(10), -0.25 * top, 1.2 * top)
    axes.fill_between(x, -0.25 * top, evidence, color=_EVIDENCE, alpha=0.12, linewidth=0, rasterized=True)
    axes.plot(x, evidence, color=_EVIDENCE, linewidth=0.7)
    axes.axhline(top, color=_ALARM, linewidth=0.8, linestyle=":")
    axes.set_ylim(-0.25 * top, 1.25 * top)
    axes.set_yticks([0, top], ["1", f"{threshold:.4g}".replace("e+0", "e").replace("e+", "e")])
    axes.set_ylabel("evidence")


def _draw_alarms(above: Axes, below: Axes, x: Floats, panel: Panel, curve: Curve) -> None:
    def at(event_index: int) -> float:
        return float(np.interp(event_index, curve.first["event_index"], x))

    weight = 1.1 if len(panel.alarms) <= _FEW_ALARMS else 0.4
    has_levels = panel.monitor.detector.observes in ("number", "category")
    for alarm in panel.alarms:
        began, raised = at(alarm.change_index), at(alarm.event_index)
        for axes in (above, below):
            axes.axvspan(began, raised, color=_CHANGE, alpha=0.22, linewidth=0)
            axes.axvline(began, color=_CHANGE, linewidth=weight, linestyle="--")
            axes.axvline(raised, color=_ALARM, linewidth=weight)
        if has_levels and alarm.category == shown_category(panel) and None not in (alarm.before, alarm.after):
            epoch_start = at(alarm.event_index - alarm.stopping_time + 1)
            # A quick alarm would leave the new level too short to see.
            end = min(max(raised, began + (x[-1] - x[0]) / 60), x[-1])
            steps = np.array([alarm.before, alarm.before, alarm.after, alarm.after])
            above.plot([epoch_start, began, began, end], steps, color=_LEVEL, linewidth=1.3 * weight)


def _caption(panel: Panel, curve: Curve) -> str:
    caption = f"{counted(curve.events, 'event')}, {counted(panel.alarm_count, 'alarm')}"
    if panel.alarm_count > len(panel.alarms):
        return f"{caption} (the first {len(panel.alarms)} marked)"
    if panel.alarm_count != 1:
        return caption
    before, after = levels(panel.alarms[0])
    return f"{caption}: {panel.alarms[0].kind}" + (f", {before} \u2192 {after}" if before else "")


def _drawable(text: str) -> str:
    """Spell out the characters that the font lacks, which would all be drawn as the same box."""
    glyphs = font_manager.get_font(font_manager.findfont(font_manager.FontProperties())).get_charmap()
    return "".join(char if ord(char) in glyphs else ascii(char)[1:-1] for char in text)


def _legend() -> list[Any]:
    return [
        Line2D([], [], linestyle="", marker="o", markersize=3.5, color=_VALUE, label="value"),
        Line2D([], [], color=_LEVEL, label="level before and after"),
        Patch(
            facecolor=(_CHANGE, 0.22),
            edgecolor=_CHANGE,
            linestyle="--",
            label="estimated change, to its alarm",
        ),
        Line2D([], [], color=_ALARM, label="alarm"),
        Line2D([], [], color=_EVIDENCE, linewidth=0.9, label="evidence (log scale)"),
        Line2D([], [], color=_ALARM, linestyle=":", label="threshold"),
    ]
