"""Seasons: which part of the day or week an event belongs to."""

from datetime import datetime, timedelta
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from shiftwatch.detector.config.durations import Duration, milliseconds
from shiftwatch.detector.config.options import Options

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_QUARTER_HOUR = 900_000  # clocks change on quarter hours only
_LAST_QUARTER = 253_370_764_800_000 // _QUARTER_HOUR  # the year 9999, where the calendar ends


class Season(Options):
    """Rank each event only among those at the same point of a cycle."""

    period: Duration = Field(
        timedelta(days=1),
        ge=timedelta(seconds=1),
        le=timedelta(days=366),
        description='The length of the cycle: "day", "week", "90m", "12h" or a number of seconds.',
    )
    strata: int = Field(24, ge=2, le=2016, description="How many equal parts the cycle is cut into.")
    timezone: str = Field("UTC", description='The clock that the cycle follows, such as "Europe/Paris".')

    @field_validator("timezone")
    @classmethod
    def _know_timezone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f'{name!r} is no time zone; use a name such as "Europe/Paris"') from None
        return name

    def strata_of(self, times: "NDArray[np.int64]") -> "NDArray[np.int64]":
        """The stratum of each time, given in epoch milliseconds."""
        import numpy as np  # settings load without numpy, to keep --help quick

        zone = ZoneInfo(self.timezone)
        quarters, which = np.unique(np.clip(times // _QUARTER_HOUR, 0, _LAST_QUARTER), return_inverse=True)
        offsets = [datetime.fromtimestamp(quarter * 900, zone).utcoffset() for quarter in quarters.tolist()]
        local = times + np.array(offsets, "timedelta64[ms]").astype(np.int64)[which]
        period = milliseconds(self.period)
        return np.asarray(local % period * self.strata // period)


def count_strata(season: Season | None) -> int:
    """Without a season, all events share one stratum."""
    return season.strata if season else 1
