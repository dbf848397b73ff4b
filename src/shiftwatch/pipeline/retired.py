"""The states that no stage reads under the present settings, kept so that a mistake can be undone."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from shiftwatch.jit.decorators import Integers


class Part(NamedTuple):
    """What a name in a key's record says: `monitor`, `monitor/stage`, or either with `@version`."""

    monitor: str
    name: str  # without the version
    version: int

    @classmethod
    def named(cls, name: str, version: int = 0) -> "Part":
        """A retired state keeps its own version, since nothing migrates it while the record moves on."""
        if stamped := re.fullmatch(r"(.*)@([0-9]{1,9})", name):
            name, version = stamped[1], int(stamped[2])
        return cls(name.partition("/")[0], name, version)


class RetiredStates:
    def __init__(self) -> None:
        self.shared: dict[str, bytes] = {}
        self._parts: dict[Part, dict[int, bytes]] = {}

    @property
    def state_bytes(self) -> int:
        """About how much a key has."""
        return sum(len(next(iter(states.values()), b"")) for states in self._parts.values())

    def load(self, part: Part, slots: Integers, states: Sequence[bytes]) -> None:
        self._parts.setdefault(part, {}).update(zip(slots.tolist(), states, strict=True))

    def states(self, name: str) -> dict[int, bytes]:
        """One part's states, by slot."""
        parts = (states for part, states in self._parts.items() if part.name == name)
        return {slot: state for states in parts for slot, state in states.items()}

    def take(self, name: str) -> list[tuple[Part, dict[int, bytes]]]:
        """Remove and return one part's states, of each version."""
        return [(part, self._parts.pop(part)) for part in list(self._parts) if part.name == name]

    def add_to(self, records: Sequence[dict[str, bytes]], slots: Integers) -> None:
        for part, states in self._parts.items():
            name = f"{part.name}@{part.version}"
            for record, state in zip(records, map(states.get, slots.tolist()), strict=True):
                if state:
                    record[name] = state

    def clear(self, slots: Integers) -> None:
        for states in self._parts.values():
            for slot in states.keys() & slots.tolist():
                del states[slot]

    def keep_only(
        self, monitors: Collection[str], names: Collection[str], shared: Mapping[str, bytes]
    ) -> bool:
        """Keep the named parts, and these monitors' states and `shared`. Say whether any key has lost one."""
        self.shared = {name: state for name, state in shared.items() if Part.named(name).monitor in monitors}
        others = [part for part in self._parts if part.monitor not in monitors and part.name not in names]
        return any(list(map(self._parts.pop, others)))
