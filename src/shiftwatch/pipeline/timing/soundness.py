"""Refuses saved clocks, accounts and windows on which a kernel would overrun, never end, or never alarm."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from shiftwatch.decoding.times.parser import EARLIEST, LATEST
from shiftwatch.detector.state.layout import DamagedStateError
from shiftwatch.pipeline.timing.cells import EVENTS, WINDOW

_MARGIN = 2 * 366 * 86_400_000  # for a window's size and its grace


def check_clock(clocks: NDArray[Any]) -> None:
    times = clocks["now"], clocks["newest"], clocks["recent"], clocks["panel"]["time"]
    seats = clocks["panel"].shape[1]
    _require("clock", _within(clocks["seated"], 0, seats), *(_within(t, EARLIEST, LATEST) for t in times))


def check_accounts(accounts: NDArray[Any]) -> None:
    _require("budget", *(_within(accounts[name], 0, 2**62) for name in accounts.dtype.names or ()))


def check_window_numbers(numbers: NDArray[Any], size: int) -> None:
    _require("window", _within(numbers, (EARLIEST - _MARGIN) // size, (LATEST + _MARGIN) // size))


def check_open_windows(keys: NDArray[Any], cells: NDArray[np.float64], size: int) -> None:
    """Take records of `windows.KEY`, and their cells."""
    started, room = keys[keys["started"]], cells.shape[1]
    _require("window", _within(keys["used"], 0, room), (started["last_filled"] < started["next"]).all())
    used = np.arange(room) < keys["used"][:, None]
    numbers, events = cells[used, WINDOW], cells[used, EVENTS]
    for each in (started["last_filled"], started["next"], numbers):
        check_window_numbers(each, size)
    newest_first = (cells[:, :-1, WINDOW] > cells[:, 1:, WINDOW])[used[:, 1:]].all()
    _require("window", newest_first, (numbers % 1 == 0).all(), _within(events, 0, 2**53))


def check_silences(rows: NDArray[Any]) -> None:
    key, strata = rows["key"], rows["strata"]
    counted = _within(strata["windows"], 0, 2**53), (strata["zeros"] <= strata["windows"]).all()
    _require("silence", _within(key["evidence"], 0, 2**53), _within(strata["lately"], 0, 1), *counted)


def _within(values: NDArray[Any], least: int, most: int) -> np.bool_:
    return ((values >= least) & (values <= most)).all()


def _require(part: str, *conditions: np.bool_) -> None:
    if not all(conditions):
        raise DamagedStateError(f"A saved {part} holds numbers that no input could have led to.")
