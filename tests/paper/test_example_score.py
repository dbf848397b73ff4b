"""examples/reviews.py, used as its docstring says."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.support.deployment import Deployment
from tests.support.scanning import saved, scan

EXAMPLES = Path(__file__).parents[2] / "examples"
CONFIG = EXAMPLES / "reviews.toml"


@pytest.fixture(scope="module")
def reviews():
    made_up = subprocess.run([sys.executable, EXAMPLES / "reviews.py"], capture_output=True, check=True)
    return [*made_up.stdout.splitlines(), b'{"key": "kettle", "text": [5]}']


def assert_only_the_kettle_fell(alarms):
    [alarm] = alarms
    assert (alarm["key"], alarm["kind"]) == ("kettle", "down")
    assert 700 < alarm["event_index"] < 850


def test_scan_finds_the_fall_in_tone_and_skips_what_is_not_text(reviews, tmp_path, capsys, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)

    alarms, summary = scan(capsys, saved(tmp_path, b"\n".join(reviews), "reviews.jsonl"), "--config", CONFIG)

    assert_only_the_kettle_fell(alarms)
    assert "skipped" in summary.lower()


def test_run_finds_it_too_and_dead_letters_what_is_not_text(reviews, broker, tmp_path):
    settings = tomllib.loads(CONFIG.read_text())
    settings["detector"]["score"] = "examples.reviews:tone"
    with Deployment(broker, tmp_path, **settings) as deployment:
        deployment.send((json.loads(review)["key"], review) for review in reviews)
        deployment.drain()

        assert_only_the_kettle_fell(deployment.alarms())
        assert [letter["source"]["offset"] for letter in deployment.dead_letters()] == [len(reviews) - 1]
