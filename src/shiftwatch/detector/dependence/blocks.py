"""A key's latest values in little room: a summary of each block of five, and the run of equal ones."""

import math

import numpy as np

from shiftwatch.jit.decorators import Floats, Record, rare_step, step

BLOCK = 5
LASTING = 6
"""For how many blocks a change must last, to be more than a spike."""
KEPT = 2 * LASTING + 1
NOISE_BLOCKS = 8
_USUAL_OVER = 200  # blocks
_MOST_MOVE, _MOST_ROUGHNESS = 2.5, 4.0  # times the usual
_EDGE = 3  # values on each side

BLOCKS = np.dtype(
    [
        # By block, from the latest:
        ("medians", "<f8", KEPT),
        ("roughness", "<f4", NOISE_BLOCKS),  # the median step between neighbouring values
        ("offsets", "<f4", LASTING),  # of the median from that of the history, or of its stratum
        ("edges", "<f4", LASTING),  # the widest gap between three values and the three before them
        ("edge_times", "<i8", LASTING),
        ("edge_indices", "u1", LASTING),  # the event index of the first of the three, modulo 256
        ("filled", "u1"),  # events in the block under way
        ("stuck", "u1"),  # after an alarm that said so: 1 + its kind
        ("times", "<i8", _EDGE - 1),  # of the events before the latest
        ("count", "<u4"),
        ("usual_move", "<f4"),  # of the median, over four blocks
        ("usual_roughness", "<f4"),
        ("resolution", "<f4"),  # the least step between two values
        ("stuck_at", "<f8"),
        ("run_time", "<i8"),
        ("run", "<u4"),  # of equal values or, while stuck, of those on one side of "equals `stuck_at`"
    ]
)


@step
def add(blocks: Record, recent: Floats, index: int, time: int) -> bool:
    """Take in the event whose value is `recent[0]`. Returns whether it completes a block."""
    if blocks.stuck:
        goes_on = (recent[0] == blocks.stuck_at) == (recent[1] == blocks.stuck_at)
    else:
        goes_on = recent[0] == recent[1]
    blocks.run_time = blocks.run_time if goes_on and blocks.run else time
    blocks.run = min(blocks.run * goes_on + 1, 2**32 - 1)

    if blocks.filled == 0:
        push(blocks.edges, -math.inf)
        push(blocks.edge_times, time)
        push(blocks.edge_indices, index % 256)
    edge = gap(recent, 0, _EDGE, _EDGE, 2 * _EDGE)
    wider = edge > blocks.edges[0]
    blocks.edges[0] = edge if wider else blocks.edges[0]
    blocks.edge_times[0] = blocks.times[_EDGE - 2] if wider else blocks.edge_times[0]
    blocks.edge_indices[0] = (index - _EDGE + 1) % 256 if wider else blocks.edge_indices[0]
    push(blocks.times, time)
    blocks.filled = (blocks.filled + 1) % BLOCK
    return bool(blocks.filled == 0)


@step
def close(blocks: Record, recent: Floats, centre: float) -> None:
    """Summarise the block that has just been completed. `centre` is where its median was expected."""
    a, b, c, d, e, f = recent[0], recent[1], recent[2], recent[3], recent[4], recent[5]
    median, steps = _middle(a, b, c, d, e), (abs(a - b), abs(b - c), abs(c - d), abs(d - e), abs(e - f))
    push(blocks.medians, median)
    push(blocks.offsets, median - centre)
    push(blocks.roughness, _middle(*steps))
    blocks.count = min(blocks.count + 1, _USUAL_OVER + KEPT)
    for size in steps:
        if size > 0 and not 0 < blocks.resolution <= size:
            blocks.resolution = size
    if blocks.stuck:
        return
    roughness = _tamed(blocks, blocks.roughness[0], _MOST_ROUGHNESS * blocks.usual_roughness)
    blocks.usual_roughness += (roughness - blocks.usual_roughness) / blocks.count
    if blocks.count >= KEPT:
        move = abs(blocks.medians[LASTING] - blocks.medians[LASTING + 4])
        move = _tamed(blocks, move, _MOST_MOVE * blocks.usual_move)
        blocks.usual_move += (move - blocks.usual_move) / (blocks.count - KEPT + 1)


@step
def usual_noise(blocks: Record) -> float:
    """The usual step between neighbouring values. Where most are equal, it is the least step."""
    return float(max(blocks.usual_roughness, blocks.resolution))


@step
def _tamed(blocks: Record, size: float, most: float) -> float:
    """Once there is a usual size, a step or a burst must not pass for it."""
    return float(min(size, most + blocks.resolution)) if blocks.count > 2 * KEPT else size


@step
def push(latest: Record, value: float) -> None:
    """Put a value at the front of an array, and drop the last."""
    for index in range(len(latest) - 1, 0, -1):
        latest[index] = latest[index - 1]
    latest[0] = value


@step
def extremes(values: Floats, start: int, end: int) -> tuple[float, float]:
    low = high = values[start]
    for index in range(start + 1, end):
        low, high = min(low, values[index]), max(high, values[index])
    return low, high


@step
def gap(values: Floats, start: int, end: int, other_start: int, other_end: int) -> float:
    """How far apart two stretches of an array lie. It is negative if they overlap."""
    low, high = extremes(values, start, end)
    other_low, other_high = extremes(values, other_start, other_end)
    return max(low - other_high, other_low - high)


@step
def ordered(values: Floats, start: int, end: int, place: int) -> float:
    """The value that would have this place, from 0, if a short stretch were sorted."""
    found = -math.inf
    for index in range(start, end):
        smaller = 0
        for other in range(start, end):
            smaller += values[other] < values[index]
        found = max(found, values[index] if smaller <= place else -math.inf)
    return found


@rare_step
def median(values: Floats, start: int, end: int) -> float:
    count = end - start
    return ordered(values, start, end, (count - 1) // 2) / 2 + ordered(values, start, end, count // 2) / 2


@step
def _middle(a: float, b: float, c: float, d: float, e: float) -> float:
    low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
    return max(min(low, high), min(max(low, high), e))
