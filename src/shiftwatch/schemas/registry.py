"""A client for the part of Schema Registry's API that a reader needs."""

from shiftwatch.errors import ShiftwatchError


class RegistryUnavailableError(ShiftwatchError):
    """The registry gave no usable answer. No record is at fault: decode the same batch again later."""
