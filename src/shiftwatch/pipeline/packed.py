"""Many byte strings in two arrays, which is how compiled code sees them."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Packed(NamedTuple):
    """String `i` is `data[bounds[i] : bounds[i + 1]]`."""

    data: NDArray[np.uint8]
    bounds: NDArray[np.int64]

    def item(self, position: int) -> bytes:
        return self.data[self.bounds[position] : self.bounds[position + 1]].tobytes()

    def items(self) -> list[bytes]:
        data, bounds = self.data.tobytes(), self.bounds.tolist()
        return [data[start:end] for start, end in zip(bounds, bounds[1:], strict=False)]

    def lengths(self) -> NDArray[np.int64]:
        return self.bounds[1:] - self.bounds[:-1]


def pack(strings: Sequence[bytes]) -> Packed:
    """Pack the strings. Raises TypeError if one is not bytes."""
    data = np.frombuffer(b"".join(strings), np.uint8)
    bounds = np.zeros(len(strings) + 1, np.int64)
    try:
        lengths = np.frombuffer(bytes(map(len, strings)), np.uint8)  # The quickest way, for short strings.
    except ValueError:
        np.cumsum(integers(list(map(len, strings))), out=bounds[1:])
    else:
        np.cumsum(lengths, out=bounds[1:])
    return Packed(data, bounds)


def integers(values: Sequence[int]) -> NDArray[np.int64]:
    """Convert a list faster than `np.array` does. Raises struct.error unless every item fits an int64."""
    array = np.empty(len(values), np.int64)
    struct.Struct(f"{len(values)}q").pack_into(array.data, 0, *values)
    return array
