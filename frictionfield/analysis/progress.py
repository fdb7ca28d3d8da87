"""Lines that say how far a long analysis is. They go by steps and not by the clock, so every rank says the same."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

COMPILING = "Compiling the kernels, unless they are cached from an earlier run..."
EVERY = 50
"""The most steps that pass without a line."""


@dataclass
class Progress:
    """Says a line each time that another of `parts` equal shares of a task is done."""

    say: Callable[[str], None]
    task: str
    parts: int = 10
    _done: int = 0

    def step(self, number: int, share: float) -> None:
        done = int(self.parts * share + 1e-9)
        if done > self._done or number and not number % EVERY:
            self._done = max(done, self._done)
            self.say(f"{self.task}: {share:.0%}, at step {number}")

    def iter(self, steps: Sequence[int]) -> Iterator[int]:
        """Reports on a loop. With this method it serves as a progress bar for pyadjoint's tape."""
        for count, number in enumerate(steps, 1):
            yield number
            self.step(number, count / len(steps))


def share_of_path(path: Sequence[float], leg: int, displacement: float) -> float:
    """The share of a loading path's length that lies behind a displacement on the leg to `path[leg]`."""
    corners = [0.0, *path]
    lengths = [abs(end - start) for start, end in zip(corners, path, strict=False)]
    return min((sum(lengths[:leg]) + abs(displacement - corners[leg])) / (sum(lengths) or 1.0), 1.0)
