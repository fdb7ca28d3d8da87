"""Requests to stop, put off until the work in hand is safe."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from frictionfield.errors import Interrupted


def survive_closed_pipes() -> None:
    """A write to one then raises, as usual in Python. PETSc, whenever it starts, would make it abort the process."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGPIPE})


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Collects Ctrl-C and SIGTERM in a list. A second Ctrl-C acts at once."""
    caught: list[int] = []

    def note(number: int, _: object) -> None:
        if number == signal.SIGINT and number in caught:
            raise KeyboardInterrupt
        caught.append(number)

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, note) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


class Watch:
    """Call it on all ranks together. It raises on all of them once any has caught a signal, and `grace` has passed."""

    def __init__(self, caught: list[int], comm: Any) -> None:
        self._caught, self._comm, self._since = caught, comm, math.inf
        self.grace = 0.0
        """Seconds for which work may still go on."""
        self.stop: Interrupted | None = None
        """What it has raised."""

    def __call__(self) -> None:
        now = time.monotonic()
        if self._comm.allreduce(len(self._caught)):
            self._since = min(self._since, now)
            if self._comm.allreduce(now >= self._since + self.grace):
                self.stop = Interrupted("interrupted; continue with --resume")
                raise self.stop
