"""A shard's state as a checkpoint carries it. Importing this does not load numba."""

from typing import NamedTuple


class KeyState(NamedTuple):
    """One key's saved state, or its tombstone if `states` is None."""

    key: bytes
    states: dict[str, bytes] | None  # by monitor
    last_seen: int = 0  # a reading of the shard's idle clock, not a date
