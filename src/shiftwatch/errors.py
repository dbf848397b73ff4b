"""The base of every failure that a user can mend."""


class ShiftwatchError(Exception):
    """A failure whose message gives the cause and the remedy. Commands print it without a traceback."""
