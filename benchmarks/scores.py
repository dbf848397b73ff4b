"""`python -m benchmarks.scores`: the delay of the category and vector scores, beside log(threshold) / KL."""

import argparse
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from benchmarks.tables import markdown
from shiftwatch import Detector

ARL = 1e6
HISTORY = 5000
HORIZON = 2000
_CHUNK = 250
_WIDE = 384
_TOPICS = 5


@dataclass(frozen=True)
class Categories:
    shares: dict[Any, float]

    def draw(self, count: int, generator: np.random.Generator) -> Any:
        return generator.choice(list(self.shares), count, p=list(self.shares.values())).tolist()

    def divergence_from(self, before: "Categories") -> float:
        if self.shares.keys() - before.shares.keys():
            return math.inf
        return sum(share * math.log(share / before.shares[label]) for label, share in self.shares.items())


@dataclass(frozen=True)
class Vectors:
    """Independent normal coordinates, whose mean lies `shift` from the origin in a random direction."""

    dimensions: int
    shift: float = 0.0
    deviation: float = 1.0

    def draw(self, count: int, generator: np.random.Generator) -> Any:
        direction = generator.normal(size=self.dimensions)
        mean = direction * self.shift / np.linalg.norm(direction)
        return generator.normal(mean, self.deviation, (count, self.dimensions))

    def divergence_from(self, before: "Vectors") -> float:
        variance = (self.deviation / before.deviation) ** 2
        spread = self.dimensions * (variance - 1 - math.log(variance))
        return (spread + (self.shift / before.deviation) ** 2) / 2


class Topics(Categories):
    """Like text embeddings: unit vectors scattered about a centre for each topic.

    Topics lie so far apart that a vector gives its topic away, so the divergence is that of the shares.
    """

    def draw(self, count: int, generator: np.random.Generator) -> Any:
        centres = np.random.default_rng(0).normal(size=(_TOPICS, _WIDE))
        vectors = centres[super().draw(count, generator)] + generator.normal(size=(count, _WIDE))
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


class Case(NamedTuple):
    """A score, the law before the change, and the named laws after it."""

    score: Any
    before: Any
    changes: dict[str, Any]


def _ratings(*shares: float) -> Categories:
    return Categories(dict(zip("12345", shares, strict=True)))


def _flags(share: float) -> Categories:
    return Categories({False: 1 - share, True: share})


def _topics(*shares: float) -> Topics:
    return Topics(dict(enumerate(shares)))


_STATUS = {"200": 0.9, "304": 0.05, "404": 0.04, "500": 0.01}
_WIDE_CHANGES = {
    "mean moves 2 sd": Vectors(_WIDE, shift=2),
    "mean moves 6 sd": Vectors(_WIDE, shift=6),
    "spread x1.1": Vectors(_WIDE, deviation=1.1),
}
CASES = (
    Case("value", _flags(0.05), {"Boolean as a value, 5% to 15%": _flags(0.15)}),
    Case(
        "category",
        _flags(0.05),
        {"Boolean as a category, 5% to 15%": _flags(0.15), "Boolean as a category, 5% to 1%": _flags(0.01)},
    ),
    Case("category", _flags(0.5), {"Boolean as a category, 50% to 70%": _flags(0.7)}),
    Case(
        "category",
        Categories(dict.fromkeys(range(20), 0.05)),
        {"One of 20 equal labels from 5% to 24%": Categories(dict.fromkeys(range(20), 0.04) | {7: 0.24})},
    ),
    Case(
        "category",
        Categories(_STATUS),
        {
            "Status 500 from 1% to 5%": Categories(_STATUS | {"200": 0.86, "500": 0.05}),
            "Status 500 from 1% to 20%": Categories(_STATUS | {"200": 0.71, "500": 0.2}),
            "An unseen status at 5%": Categories(_STATUS | {"200": 0.85, "503": 0.05}),
        },
    ),
    Case(
        "category",
        _ratings(0.05, 0.05, 0.15, 0.3, 0.45),
        {"Ratings slide from 4.05 to 3.55 stars": _ratings(0.1, 0.12, 0.2, 0.29, 0.29)},
    ),
    Case(
        {"kind": "vector", "dimensions": 8},
        Vectors(8),
        {
            "8 dimensions, mean moves 1 sd": Vectors(8, shift=1),
            "8 dimensions, mean moves 2 sd": Vectors(8, shift=2),
            "8 dimensions, spread x1.25": Vectors(8, deviation=1.25),
        },
    ),
    Case("vector", Vectors(_WIDE), {f"384 dimensions, {name}": law for name, law in _WIDE_CHANGES.items()}),
    Case(
        {"kind": "vector", "dimensions": 64},
        Vectors(_WIDE),
        {f"384 folded to 64, {name}": law for name, law in _WIDE_CHANGES.items()},
    ),
    Case(
        "vector",
        _topics(0.25, 0.25, 0.25, 0.25),
        {
            "Embeddings, a new topic at 20%": _topics(0.2, 0.2, 0.2, 0.2, 0.2),
            "Embeddings, a topic from 25% to 70%": _topics(0.7, 0.1, 0.1, 0.1),
        },
    ),
)


def measure(case: Case, streams: int) -> dict[str, list[float]]:
    """Each change's delays, infinite for a miss. A stream that alarms before the change is left out."""
    delays: dict[str, list[float]] = {name: [] for name in case.changes}
    for seed in range(streams):
        generator, detector = np.random.default_rng(seed), Detector(arl=ARL, score=case.score, seed=seed)
        if detector.update_many(case.before.draw(HISTORY, generator)):
            continue
        at_the_change = detector.save()
        for name, law in case.changes.items():
            detector.restore(at_the_change)
            delays[name].append(_delay(detector, law.draw(HORIZON, generator)))
    return delays


def _delay(detector: Detector, values: Any) -> float:
    for start in range(0, len(values), _CHUNK):
        if changes := detector.update_many(values[start : start + _CHUNK]):
            return changes[0].event_index - HISTORY
    return math.inf


def _cells(divergence: float, delays: Sequence[float], streams: int) -> list[str]:
    capped, bound = np.minimum(delays, HORIZON), math.log(ARL) / divergence
    doubt = 1.96 * capped.std(ddof=1) / math.sqrt(len(capped))
    return [
        f"{divergence:.3g}" if bound else "infinite",
        f"{bound:.1f}" if bound else "-",
        f"{capped.mean():,.1f} ± {doubt:.1f}",
        f"{capped.mean() / bound:.1f}" if bound else "-",
        f"{np.isinf(delays).mean():.0%}",
        str(streams - len(delays)),
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.scores", description="Delay beside the KL bound.")
    parser.add_argument("--streams", type=int, default=50, help="streams for each change (default 50)")
    streams = parser.parse_args(arguments).streams
    if streams < 2:
        parser.error("--streams must be at least 2")
    rows = [
        [name, *_cells(case.changes[name].divergence_from(case.before), delays, streams)]
        for case in CASES
        for name, delays in measure(case, streams).items()
    ]
    print(markdown(["Change", "KL", "Bound", "Mean delay", "Delay / bound", "Missed", "Early"], rows))


if __name__ == "__main__":
    main()
