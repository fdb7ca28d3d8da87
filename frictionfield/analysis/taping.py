"""Taping a run without touching the caller's own tape."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyadjoint import Tape, continue_annotation, set_working_tape, stop_annotating


@contextmanager
def private_tape() -> Iterator[Tape]:
    """Annotates on a new tape. Afterwards the working tape and the annotation state are what they were."""
    with set_working_tape() as tape, stop_annotating():
        continue_annotation()
        yield tape
