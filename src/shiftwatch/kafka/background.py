"""Makes a blocking client call in a way that the worker can walk away from."""

import atexit
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Answer = TypeVar("Answer")

_NAME = "background"
_EXIT_SECONDS = 1


def in_background(call: Callable[[], Answer]) -> Future[Answer]:
    """Start `call` on a daemon thread. An executor's thread would hold up the process's exit."""
    future: Future[Answer] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name=_NAME, daemon=True).start()
    return future


@atexit.register
def _let_calls_end() -> None:
    """An answer that reaches an admin client just after Python has shut down crashes the process."""
    deadline = time.monotonic() + _EXIT_SECONDS
    for thread in threading.enumerate():
        if thread.name == _NAME:
            thread.join(max(deadline - time.monotonic(), 0))
