"""What a user may say about a file when its contents leave room for doubt."""

from dataclasses import dataclass

from shiftwatch.errors import ShiftwatchError


class FileError(ShiftwatchError):
    """A file cannot be read, or could be read in more than one way."""


@dataclass(frozen=True)
class FileOptions:
    """The command line's options for a file. `None` leaves the matter to the file and the settings.

    An empty `key` or `time` says that the file has none, even if a column bears the default name.
    """

    key: str | None = None
    value: str | None = None
    time: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    time_format: str | None = None
    timezone: str | None = None
