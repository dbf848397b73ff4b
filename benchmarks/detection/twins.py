"""Compiled twins of the peers' statistics, a few hundred times faster than the packages.

Delays within a few percent take tens of millions of events, which would take the packages hours.
Each twin maps a stream to its statistic after every event. None is used until it has matched its package.
"""

import itertools
import math
import random
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numba import njit
from numpy.polynomial import legendre
from scipy import special, stats

from benchmarks.detection.protocol import Floats, Integers, focus_quantiles

_JUMP_RATE = 0.01
_JUMPER_DEGREES = {"SimpleJumper": 1, "ProductLegendreJumper": 3}
_JUMPER_SLOPES = (-0.5, -0.25, 0, 0.25, 0.5)


def page_hinkley(values: Floats, seed: int, delta: float = 0.005, alpha: float = 0.9999) -> Floats:
    path = _page_hinkley(values, delta, alpha)
    path[:29] = 0  # river waits for 30 values
    return path


@njit
def _page_hinkley(values: Floats, delta: float, alpha: float) -> Floats:
    path, mean, rise, fall, lowest, highest = np.empty(len(values)), 0.0, 0.0, 0.0, math.inf, -math.inf
    for event, value in enumerate(values):
        mean += (value - mean) / (event + 1)
        rise, fall = alpha * rise + value - mean - delta, alpha * fall + value - mean + delta
        lowest, highest = min(lowest, rise), max(highest, fall)
        path[event] = max(rise - lowest, highest - fall)
    return path


def kswin(values: Floats, seed: int, window_size: int = 100, stat_size: int = 30) -> Floats:
    """Minus the log p-value. Every stream gets the draws of `KSWIN(seed=0)`."""
    signs = _sample_signs(window_size, stat_size, 1 << len(values).bit_length())
    return _ks_evidence(stat_size)[_widest_gaps(values, signs)]


@cache
def _sample_signs(window: int, sample: int, steps: int) -> Integers:
    """By step and place in the window: +1 in the drawn sample, -1 in the recent one."""
    signs, generator = np.zeros((steps, window), np.int64), random.Random(0)
    signs[:, -sample:] = -1
    for row in signs:
        row[generator.sample(range(window - sample), sample)] = 1
    return signs


@cache
def _ks_evidence(sample: int) -> Floats:
    """Minus the log p-value of two samples of one size, by the widest gap between their running counts."""
    steps = np.arange(sample)
    tests = (stats.ks_2samp(steps, steps + gap) for gap in range(2, sample + 1))
    return -np.log([1.0, 1.0, *(test.pvalue for test in tests)])


@njit
def _widest_gaps(values: Floats, signs: Integers) -> Integers:
    window = signs.shape[1]
    gaps = np.zeros(len(values), np.int64)
    order, held = np.empty(window + 1, np.int64), 0  # the window's events, in order of value
    for event in range(len(values)):
        place = held
        while place and values[order[place - 1]] > values[event]:
            order[place] = order[place - 1]
            place -= 1
        order[place], held = event, held + 1
        first = event + 1 - window
        if first < 0:
            continue
        listed, held, gap, previous = held, 0, 0, -math.inf
        for other in order[:listed]:
            if other >= first:
                if values[other] > previous:
                    gaps[event] = max(gaps[event], abs(gap))
                gap, previous = gap + signs[first, other - first], values[other]
                order[held], held = other, held + 1
    return gaps


def np_focus(values: Floats, seed: int, shares: Sequence[float], training: int) -> Floats:
    counts = np.arange(len(values) + 1)
    x_log_x, path = special.xlogy(counts, counts), np.zeros(len(values))
    for quantile in focus_quantiles(values, shares, training):
        hits = np.append(0, np.cumsum(values <= quantile))
        path += np.maximum(_rise_in_rate(hits, x_log_x), _rise_in_rate(counts - hits, x_log_x))
    return path


@njit
def _rise_in_rate(hits: Integers, x_log_x: Floats) -> Floats:
    """The log likelihood ratio of the best split. Only splits on the hits' lower convex hull can be best."""
    path, hull, corners = np.zeros(len(hits) - 1), np.zeros(len(hits), np.int64), 1
    fit = np.zeros(len(hits))
    for now in range(1, len(hits)):
        fit[now] = x_log_x[hits[now]] + x_log_x[now - hits[now]] - x_log_x[now]
        while corners > 1:
            last, before = hull[corners - 1], hull[corners - 2]
            if (hits[now] - hits[last]) * (now - before) > (hits[now] - hits[before]) * (now - last):
                break
            corners -= 1
        for split in hull[1:corners]:
            since, span = hits[now] - hits[split], now - split
            after = x_log_x[since] + x_log_x[span - since] - x_log_x[span]
            path[now - 1] = max(path[now - 1], fit[split] + after - fit[now])
        hull[corners], corners = now, corners + 1
    return path


def online_cp(values: Floats, seed: int, martingale: str, wrapper: str) -> Floats:
    p_values = _p_values(values, np.random.default_rng(seed).random(len(values)))
    degree = _JUMPER_DEGREES[martingale]
    polynomials = np.polynomial.polynomial.polyvander(2 * p_values - 1, degree * (degree + 1) // 2)
    log_martingale = _jump(np.ascontiguousarray(polynomials), _jumper_bets(degree))
    if wrapper == "VilleWrapper":
        return np.maximum.accumulate(np.maximum(log_martingale, 0))
    return log_martingale + np.logaddexp.accumulate(-np.append(0, log_martingale[:-1]))


@njit
def _p_values(values: Floats, draws: Floats) -> Floats:
    p_values = np.empty(len(values))
    for event, value in enumerate(values):
        above, equal = 0, 1
        for earlier in range(event):
            above += values[earlier] > value
            equal += values[earlier] == value
        p_values[event] = (above + draws[event] * equal) / (event + 1)
    return p_values


@cache
def _jumper_bets(degree: int) -> Floats:
    """By power of 2p - 1 and bet: each product of 1 + slope * (a Legendre polynomial), as a density."""
    bets = np.zeros((degree * (degree + 1) // 2 + 1, len(_JUMPER_SLOPES) ** degree))
    for bet, slopes in enumerate(itertools.product(_JUMPER_SLOPES, repeat=degree)):
        product = math.prod(1 + slope * legendre.Legendre.basis(k) for k, slope in enumerate(slopes, 1))
        powers = legendre.leg2poly(product.coef / product.coef[0])
        bets[: len(powers), bet] = powers
    return bets


@njit
def _jump(powers: Floats, bets: Floats) -> Floats:
    count, log_wealth = bets.shape[1], 0.0
    shares, heights, path = np.full(count, 1 / count), np.empty(count), np.empty(len(powers))
    for event in range(len(powers)):
        heights[:] = 0
        for power in range(len(bets)):
            for bet in range(count):
                heights[bet] += powers[event, power] * bets[power, bet]
        for bet in range(count):
            shares[bet] = ((1 - _JUMP_RATE) * shares[bet] + _JUMP_RATE / count) * heights[bet]
        gain = shares.sum()
        shares *= 1 / gain
        path[event] = log_wealth = log_wealth + math.log(gain)
    return path


TWINS: dict[str, Callable[..., Floats]] = {
    "PageHinkley": page_hinkley,
    "KSWIN": kswin,
    "NPFocus": np_focus,
    "online-cp": online_cp,
}
