"""Checkpoints as a release wrote them, which every later release must be able to go on from.

`python -m tests.worker.released` writes those of the present format. Once a format is released, its files
must never be written again.
"""

import json
import random
from base64 import b64decode, b64encode
from pathlib import Path

from shiftwatch.decoding.decoder import Decoder
from shiftwatch.kafka.topics import Topic
from shiftwatch.recovery.compatibility import Rules, check_manifest
from shiftwatch.recovery.loading import Loader
from shiftwatch.recovery.resume import Resumption
from shiftwatch.recovery.topics import Input
from shiftwatch.schemas.checkpoints import FORMAT
from shiftwatch.settings import Settings
from shiftwatch.worker.partition import Partition

DIRECTORY = Path(__file__).parent / "checkpoints"
SOURCE = Input(Topic("events", "a-topic-id", 1), "state")
SAVED_AT, LENGTH = 604, 900  # Every key changes at 300 and 600, so the checkpoint holds fresh evidence.
KEYS = [b"text", b"\x00\xff"]
CASES = {
    "default": {},
    "paper": {
        "detector": {
            "pfa": 0.01,
            "statistic": "max",
            "candidates": 16,
            "landmarks": "all",
            "bets": {"family": "power", "theta": [0.15, 0.3]},
            "dependence": "off",
            "null_bet": 0.1,
            "score": "negated",
        }
    },
    "monitors": {
        "state": {"idle_expiry": 86_400, "max_keys": 10},
        "detector": {"arl": 1e5, "seed": 7},
        "monitors": {
            "seasonal": {"detector": {"landmarks": 16, "season": {"period": "day", "strata": 2}}},
            "label": {"input": {"value": "label"}, "detector": {"score": "category"}},
            "point": {
                "input": {"value": "point"},
                "detector": {"score": {"kind": "vector", "dimensions": 2}},
            },
            "counter": {"input": {"value": "total"}, "detector": {"score": "difference", "direction": "up"}},
            "baseline": {"detector": {"statistic": "vovk-sr", "score": "negated"}},
        },
    },
    "timed": {
        "kafka": {"status_topic": "statuses"},
        "monitors": {
            "pooled": {"input": {"drop_stale": True}, "detector": {"budget": "1/3650d"}},
            "own": {"detector": {"budget": "1/3650d", "budget_per": "key"}},
            "rate": {"input": {"value": "total"}, "detector": {"score": "rate"}},
            "sum": {"window": {"size": "3h", "measure": "sum"}, "detector": {"budget": "1/3650d"}},
            "p95": {"window": {"size": "3h", "measure": "p95"}},
        },
    },
}
FIRST_FORMAT = {"timed": 2}  # of the cases that the first release could not run


def new_partition(settings):
    return Partition(SOURCE, 0, Rules.of(Settings(**settings), SOURCE))


def feed(partition, start, end):
    """Give each key its events from `start` to `end`, and describe the alarms and statuses."""
    draw, totals, records = random.Random(1).random, dict.fromkeys(KEYS, 0), []  # Stable across Pythons.
    for index in range(end):
        for key in KEYS:
            value = round(draw() + draw() + 1.5 * (index // 300), 3)
            totals[key] += round(1000 * value)
            event = {"value": value, "label": f"band-{int(value)}", "point": [value, 1], "total": totals[key]}
            records.append((key, json.dumps(event).encode(), 1_700_000_000_000 + index * 3_600_000))
    keys, values, timestamps = map(list, zip(*records[start * len(KEYS) :], strict=True))
    outcome = partition.shard.process(Decoder(partition.rules.monitors).decode(keys, values, timestamps))
    alarms = [f"{a.monitor} {a.key}: {a.kind} at {a.event_index}, epoch {a.epoch}" for a in outcome.alarms]
    return alarms + [f"{s.monitor} {s.key}: {s.state} at {s.event_index}" for s in outcome.statuses]


def restored(fixture):
    """A partition that has loaded a fixture, by the steps that a worker takes."""
    partition = new_partition(fixture["settings"])
    loader = Loader("state[0]", partition.shard, partition.codec)
    loader.load(*zip(*((b64decode(key), b64decode(value)) for key, value in fixture["records"]), strict=True))
    manifest = loader.manifest()
    check_manifest(manifest, SOURCE, partition.rules)
    loader.verify()
    partition.resume(Resumption(manifest.offset, manifest.offset), manifest)
    return partition


def make_fixture(settings):
    """The records of a checkpoint, and the alarms that follow it in a run that is never interrupted."""
    partition = new_partition(settings)
    feed(partition, 0, SAVED_AT)
    partition.position = SAVED_AT * len(KEYS)
    records = [[b64encode(part).decode() for part in record] for record in partition.checkpoint()]
    return {"settings": settings, "alarms": feed(partition, SAVED_AT, LENGTH), "records": records}


if __name__ == "__main__":
    DIRECTORY.mkdir(exist_ok=True)
    for name, settings in CASES.items():
        path = DIRECTORY / f"format-{FORMAT}-{name}.json"
        path.write_text(json.dumps(make_fixture(settings), indent=1) + "\n")
        print(f"Wrote {path}")
