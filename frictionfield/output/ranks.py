"""Work that can fail on one rank alone, without leaving the others waiting."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from frictionfield.errors import ConvergenceError, InputError, Interrupted

T = TypeVar("T")
PATIENCE = 15.0
"""Seconds that a rank with an error waits for the others to have it too."""


class _Alone:
    """The communicator of a command that never starts MPI."""

    rank, size = 0, 1

    def allgather(self, value: T) -> list[T]:
        return [value]

    def bcast(self, value: T) -> T:
        return value


ALONE = _Alone()


def on_each(comm: Any, work: Callable[[], T]) -> T:
    """Calls `work` on every rank, and returns this rank's result. `work` must not communicate.

    If it raises `OSError` or `InputError` on any rank, all ranks raise that error.
    """
    failure: Exception | None = None
    try:
        result = work()
    except (OSError, InputError) as error:
        failure = error
    for each in (failure, *comm.allgather(failure)):
        if each is not None:
            raise each
    return result


def on_first(comm: Any, work: Callable[[], T]) -> T:
    """Calls `work` on rank 0 alone. Every rank gets its result, or raises its `OSError` or `InputError`."""
    result: T = comm.bcast(on_each(comm, work if comm.rank == 0 else lambda: None))
    return result


@contextmanager
def failing_together(comm: Any) -> Iterator[None]:
    """Lets an exception pass if every rank has one. Otherwise it aborts the MPI job, which would hang."""
    if comm.size == 1:
        yield
        return
    failed = comm.Dup()
    try:
        yield
    except BaseException as error:
        everyone, deadline = failed.Ibarrier(), time.monotonic() + PATIENCE
        while not everyone.Test():
            if time.monotonic() > deadline:
                expected = isinstance(error, (InputError, ConvergenceError, OSError, Interrupted))
                message = str(error) if expected else traceback.format_exc()
                print(f"frictionfield: on rank {comm.rank}: {message}", file=sys.__stderr__, flush=True)
                comm.Abort(2 if isinstance(error, (InputError, OSError)) else 1)
            time.sleep(0.01)
        raise
    finally:
        failed.Free()
