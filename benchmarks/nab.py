"""Alarms on real metrics of the Numenta Anomaly Benchmark, against the windows its authors labelled."""

import argparse
import csv
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks import peers
from benchmarks.tables import markdown
from shiftwatch import Detector

_SEEDS = range(5)
_SETTINGS: tuple[dict[str, Any], ...] = (
    {},
    {"arl": 10_000},
    {"arl": 1000},
    {"arl": 1000, "min_effect": 1},
    {"season": "day"},
    {"season": "day", "arl": 2000},
    {"season": "day", "arl": 1000},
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


def score(series: Series, alarmed: list[int]) -> tuple[int, int, float]:
    """Windows with an alarm, alarms in no window, and the windows that as many alarms would hit by chance."""
    inside = series.windows[:, alarmed]
    by_chance = 1 - (1 - series.windows.mean(axis=1)) ** len(alarmed)
    return int(inside.any(axis=1).sum()), int((~inside.any(axis=0)).sum()), float(by_chance.sum())


def _positions(series: Series, **settings: Any) -> list[int]:
    return [change.position for change in Detector(**settings).update_many(series.values, series.times)]


def _our_row(collection: list[Series], settings: dict[str, Any]) -> list[str]:
    scores = [
        [score(each, _positions(each, seed=seed, **settings)) for each in collection] for seed in _SEEDS
    ]
    *counts, by_chance = np.sum(scores, axis=1).T
    name = ", ".join(f"`{setting} = {json.dumps(value)}`" for setting, value in settings.items())
    ranges = (f"{count.mean():.0f} ({count.min():.0f} to {count.max():.0f})" for count in counts)
    return [name or "Defaults", *ranges, f"{by_chance.mean():.0f}"]


def _adwin_row(collection: list[Series]) -> list[str]:
    values = json.dumps([series.values.tolist() for series in collection]).encode()
    alarmed = json.loads(peers.run(Path(__file__).with_name("adwin.py"), stdin=values))
    totals = np.sum(list(map(score, collection, alarmed)), axis=0)
    return [f"ADWIN, river {peers.version('river')}, defaults", *(f"{total:.0f}" for total in totals)]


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
    print(
        markdown(
            header, [*(_our_row(collection, settings) for settings in _SETTINGS), _adwin_row(collection)]
        )
    )


if __name__ == "__main__":
    main()
