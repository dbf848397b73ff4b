"""The stage that tells the detector when a key's windows have been empty for too long to be chance."""

import numpy as np

from shiftwatch.detector.config.season import count_strata
from shiftwatch.pipeline.stages.base import Batch, Samples, Stage
from shiftwatch.pipeline.stages.dense import DenseStates
from shiftwatch.pipeline.timing.silence import find_silences, state_for
from shiftwatch.pipeline.timing.soundness import check_silences
from shiftwatch.settings.monitor import Monitor


def tests_silence(monitor: Monitor) -> bool:
    """Whether its empty windows score zero, and its detector can hold the credit for two alarms."""
    detector = monitor.detector
    return (
        monitor.window is not None
        and monitor.window.measure in ("count", "sum")
        and detector.score.kind in ("value", "rate")
        and (detector.dependence, detector.statistic, detector.weights_in_force) == ("auto", "sum", "unit")
    )


class Silences(Stage):
    states: DenseStates
    suffix = "/silence"

    def __init__(self, monitor: Monitor) -> None:
        super().__init__(monitor)
        self.states = DenseStates(state_for(count_strata(monitor.detector.season)), check_silences)

    def advance(self, samples: Samples, batch: Batch) -> Samples:
        detector, slots = self.monitor.detector, samples.slots
        strata = detector.season.strata_of(samples.times) if detector.season else np.zeros_like(slots)
        rows, found = self.states.records(slots), np.zeros(len(slots), np.int8)
        risks = samples.stakes / detector.threshold
        find_silences(rows["key"], rows["strata"], slots, strata, samples.values, risks, found)
        batch.silences[self.monitor.name] = found
        return samples
