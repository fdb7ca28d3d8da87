"""Ctrl-C and SIGTERM: turning them into exceptions, and putting them off until the work in hand is safe."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from frictionfield.errors import Interrupted


def survive_closed_pipes() -> None:
    """Blocks SIGPIPE, so that a write to a closed pipe raises as usual. PETSc would make it abort the process."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGPIPE})


@contextmanager
def _handling(numbers: tuple[int, ...], handler: Callable[[int, object], None]) -> Iterator[None]:
    numbers = numbers if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, usual in before.items():
            signal.signal(number, signal.SIG_DFL if usual is None else usual)


@contextmanager
def sigterm_interrupts() -> Iterator[None]:
    """Makes SIGTERM raise `Interrupted`, so that a command can tidy up and say why it stopped."""

    def interrupt(number: int, _: object) -> None:
        raise Interrupted("interrupted by SIGTERM")

    with _handling((signal.SIGTERM,), interrupt):
        yield


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Collects Ctrl-C and SIGTERM in a list, instead of acting on them. A second Ctrl-C acts at once."""
    caught: list[int] = []

    def note(number: int, _: object) -> None:
        if number == signal.SIGINT and number in caught:
            raise KeyboardInterrupt
        caught.append(number)

    with _handling((signal.SIGINT, signal.SIGTERM), note):
        yield caught


class Watch:
    """A check for signals, which all ranks call together.

    It raises `Interrupted` on every rank once any of them has caught a signal, and `grace` seconds have passed.
    """

    def __init__(self, caught: list[int], comm: Any) -> None:
        self._caught, self._comm, self._since = caught, comm, math.inf
        self.grace = 0.0
        """Seconds for which work may still go on."""
        self.stop: Interrupted | None = None
        """The exception that it has raised, if any."""

    def __call__(self) -> None:
        now = time.monotonic()
        if self._comm.allreduce(len(self._caught)):
            self._since = min(self._since, now)
            if self._comm.allreduce(now >= self._since + self.grace):
                self.stop = Interrupted("interrupted; continue with --resume")
                raise self.stop
