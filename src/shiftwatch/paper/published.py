"""The figures printed in the paper. They are only ever shown beside ours."""

from typing import NamedTuple

TITLE = "Change detection with conformal martingales"
AUTHORS = "Swapnaneel Bhattacharyya and Aaditya Ramdas"

FALSE_ALARM_RUNS = 1000
FALSE_ALARMS = {
    "CMM": {0.01: 0, 0.025: 2, 0.05: 3, 0.1: 8},
    "RCMM": {0.01: 1, 0.025: 1, 0.05: 1, 0.1: 1},
}
"""Table 1: by method and PFA, the streams that alarmed within 2,000 events."""


class Delay(NamedTuple):
    detected: float
    median: float


DELAY_RUNS = 50
DELAYS = {
    "CMM": {calm: Delay(0.0, 5 * calm) for calm in (250, 500, 1000, 1500, 2000)},
    "RCMM": {
        250: Delay(0.28, 1250),
        500: Delay(0.68, 37.5),
        1000: Delay(0.86, 37.0),
        1500: Delay(0.94, 38.5),
        2000: Delay(1.0, 34.5),
    },
}
"""Table 2: by method and changepoint."""

LARGEST_SPEED_UP = 350
"""Roughly the test martingale's median delay over RCMM's, at the first figure's last changepoint."""
