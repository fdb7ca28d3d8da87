"""The states that the tape keeps: one for each converged step, in memory or on disk."""

import pickle
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from frictionfield.discrete.state import State
from frictionfield.discrete.system import Setup


def _swapped(node: Any, kind: type, swap: Callable[[Any], Any]) -> Any:
    """A tree of dataclasses and tuples, with each thing of one kind exchanged."""
    if isinstance(node, kind):
        return swap(node)
    if type(node) is tuple:
        return tuple(_swapped(item, kind, swap) for item in node)
    if is_dataclass(node) and not isinstance(node, (type, Setup)):
        return replace(node, **{each.name: _swapped(getattr(node, each.name), kind, swap) for each in fields(node)})
    return node


class _File:
    """A state on disk. It is read again only once no copy is left in memory."""

    def __init__(self, state: State, path: Path) -> None:
        path.write_bytes(pickle.dumps(state))
        self.path, self.copy = path, weakref.ref(state)
        weakref.finalize(self, path.unlink, missing_ok=True)


class Shelf:
    """A store of states: in memory, or in a folder of this rank's own that lasts as long as the store."""

    def __init__(self, directory: str | Path | None) -> None:
        self._folder, self._numbers = None, count()
        self._files: weakref.WeakKeyDictionary[State, _File] = weakref.WeakKeyDictionary()
        if directory is not None:
            Path(directory).mkdir(parents=True, exist_ok=True)
            self._folder = Path(tempfile.mkdtemp(prefix="tape-", dir=directory))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    def put(self, thing: Any) -> Any:
        """What to keep in place of a state, or of something that holds states. Each state is written once."""
        return _swapped(thing, State, self._write) if self._folder else thing

    def take(self, kept: Any) -> Any:
        return _swapped(kept, _File, self._read) if self._folder else kept

    def _write(self, state: State) -> _File:
        if state not in self._files:
            self._files[state] = _File(state, Path(f"{self._folder}/{next(self._numbers)}.pickle"))
        return self._files[state]

    def _read(self, file: _File) -> State:
        if (state := file.copy()) is None:
            state = pickle.loads(file.path.read_bytes())
            file.copy, self._files[state] = weakref.ref(state), file
        return state


class Trajectory:
    """A state, and the trajectory that led to it. `depth` counts the steps from the unsolved state."""

    def __init__(self, state: State, parent: "Trajectory | None", shelf: Shelf) -> None:
        self.parent, self.shelf, self._mark = parent, shelf, (state.control, state.damage, state.force)
        self.depth: int = parent.depth + 1 if parent else 0
        self.damage, self._kept = state.damage, shelf.put(state)

    @property
    def state(self) -> State:
        state: State = self.shelf.take(self._kept)
        return state

    def extended(self, state: State) -> "Trajectory":
        return Trajectory(state, self, self.shelf)

    def back_to(self, depth: int) -> Iterator["Trajectory"]:
        """Yield the trajectory up to each step after `depth`, from the latest step backwards."""
        link: Trajectory | None = self
        while link is not None and link.depth > depth:
            yield link
            link = link.parent

    def ending_at(self, state: State) -> "Trajectory":
        return next(link for link in self.back_to(-1) if link._mark == (state.control, state.damage, state.force))

    def step(self) -> tuple[State, State]:
        """The start and the end of the last step."""
        assert self.parent is not None
        return self.parent.state, self.state
