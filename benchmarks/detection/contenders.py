"""The peers, and how each is configured."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from benchmarks.detection.protocol import HISTORY

DISTRIBUTIONS = {
    "ADWIN": "river",
    "PageHinkley": "river",
    "KSWIN": "river",
    "NPFocus": "changepoint-online",
    "online-cp": "online-cp",
}


class Contender(NamedTuple):
    peer: str
    options: dict[str, Any]
    deviation: float | None = None
    """If set, the values are rescaled to this standard deviation before the peer sees them."""
    threshold: float | None = None
    """The default threshold on its twin's statistic. Without one, the package decides when to alarm."""


_README_FOCUS = {"shares": (0.25, 0.5, 0.75), "training": 100}
_DEEP_SHARES = tuple(special.expit(np.linspace(-5, 5, 15)).round(4).tolist())

DEFAULTS = (
    Contender("ADWIN", {}),
    Contender("PageHinkley", {}),
    Contender("KSWIN", {}, threshold=-math.log(0.005)),
    Contender("NPFocus", _README_FOCUS, threshold=25),
    Contender("online-cp", {"martingale": "SimpleJumper", "wrapper": "VilleWrapper"}, threshold=math.log(20)),
)
"""Each package's defaults or, where it has none, the example in its README."""

DOCUMENTED = (
    *DEFAULTS[:-1],
    Contender("online-cp", {"martingale": "SimpleJumper", "wrapper": "ShiryaevRobertsWrapper"}),
)
"""The same at a matched threshold. online-cp's docs point to Shiryaev-Roberts for the shortest delay."""

TUNED = (
    Contender("ADWIN", {"clock": 1}, deviation=100),
    Contender("PageHinkley", {"delta": 0.25}, deviation=1),
    Contender("KSWIN", {"window_size": 300, "stat_size": 100}),
    Contender("NPFocus", {"shares": _DEEP_SHARES, "training": HISTORY}),
    Contender("online-cp", {"martingale": "ProductLegendreJumper", "wrapper": "ShiryaevRobertsWrapper"}),
)
"""What someone who knows the package, and the data's scale, would choose for these changes."""
