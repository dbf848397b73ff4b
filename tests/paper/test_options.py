"""Each of the paper's options works in the library, in `scan` and in `run`, and is checkpointed."""

import tomllib
from collections import Counter

import numpy as np
import pytest

from shiftwatch import Detector
from tests.support.deployment import Deployment
from tests.support.scanning import saved, scan

OPTIONS = {
    "max": 'statistic = "max"',
    "martingale": 'statistic = "martingale"\npfa = 0.01\nbets = "tilt"',
    "vovk-sr": 'statistic = "vovk-sr"\narl = 1e4',
    "vovk-cusum": 'statistic = "vovk-cusum"\narl = 1e4',
    "null-bet": "null_bet = 0.2",
    "near-harmonic": "pfa = 0.01",
    "polynomial": 'pfa = 0.01\nweights = "polynomial"\neta = 0.2\nstatistic = "max"\nbets = "tilt"',
    "power": 'bets = { family = "power", theta = [0.15, 0.3], prior = [3, 1] }\nscore = "negated"',
    "threshold": 'bets = "threshold"\narl = 1e4',
    "basis": 'bets = { family = "basis", directions = 2 }',
    "steps": 'bets = { family = "custom", edges = [0.75], heights = [[0.2, 3.4]] }',
    "density": 'bets = { family = "custom", densities = ["tests.detector.pairing:halved_tail"] }\n'
    'score = "negated"',
    "all-ranks": 'landmarks = "all"',
    "past-the-limit": 'landmarks = "all"\nhistory_limit = 100',
    "distance": 'score = { kind = "distance", centre = 0.5 }',
    "likelihood-ratio": 'score = { kind = "likelihood-ratio", before = { name = "normal" }, '
    'after = { name = "normal", location = 2 } }',
    "function": 'score = "numpy:abs"',
}
CONFIG = "\n".join(
    f'[monitors.{name}.detector]\ndependence = "off"\n{text}' for name, text in OPTIONS.items()
)
MONITORS = tomllib.loads(CONFIG)["monitors"]
CALM = 300
VALUES = np.random.default_rng(0).normal(np.repeat([0, 4], [CALM, 300])).round(3).tolist()
RESTART = CALM + 2  # The evidence has begun to grow, and no option has alarmed yet.


@pytest.mark.parametrize("name", OPTIONS)
def test_the_library_finds_the_change_across_a_save_and_restore(name):
    settings = MONITORS[name]["detector"]
    expected = Detector(**settings).update_many(VALUES)

    first, second = Detector(**settings), Detector(**settings)
    assert not first.update_many(VALUES[:RESTART])
    second.restore(first.save())
    actual = second.update_many(VALUES[RESTART:])

    assert expected
    assert [(each.event_index, each.statistic) for each in actual] == [
        (each.event_index, each.statistic) for each in expected
    ]


def essentials(alarms):
    return Counter((each["monitor"], each["event_index"], each["statistic"], each["kind"]) for each in alarms)


def test_run_with_a_restart_gives_the_alarms_of_scan(broker, tmp_path, capsys):
    rows = saved(tmp_path, "key,value\n" + "".join(f"k,{value}\n" for value in VALUES))
    scanned, _ = scan(capsys, rows, "--config", saved(tmp_path, CONFIG, "options.toml"))

    with Deployment(broker, tmp_path, monitors=MONITORS) as deployment:
        for part in VALUES[:RESTART], VALUES[RESTART:]:
            deployment.send((b"k", b'{"value": %r}' % value) for value in part)
            deployment.drain()
        alarms = deployment.alarms()

    assert {alarm["monitor"] for alarm in scanned if alarm["event_index"] > CALM} == set(OPTIONS)
    assert essentials(alarms) == essentials(scanned)
