"""Running many trials at once. The kernels release the interpreter's lock, so threads are enough."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from shiftwatch.paper.streams import Numbers, Outcome, Trial, stopping_times

_MOST_THREADS = 4


def simulate(trials: Iterable[Trial], on_progress: Callable[[float], None]) -> dict[Trial, Outcome]:
    """Blocks until all are done, reporting the share that is. The result does not depend on the threads."""
    times: dict[Trial, list[Numbers]] = {trial: [] for trial in trials}
    jobs = [(trial, group) for trial in times for group in trial.groups()]
    done, total = 0, sum((trial.calm + trial.cap) * trial.runs for trial in times)
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        for (trial, group), stopped in zip(
            jobs, pool.map(lambda job: stopping_times(*job), jobs), strict=True
        ):
            times[trial].append(stopped)
            done += (trial.calm + trial.cap) * len(group)
            on_progress(done / total)
    finally:
        pool.shutdown(cancel_futures=True)
    return {trial: Outcome(trial, np.concatenate(parts)) for trial, parts in times.items()}
