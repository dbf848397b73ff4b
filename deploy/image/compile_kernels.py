"""Compiles every kernel that the worker calls into numba's cache, by taking a key through its whole life.

The image is built with it, and `make test` runs it first so that parallel tests do not each compile.
"""

import json
from datetime import UTC, datetime

import msgpack

from shiftwatch.pipeline.decoder import Decoder
from shiftwatch.pipeline.shard import Shard
from shiftwatch.settings import Settings

ENCODERS = {"json": lambda record: json.dumps(record).encode(), "msgpack": msgpack.packb}
KEYS = [b"%d" % number for number in range(5000)]  # Enough that the table of keys has to grow.


def exercise(encoding: str) -> None:
    settings = Settings(input={"format": encoding}, state={"idle_expiry": 60})
    monitors = settings.resolved_monitors()
    decoder = Decoder(monitors)
    shard, restored = Shard(monitors, settings.key_settings()), Shard(monitors, settings.key_settings())
    event = ENCODERS[encoding]({"value": 1.5, "time": datetime.now(UTC).isoformat()})

    shard.process(decoder.decode(KEYS, [event] * len(KEYS), [0] * len(KEYS)))
    shard.trace(decoder.decode(KEYS[:2], [event, None], [0, 0]))
    for states in shard.changes():
        restored.load(states)
    restored.describe(KEYS[0])


if __name__ == "__main__":
    for encoding in ENCODERS:
        exercise(encoding)
