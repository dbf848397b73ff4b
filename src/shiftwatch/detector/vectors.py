"""A score for vectors: the distance from a centre that an epoch's first events fix once and for all."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from shiftwatch.detector.compiled import Floats, rare_step


def vector_rows(vectors: Sequence[Any], dimensions: int) -> Floats:
    """A row of fixed length for each vector, NaN for anything that is not a flat list of numbers."""
    try:
        return _folded(np.asarray(vectors, np.float64), dimensions)
    except (TypeError, ValueError, OverflowError):
        if len(vectors) <= 1:
            return np.full((len(vectors), dimensions), np.nan)
        return np.vstack([vector_rows([vector], dimensions) for vector in vectors])


def _folded(vectors: Floats, dimensions: int) -> Floats:
    """Pad short vectors with zeros, and add up the stretches of long ones."""
    if vectors.ndim != 2 or vectors.shape[1] == 0:
        raise ValueError("not vectors")
    rows = np.zeros((len(vectors), dimensions))
    with np.errstate(all="ignore"):
        for start in range(0, vectors.shape[1], dimensions):
            stretch = vectors[:, start : start + dimensions]
            rows[:, : stretch.shape[1]] += stretch
    return rows


@rare_step
def warm_up(vector: Floats, seen: int, centre: Floats, squares: Floats) -> None:
    """Take the `seen`-th vector into each coordinate's mean and sum of squared deviations."""
    for axis in range(len(centre)):
        deviation = vector[axis] - centre[axis]
        centre[axis] += deviation / seen
        squares[axis] += deviation * (vector[axis] - centre[axis])


@rare_step
def distance(vector: Floats, warmup: int, centre: Floats, squares: Floats) -> float:
    """The distance from the centre in standard deviations; in its own units where one never varied."""
    total = 0.0
    for axis in range(len(centre)):
        variance = squares[axis] / (warmup - 1)
        total += (vector[axis] - centre[axis]) ** 2 / (variance if variance > 0 else 1.0)
    return math.sqrt(total) if total < math.inf else 1e154
