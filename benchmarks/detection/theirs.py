"""The peers' results. They take minutes, so they are cached outside the checkout."""

import hashlib
import inspect
import pickle
import subprocess
import sys
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.detection.contenders import DISTRIBUTIONS, Contender
from benchmarks.detection.protocol import HISTORY, Floats, Integers, Streams, delays_from_paths
from benchmarks.detection.twins import TWINS

_SOURCES = ("peer_detectors.py", "peer_runs.py", "protocol.py", "twins.py")
_TOLERANCE = 1e-4
"""NPFocus keeps its rates 1e-9 away from 0 and 1, and the difference adds up over a stream."""

version = cache(peers.version)


def _cached(job: Callable[[Contender, Any], Integers]) -> Callable[[Contender, Any], Integers]:
    @wraps(job)
    def cached(contender: Contender, streams: Any) -> Integers:
        digest = hashlib.sha256(f"{contender} {version(DISTRIBUTIONS[contender.peer])}".encode())
        digest.update(inspect.getsource(job).encode())
        for source in _SOURCES:
            digest.update(Path(__file__).with_name(source).read_bytes())
        for values in streams:
            digest.update(values.tobytes())
        path = peers.cache_directory() / "detection" / f"{contender.peer}-{digest.hexdigest()[:16]}.npy"
        if not path.exists():
            print(f"Measuring {contender.peer}", file=sys.stderr)
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(partial := path.with_suffix(".partial.npy"), job(contender, streams))
            partial.replace(path)
        return np.asarray(np.load(path), np.int64)

    return cached


@_cached
def peer_delays(contender: Contender, streams: Streams) -> Integers:
    """Delays by change, stream and early share. Blocks unless cached; raises PeersError."""
    scale = contender.deviation / streams.histories.std() if contender.deviation else 1.0
    histories, futures = streams.histories * scale, streams.futures * scale
    if contender.peer == "ADWIN":
        return np.asarray(_among_peers("adwin_delays", contender.options, histories, futures))
    each_change = np.arange(len(futures))
    check_twin(contender, np.hstack((histories[each_change], futures[each_change, each_change])))
    paths = [_twin_paths(contender, np.hstack((histories, future)))[:, HISTORY:].copy() for future in futures]
    return delays_from_paths(_twin_paths(contender, histories).max(axis=1), np.array(paths))


@_cached
def peer_false_alarms(contender: Contender, streams: Floats) -> Integers:
    """Each stream's alarms, starting afresh after each. Blocks unless cached; raises PeersError."""
    if contender.threshold is None:
        return np.asarray(_among_peers("false_alarms", contender.peer, streams))
    check_twin(contender, streams[:1, :HISTORY])
    return np.array([count_alarms(contender, stream, seed) for seed, stream in enumerate(streams)])


def count_alarms(contender: Contender, stream: Floats, seed: int) -> int:
    alarms, reach = 0, HISTORY
    while len(stream):
        path = TWINS[contender.peer](stream[:reach], seed + (alarms << 32), **contender.options)
        if (crossed := path > contender.threshold).any():
            alarms, stream, reach = alarms + 1, stream[crossed.argmax() + 1 :], HISTORY
        elif reach < len(stream):
            reach *= 10
        else:
            break
    return alarms


def check_twin(contender: Contender, streams: Floats) -> None:
    """Raise PeersError unless the twin's statistic is the package's at every event of these streams."""
    real = _among_peers("statistics", contender.peer, contender.options, streams)
    if not (error := np.abs(real - _twin_paths(contender, streams)).max()) <= _TOLERANCE:
        raise peers.PeersError(f"The twin of {contender.peer} is {error:.2g} off its package; mend twins.py.")


def _twin_paths(contender: Contender, streams: Floats) -> Floats:
    twin = TWINS[contender.peer]
    return np.array([twin(values, seed, **contender.options) for seed, values in enumerate(streams)])


def _among_peers(job: str, *arguments: Any) -> Any:
    process = _peers_process()
    try:
        pickle.dump((job, arguments), process.stdin)
        process.stdin.flush()
        return pickle.load(process.stdout)
    except (BrokenPipeError, EOFError) as error:
        raise peers.PeersError(f"The peers' process ended during {job}; its own message is above.") from error


@cache
def _peers_process() -> Any:
    """One for all jobs, since the packages take seconds to import. It ends when this process does."""
    command = [peers.python(), "-m", "benchmarks.detection.peer_runs"]
    checkout = Path(__file__).parents[2]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=checkout)
