"""Every fault, and the order in which a seed deals them."""

import time
from functools import partial
from signal import SIGCONT, SIGKILL, SIGSTOP

from tests.faults.rigging import Moment, Trap

WORKERS = 3


class Stage:
    """What faults act on. Each fault leaves three workers, though not always a settled group."""

    def __init__(self, kafka, deployment, fleet, feed, draw):
        self.kafka = kafka
        self.deployment = deployment
        self.fleet = fleet
        self.feed = feed
        self.draw = draw

    def victim(self):
        """A worker that holds partitions."""
        worker = self.draw.choice(self.fleet.workers)
        self.fleet.wait_until(lambda: worker.name in self.deployment.owners(), f"{worker.name} to join")
        return worker

    def spring(self, trap):
        """Return a worker as soon as it has run into the trap."""
        if trap.moment is not Moment.RESTORING:
            worker = self.victim()
        else:
            self.fleet.stop(self.victim())
            worker = self.fleet.start()
        worker.set_trap(trap)
        self.fleet.wait_until(worker.trap_has_sprung, f"{worker.name} to be {trap.moment}")
        return worker

    def await_group(self, without=None):
        """Wait until the partitions are shared among all the workers, or all but one."""
        names = {worker.name for worker in self.fleet.workers if worker is not without}
        self.fleet.wait_until(lambda: self.deployment.owners() == names, f"a group of {sorted(names)}")

    def await_output(self):
        """Wait until the output of all events so far is committed."""
        ends = self.feed.ends()
        self.fleet.wait_until(lambda: self.deployment.has_committed(ends), f"offsets {ends} to be committed")


def kill(stage, moment=None):
    stage.fleet.kill(stage.spring(Trap(moment, SIGKILL)) if moment else stage.victim())
    stage.fleet.start()


def kill_all(stage):
    stage.victim()
    stage.fleet.kill(*stage.fleet.workers)
    for _ in range(WORKERS):
        stage.fleet.start()


def freeze(stage, moment=None, *, until_overtaken=True):
    """Stop a worker until the group has expelled it, and wake it as a zombie."""
    worker = stage.spring(Trap(moment, SIGSTOP)) if moment else stage.victim()
    if not moment:
        worker.process.signal(SIGSTOP)
    stage.await_group(without=worker)
    if until_overtaken:
        time.sleep(0.5)  # So that there are events which the zombie cannot have read.
        stage.await_output()
    else:
        time.sleep(1)  # Time for a new owner to go wrong, but not for the transaction to time out.
    worker.process.signal(SIGCONT)
    stage.await_group()


def fail_commit(stage, moment):
    """The commit reports a timeout, whether or not it reached the broker."""
    stage.spring(Trap(moment, "fail"))


def hang_sending_offsets(stage):
    """As librdkafka sometimes does by itself after a broker's restart."""
    stage.spring(Trap(Moment.SENDING_OFFSETS, "hang"))
    stage.await_output()


def scale_up_and_down(stage):
    for _ in range(2):
        stage.fleet.start()
    stage.await_group()
    stage.fleet.stop(*stage.draw.sample(stage.fleet.workers, 2))


def scale_down_and_up(stage):
    stage.await_group()
    stage.fleet.stop(*stage.draw.sample(stage.fleet.workers, 2))
    stage.await_output()
    for _ in range(2):
        stage.fleet.start()


def restart_broker(stage):
    stage.await_group()  # A worker that is still starting would rightly give up on an absent broker.
    stage.kafka.restart()
    stage.deployment.reconnect()
    stage.await_output()


def crash_broker_in_transaction(stage):
    stage.await_group()
    worker = stage.spring(Trap(Moment.BEFORE_COMMIT, SIGSTOP))
    stage.kafka.kill()
    time.sleep(0.2)
    worker.process.signal(SIGCONT)
    stage.kafka.start()
    stage.deployment.reconnect()
    stage.await_output()


WORKER_FAULTS = {
    "kill": kill,
    "kill mid-transaction": partial(kill, moment=Moment.MID_TRANSACTION),
    "kill mid-checkpoint": partial(kill, moment=Moment.MID_CHECKPOINT),
    "kill before commit": partial(kill, moment=Moment.BEFORE_COMMIT),
    "kill after commit": partial(kill, moment=Moment.AFTER_COMMIT),
    "kill while restoring": partial(kill, moment=Moment.RESTORING),
    "kill all": kill_all,
    "freeze": freeze,
    "freeze before writing": partial(freeze, moment=Moment.BEFORE_WRITING),
    "freeze mid-checkpoint": partial(freeze, moment=Moment.MID_CHECKPOINT),
    "freeze before commit": partial(freeze, moment=Moment.BEFORE_COMMIT),
    "freeze before commit, briefly": partial(freeze, moment=Moment.BEFORE_COMMIT, until_overtaken=False),
    "freeze while restoring": partial(freeze, moment=Moment.RESTORING),
    "lose a commit": partial(fail_commit, moment=Moment.BEFORE_COMMIT),
    "lose a commit's answer": partial(fail_commit, moment=Moment.AFTER_COMMIT),
    "hang sending offsets": hang_sending_offsets,
    "scale up and down": scale_up_and_down,
    "scale down and up": scale_down_and_up,
}
BROKER_FAULTS = {
    "restart broker": restart_broker,
    "crash broker mid-transaction": crash_broker_in_transaction,
}
FAULTS = WORKER_FAULTS | BROKER_FAULTS
_DECK = [*BROKER_FAULTS, *WORKER_FAULTS, *WORKER_FAULTS, *WORKER_FAULTS]  # A broker is slow to start.


def deal(draw, count):
    """Name `count` faults from shuffled decks, so that a long run has every kind."""
    names = []
    while len(names) < count:
        names += draw.sample(_DECK, len(_DECK))
    return names[:count]
