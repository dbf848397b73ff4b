"""A score function for text: watch the tone of each product's reviews.

    python examples/reviews.py > reviews.jsonl
    PYTHONPATH=examples shiftwatch scan reviews.jsonl --config examples/reviews.toml

`tone` counts words so that it needs no download. A real one would hand the whole batch to a model.
"""

import json
import math
import random
import re
from collections.abc import Iterator, Sequence

PRAISE = {"good", "great", "happy", "love", "quick", "recommend", "reliable", "works"}
BLAME = {"awful", "bad", "broke", "broken", "faulty", "leaks", "refund", "slow"}
NEGATIONS = {"cannot", "hardly", "never", "not"}


def tone(reviews: Sequence[object]) -> list[float]:
    """One number for each review, from that review alone. NaN refuses a value that is not text."""
    return [_tone_of(review) if isinstance(review, str) else math.nan for review in reviews]


def _tone_of(review: str) -> float:
    words = re.findall(r"\w+", review.casefold())
    return sum(
        ((word in PRAISE) - (word in BLAME)) * (-1 if previous in NEGATIONS else 1)
        for previous, word in zip(["", *words], words, strict=False)
    )


def made_up_reviews() -> Iterator[dict[str, str]]:
    """A thousand reviews each of two products. From the 701st on, the kettle's buyers complain more."""
    pleased = ["Works well.", "Great value, love it.", "Not bad at all.", "Quick delivery.", "It is blue."]
    annoyed = ["It leaks.", "Broke in a week, I want a refund.", "Cannot recommend.", "Slow and not good."]
    chance = random.Random(0)
    for index in range(1, 1001):
        for product in ("kettle", "toaster"):
            complaints = 0.5 if product == "kettle" and index > 700 else 0.1
            phrases = annoyed if chance.random() < complaints else pleased
            yield {"key": product, "text": " ".join(chance.sample(phrases, 2))}


if __name__ == "__main__":
    for made_up in made_up_reviews():
        print(json.dumps(made_up))
