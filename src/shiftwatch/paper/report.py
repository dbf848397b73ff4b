"""A Markdown report, with its plots in the same directory."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shiftwatch.paper.estimates import Estimate, Span


class Report:
    def __init__(self, directory: Path) -> None:
        """Raises OSError now, and not after the simulations, if the directory cannot be written."""
        directory.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=directory).close()
        self._directory = directory
        self._blocks: list[str] = []
        self.compared = 0
        self.disagreements: list[str] = []

    def write(self, *paragraphs: str) -> None:
        self._blocks += paragraphs

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        self.write("\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]))

    def compare(self, what: str, published: float, expected: Span, spec: str) -> str:
        """Count a figure of the paper as agreeing or not, and return its cell of a table."""
        self.compared += 1
        if expected.holds(published):
            return f"{published:{spec}}"
        self.disagreements.append(f"{what}: the paper has {published:{spec}}, we expect {expected:{spec}}")
        return f"**{published:{spec}}** (differs)"

    @contextmanager
    def figure(self, name: str, title: str, panels: int = 1) -> Iterator[list[Axes]]:
        """Yield the panels to draw on, then save the plot and show it in the report."""
        figure = Figure(figsize=(3 + 4 * panels, 4.4), layout="constrained")
        figure.suptitle(title)
        axes = [figure.add_subplot(1, panels, number + 1) for number in range(panels)]
        yield axes
        for each in axes:
            each.spines[["top", "right"]].set_visible(False)
            each.grid(alpha=0.25)
            each.set_axisbelow(True)
            each.legend(fontsize="small")
        figure.savefig(self._directory / f"{name}.png", dpi=110)
        self.write(f"![{title}]({name}.png)")

    def save(self, *opening: str) -> Path:
        path = self._directory / "report.md"
        path.write_text("\n\n".join([*opening, *self._blocks]) + "\n", encoding="utf-8")
        return path


def draw(axes: Axes, label: str, colour: str, points: Mapping[float, Estimate], style: str = "o-") -> None:
    """Our estimates, with their intervals."""
    values, lows, highs = np.array(list(points.values())).T
    reach = [values - lows, highs - values]
    axes.errorbar(list(points), values, reach, fmt=style, color=colour, label=label, capsize=3, markersize=4)


def draw_published(axes: Axes, label: str, colour: str, points: Mapping[float, float]) -> None:
    """The paper's figures, as open squares."""
    values, label = list(points.values()), f"{label}, in the paper"
    axes.plot(list(points), values, "s", color=colour, label=label, fillstyle="none", markersize=9)
