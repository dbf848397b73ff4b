"""The worker processes of a fault run."""

import itertools
import multiprocessing
import time
from functools import partial
from signal import SIGKILL, SIGTERM, SIGUSR1

from tests.faults.rigging import install
from tests.support.processes import wait_until


class RiggedWorker:
    def __init__(self, name, deployment, sabotage):
        self.name = name
        self.doomed = False  # Whether it is meant to die.
        self._pipe, theirs = multiprocessing.Pipe()
        with theirs:
            self.process = deployment.start(
                prepare=partial(install, theirs, sabotage, deployment.client | {"group.id": deployment.name}),
                kafka={"client": {"client.id": name}},
            )

    def set_trap(self, trap):
        self.doomed = trap.effect is SIGKILL
        self._pipe.send(trap)

    def trap_has_sprung(self):
        try:
            return self._pipe.poll() and self._pipe.recv()
        except (EOFError, ConnectionError):
            self.doomed = False  # It ended some other way.
            return False


class Fleet:
    """Nothing restarts a worker that ends by itself: that fails the run."""

    def __init__(self, deployment, sabotage):
        self.workers = []
        self._deployment = deployment
        self._sabotage = sabotage
        self._numbers = itertools.count()

    def start(self):
        self.workers.append(RiggedWorker(f"worker-{next(self._numbers)}", self._deployment, self._sabotage))
        return self.workers[-1]

    def kill(self, *workers):
        self._end(workers, SIGKILL, status=-SIGKILL)

    def stop(self, *workers):
        self._end(workers, SIGTERM, status=0)

    def wait_until(self, condition, what):
        def checked():
            for worker in self.workers:
                if not worker.doomed:
                    worker.process.assert_running()
            return condition() or time.sleep(0.1)  # Asking less often leaves the CPU to the workers.

        try:
            wait_until(checked, what)
        except AssertionError:
            for worker in self.workers:
                worker.process.signal(SIGUSR1)  # It writes where it is stuck to its log.
            time.sleep(1)
            raise

    def _end(self, workers, signal, status):
        for worker in workers:
            worker.process.signal(signal)
        for worker in workers:
            process = worker.process
            assert process.wait() == status, f"{worker.name}, {process}:\n{process.stderr[-3000:]}"
            self.workers.remove(worker)
