"""The stages that compare each event with its key's last: one drops stale events, one finds rates."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from shiftwatch.detector.change import Change
from shiftwatch.jit.decorators import Integers
from shiftwatch.pipeline.stages.base import Batch, Samples, Stage
from shiftwatch.pipeline.stages.dense import DenseStates
from shiftwatch.pipeline.timing.clock import CLOCK
from shiftwatch.pipeline.timing.order import NEWEST, READING, find_rates, find_stale
from shiftwatch.pipeline.timing.soundness import check_clock
from shiftwatch.settings.monitor import Monitor


class Ordering(Stage):
    """Drops and counts the events that are older than their key's newest."""

    states: DenseStates
    shared: NDArray[np.void]
    suffix = "/newest"

    def __init__(self, monitor: Monitor) -> None:
        super().__init__(monitor)
        self.states, self.shared = DenseStates(NEWEST), np.zeros(1, CLOCK)

    def advance(self, samples: Samples, batch: Batch) -> Samples:
        slots, stale = samples.slots, np.empty(len(samples.slots), np.bool_)
        find_stale(self.shared, self.states.records(slots), slots, samples.hashes, samples.times, stale)
        if not stale.any():
            return samples
        batch.outcome.untimely[self.monitor.name, "stale"] += int(stale.sum())
        return samples.where(~stale)

    def check_shared(self) -> None:
        check_clock(self.shared)


class Rates(Stage):
    """Turns a counter's readings into its increase a second. A reset, like a first reading, has none."""

    states: DenseStates
    suffix = "/rate"

    def __init__(self, monitor: Monitor) -> None:
        super().__init__(monitor)
        self.states = DenseStates(READING)

    def advance(self, samples: Samples, batch: Batch) -> Samples:
        rates, values = np.empty(len(samples.slots)), np.array(samples.values, np.float64)
        respaced = np.empty_like(samples.slots)
        find_rates(self.states.records(samples.slots), samples.slots, values, samples.times, rates, respaced)
        kept = ~np.isnan(rates)
        if not self.monitor.window:
            batch.explained[self.monitor.name] = partial(_is_explained, respaced[kept])
        return samples._replace(values=rates).where(kept)


def _is_explained(respaced: Integers, change: Change) -> bool:
    """A rate over a longer interval varies less, and that is no change in the counter."""
    return (change.kind, respaced[change.position]) in (("narrower", 1), ("wider", -1))
