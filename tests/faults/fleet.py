"""The worker processes of a fault run."""

import itertools
import multiprocessing
import os
import signal
import time

from tests.faults.rigging import run_worker

PATIENCE_SECONDS = 240  # Generous: the first worker may have to compile, on a busy machine.

# Forking from a process that has the imports behind it saves seconds on each of hundreds of starts.
_processes = multiprocessing.get_context("forkserver")
_processes.set_forkserver_preload(["shiftwatch.cli.main", "shiftwatch.worker.loop"])


class StalledError(AssertionError):
    """The workers did not get on, or one ended without being asked to."""


class Worker:
    def __init__(self, name, group, config, sabotage):
        self.name = name
        self.log = config.with_name(f"{name}.log")
        self.leaving = False  # Whether its end is expected.
        self._pipe, theirs = _processes.Pipe()
        arguments = (name, group, config, self.log, theirs, sabotage)
        self._process = _processes.Process(target=run_worker, args=arguments, daemon=True)
        self._process.start()
        theirs.close()

    @property
    def status(self):
        """The exit status, or None while it runs."""
        return self._process.exitcode

    def set_trap(self, trap):
        self.leaving = trap.signal is signal.SIGKILL
        self._pipe.send(trap)

    def trap_has_sprung(self):
        try:
            return self._pipe.poll() and bool(self._pipe.recv())
        except (EOFError, ConnectionError):
            raise self.failure() from None

    def send(self, number):
        self.leaving |= number in (signal.SIGKILL, signal.SIGTERM)
        if self.status is None:
            os.kill(self._process.pid, number)

    def join(self):
        self._process.join(PATIENCE_SECONDS)
        return self.status

    def failure(self):
        ending = "\n".join(self.log.read_text(errors="replace").splitlines()[-5:])
        return StalledError(f"{self.name} ended with status {self.join()}. The end of {self.log}:\n{ending}")


class Fleet:
    """Nothing restarts a worker that ends by itself: that fails the run."""

    def __init__(self, group, config, sabotage):
        self.workers = []
        self._arguments = group, config, sabotage
        self._numbers = itertools.count(1)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill(*self.workers)

    def start(self):
        self.workers.append(Worker(f"worker-{next(self._numbers)}", *self._arguments))
        return self.workers[-1]

    def kill(self, *workers):
        for worker in workers:
            worker.send(signal.SIGKILL)
        for worker in workers:
            worker.join()
            self.workers.remove(worker)

    def stop(self, *workers):
        """Send SIGTERM, and require a clean exit."""
        for worker in workers:
            worker.send(signal.SIGTERM)
        for worker in workers:
            if worker.join() != 0:
                raise worker.failure()
            self.workers.remove(worker)

    def wait_until(self, condition, what):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            for worker in self.workers:
                if worker.status is not None and not worker.leaving:
                    raise worker.failure()
            if time.monotonic() > deadline:
                raise StalledError(f"Waited {PATIENCE_SECONDS} s for {what}.")
            time.sleep(0.1)
