"""A key's open windows. Each that has events is a cell: its number, its count, and what its measure needs.

The cells in use come first, the newest window at their head.
"""

from shiftwatch.jit.decorators import Floats, step
from shiftwatch.pipeline.timing import quantiles

COUNT, SUM, MEAN, MIN, MAX, QUANTILE = range(6)  # in the order of the settings' MEASURES
WINDOW, EVENTS, _VALUE = range(3)
_LARGEST = 1e290  # Sums and differences of such values stay finite.


def width_for(measure: int) -> int:
    return _VALUE + (quantiles.WIDTH if measure == QUANTILE else measure != COUNT)


@step
def place_of(cells: Floats, used: int, window: int) -> int:
    """Where the window's cell is, or belongs."""
    place = 0
    while place < used and cells[place, WINDOW] > window:
        place += 1
    return place


@step
def insert(cells: Floats, used: int, place: int, window: int) -> None:
    for target in range(used, place, -1):
        _copy(cells, target - 1, target)
    cells[place] = 0.0
    cells[place, WINDOW] = window


@step
def drop_newest(cells: Floats, used: int, dropped: int) -> int:
    """Return how many events are lost with them."""
    events = 0
    for place in range(dropped):
        events += int(cells[place, EVENTS])
    for place in range(dropped, used):
        _copy(cells, place, place - dropped)
    return events


@step
def add(cell: Floats, measure: int, share: float, value: float) -> None:
    cell[EVENTS] += 1
    if measure == COUNT:
        return
    value = min(max(value, -_LARGEST), _LARGEST)
    if measure == QUANTILE:
        quantiles.add(cell[_VALUE:], int(cell[EVENTS]) - 1, value, share)
    elif measure == SUM or cell[EVENTS] == 1:
        cell[_VALUE] += value
    elif measure == MEAN:  # as it goes, so that equal values have exactly their own mean
        cell[_VALUE] += (value - cell[_VALUE]) / cell[EVENTS]
    else:
        cell[_VALUE] = min(cell[_VALUE], value) if measure == MIN else max(cell[_VALUE], value)


@step
def measured(cell: Floats, measure: int, share: float) -> float:
    if measure == QUANTILE:
        return quantiles.quantile(cell[_VALUE:], int(cell[EVENTS]), share)
    return float(cell[EVENTS if measure == COUNT else _VALUE])


@step
def _copy(cells: Floats, source: int, target: int) -> None:
    for column in range(cells.shape[1]):
        cells[target, column] = cells[source, column]
