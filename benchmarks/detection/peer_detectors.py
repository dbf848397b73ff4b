"""The packages' own statistics after every event. Only the peers' environment can import this."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import online_cp
from changepoint_online import NPFocus
from river import drift

from benchmarks.detection.protocol import Floats, focus_quantiles


def _page_hinkley(values: Floats, seed: int, **options: float) -> Iterator[float]:
    test = drift.PageHinkley(threshold=math.inf, **options)
    for count, value in enumerate(values.tolist(), 1):
        test.update(value)
        furthest = max(test._sum_increase - test._min_increase, test._max_decrease - test._sum_decrease)
        yield furthest if count >= test.min_instances else 0.0


def _kswin(values: Floats, seed: int, **options: int) -> Iterator[float]:
    test = drift.KSWIN(alpha=0, seed=0, **options)
    for value in values.tolist():
        test.update(value)
        yield -math.log(test.p_value or 1.0)  # it is zero until the window is full


def _np_focus(values: Floats, seed: int, shares: Sequence[float], training: int) -> Iterator[float]:
    quantiles = focus_quantiles(values, shares, training).tolist()
    focus = NPFocus(quantiles, side=["both"] * len(quantiles))
    for value in values.tolist():
        focus.update(value)
        yield sum(focus.statistic())


def _online_cp(values: Floats, seed: int, martingale: str, wrapper: str) -> Iterator[float]:
    """Its martingales take p-values, so it is given smoothed ranks over the whole history."""
    test, generator = (
        getattr(online_cp, wrapper)(getattr(online_cp, martingale)()),
        np.random.default_rng(seed),
    )
    for count, value in enumerate(values, 1):
        seen = values[:count]
        test.update(float((seen > value).sum() + generator.random() * (seen == value).sum()) / count)
        yield test.log_max if wrapper == "VilleWrapper" else math.log(test.R)


STATISTICS: dict[str, Callable[..., Iterator[float]]] = {
    "PageHinkley": _page_hinkley,
    "KSWIN": _kswin,
    "NPFocus": _np_focus,
    "online-cp": _online_cp,
}
