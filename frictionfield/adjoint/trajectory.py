"""The states that the tape keeps: one for each converged step, in memory or on disk."""

import pickle
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from itertools import count, pairwise
from pathlib import Path

from frictionfield.discrete.state import State


class Shelf:
    """A folder of this rank's own, which lasts as long as a state in it does."""

    def __init__(self, directory: str | Path) -> None:
        Path(directory).mkdir(parents=True, exist_ok=True)
        self._folder, self._numbers = Path(tempfile.mkdtemp(prefix="tape-", dir=directory)), count()
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    def put(self, state: State) -> Path:
        path = self._folder / f"{next(self._numbers)}.pickle"
        path.write_bytes(pickle.dumps(state))
        return path


class Trajectory:
    """A state, and the trajectory that led to it."""

    def __init__(self, state: State, parent: "Trajectory | None", shelf: Shelf | None) -> None:
        self.parent, self._shelf, self._mark = parent, shelf, (state.control, state.damage, state.force)
        self._kept = shelf.put(state) if shelf else state
        if isinstance(self._kept, Path):
            weakref.finalize(self, self._kept.unlink, missing_ok=True)

    @property
    def state(self) -> State:
        return pickle.loads(self._kept.read_bytes()) if isinstance(self._kept, Path) else self._kept

    def extended(self, state: State) -> "Trajectory":
        return Trajectory(state, self, self._shelf)

    def _back_to(self, first: "Trajectory | None") -> Iterator["Trajectory"]:
        link: Trajectory | None = self
        while link is not None:
            yield link
            link = None if link is first else link.parent

    def ending_at(self, state: State) -> "Trajectory":
        return next(link for link in self._back_to(None) if link._mark == (state.control, state.damage, state.force))

    def backwards(self, first: "Trajectory | None") -> Iterator[tuple[State, State]]:
        """The (start, end) of each step since `first`, or since the beginning, from the latest."""
        return ((start, end) for end, start in pairwise(link.state for link in self._back_to(first)))

    def forwards(self, first: "Trajectory | None") -> Iterator[tuple[State, State]]:
        return pairwise(link.state for link in reversed(list(self._back_to(first))))
