"""Distribution-free change detection for keyed streams. The names here are the whole Python interface."""

from typing import TYPE_CHECKING

from shiftwatch.detector.change import Change
from shiftwatch.errors import ShiftwatchError

if TYPE_CHECKING:
    from shiftwatch.detector.stream import Detector
else:

    def __getattr__(name: str) -> type:
        """Load the compiler only when a detector is asked for, so that commands start quickly."""
        if name != "Detector":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from shiftwatch.detector.stream import Detector

        return Detector


__all__ = ["Change", "Detector", "ShiftwatchError"]
