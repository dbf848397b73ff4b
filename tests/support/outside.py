"""Runs a Shiftwatch other than the checkout's: an installed package, or the image."""

import json
import os
import subprocess
from contextlib import contextmanager

from tests.support.processes import wait_until

PATIENCE = 900  # Seconds. These commands may have to install packages and compile kernels.


def output_of(*command, status=0, **options):
    """Run a command to its end, and return what it printed: on standard error, if it is meant to fail."""
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=PATIENCE, check=False, **options
    )
    assert done.returncode == status, f"{command} ended with {done.returncode}:\n{done.stdout}{done.stderr}"
    return done.stderr if status else done.stdout


def variables_of(deployment):
    """A deployment's settings as the environment of a command."""
    return {f"SHIFTWATCH_{name.upper()}": json.dumps(values) for name, values in deployment.settings.items()}


def neutral_environment():
    """This process's environment, less whatever leads to the checkout or to its caches."""
    ours = ("SHIFTWATCH_", "NUMBA_", "PYTHON", "VIRTUAL_ENV", "XDG_", "MPL", "GIT_")
    return {name: value for name, value in os.environ.items() if not name.startswith(ours)}


class Worker:
    """A running worker, whose standard output and error go to one file."""

    def __init__(self, process, log):
        self.process, self._log = process, log

    @property
    def log(self):
        return self._log.read_text()

    def assert_running(self):
        assert self.process.poll() is None, f"the worker has ended:\n{self.log}"

    def wait_for_log(self, text):
        wait_until(lambda: self.assert_running() or text in self.log, f"{text!r} in the log", PATIENCE)


@contextmanager
def running_worker(command, log, **options):
    """Yield a Worker once it has partitions. It is killed at the end of the block, if it still runs."""
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file, **options) as process:
        try:
            worker = Worker(process, log)
            worker.wait_for_log("Assigned")
            yield worker
        finally:
            process.kill()
