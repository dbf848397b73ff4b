"""Alarms on real metrics of the Numenta Anomaly Benchmark, against the windows its authors labelled."""

import argparse
import csv
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.tables import markdown
from shiftwatch import Detector

_SEEDS = range(5)
_SETTINGS: tuple[dict[str, Any], ...] = (
    {},
    {"arl": 10_000},
    {"arl": 1000},
    {"dependence": "off"},
)


class Series(NamedTuple):
    times: NDArray[np.datetime64]
    values: NDArray[np.float64]
    windows: NDArray[np.bool_]
    """By window and event: whether the event lies in it."""


def load(directory: Path) -> list[Series]:
    """Every series that the directory's windows.json names."""
    labelled = json.loads((directory / "windows.json").read_text())
    return [_read(directory / name, windows) for name, windows in sorted(labelled.items())]


def _read(path: Path, windows: list[list[str]]) -> Series:
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    times = np.array([row["timestamp"] for row in rows], "datetime64[ms]")
    ends = np.array(windows, "datetime64[ms]").reshape(-1, 2)
    inside = (ends[:, :1] <= times) & (times <= ends[:, 1:])
    return Series(times, np.array([float(row["value"]) for row in rows]), inside)


def score(series: Series, **settings: Any) -> tuple[int, int, float]:
    """Windows with an alarm, alarms in no window, and the windows that as many alarms would hit by chance."""
    alarmed = [change.position for change in Detector(**settings).update_many(series.values, series.times)]
    inside = series.windows[:, alarmed]
    by_chance = 1 - (1 - series.windows.mean(axis=1)) ** len(alarmed)
    return int(inside.any(axis=1).sum()), int((~inside.any(axis=0)).sum()), float(by_chance.sum())


def _row(collection: list[Series], settings: dict[str, Any]) -> list[str]:
    totals = np.array([[score(each, seed=seed, **settings) for each in collection] for seed in _SEEDS]).sum(
        axis=1
    )
    name = ", ".join(f"`{setting} = {json.dumps(value)}`" for setting, value in settings.items())
    hits, outside = (
        f"{column.mean():.0f} ({column.min():.0f} to {column.max():.0f})" for column in totals.T[:2]
    )
    return [name or "Defaults", hits, outside, f"{totals[:, 2].mean():.0f}"]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path, help="holds windows.json and the CSV files that it names")
    try:
        collection = load(parser.parse_args(arguments).directory)
    except OSError as error:
        parser.error(str(error))
    windows = sum(len(series.windows) for series in collection)
    print(f"{len(collection)} series. Mean and range over {len(_SEEDS)} seeds:\n")
    header = ["Settings", f"Windows hit, of {windows}", "Alarms outside", "Hits by chance"]
    print(markdown(header, (_row(collection, settings) for settings in _SETTINGS)))


if __name__ == "__main__":
    main()
