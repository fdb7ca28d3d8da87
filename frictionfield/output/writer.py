"""What a run writes as it goes: the curve, the frames and the checkpoints."""

import math
import time
from collections.abc import Mapping
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from frictionfield.output.checkpoint import record, write_checkpoint
from frictionfield.output.folder import CURVE, write_atomically
from frictionfield.output.frames import FrameWriter
from frictionfield.output.ranks import on_first

if TYPE_CHECKING:
    from frictionfield.path.equilibrium import EquilibriumPath
    from frictionfield.simulation.engine import Engine


def _line(row: Mapping[str, float]) -> str:
    return ",".join(str(int(value)) if name == "step" else repr(float(value)) for name, value in row.items()) + "\n"


class RunWriter:
    """Begins with the folder cut back to the run's present step. All methods are collective.

    `notes` are those of the checkpoint that the run resumes from, and go into the next. `began` is by `time.monotonic`.
    """

    def __init__(self, folder: Path, engine: "Engine", notes: Mapping[str, Any], began: float) -> None:
        self._folder, self._engine, self._comm = folder, engine, engine.domain.comm
        self._notes, self._began = notes, began
        self._case = on_first(self._comm, lambda: record(engine.case))
        self._legs = list(pairwise((0.0, *engine.case.loading.path)))
        self._distances = list(accumulate((abs(end - start) for start, end in self._legs), initial=0.0))
        self._travelled, self._previous = notes.get("travelled", 0.0), engine.start()
        rows = engine.rows
        on_first(
            self._comm, lambda: write_atomically(folder / CURVE, ",".join(rows[0]) + "\n" + "".join(map(_line, rows)))
        )
        self._frames = FrameWriter(folder, engine.domain.mesh, dict(notes.get("frames", ())))
        if engine.case.output.frames and not self._frames.files:
            self.frame()
        self.checkpoint()

    def moved_to(self, folder: Path) -> None:
        """Goes on in `folder`, to which the files written so far have been moved."""
        self._folder = self._frames.folder = folder

    @property
    def share(self) -> float:
        """Of the path. It does not go back in a snap-back."""
        return float(self._travelled / self._distances[-1]) if self._distances[-1] else 1.0

    def add(self, row: Mapping[str, float]) -> None:
        """Records the step that the run has just taken."""

        def append() -> bool:
            with (self._folder / CURVE).open("a", encoding="utf-8") as file:
                file.write(_line(row))
            return time.monotonic() >= self._saved + output.checkpoint_interval

        engine, path, output = self._engine, self._engine.start(), self._engine.case.output
        due, mark = on_first(self._comm, append), int(self.share * output.frames + 1e-9)
        start, end = self._legs[engine.leg]
        along = math.copysign(1, end - start) * (row["displacement_m"] - start)
        self._travelled = max(self._travelled, self._distances[engine.leg] + along)
        snapped = output.frames and len(path.snaps) > len(self._previous.snaps)
        if snapped:
            self.frame(self._previous)
        if snapped or int(self.share * output.frames + 1e-9) > mark:
            self.frame()
        self._previous = path
        if due:
            self.checkpoint()

    def frame(self, path: "EquilibriumPath | None" = None) -> None:
        """Saves the fields of a path, by default the present ones, unless that has been done."""
        path = path or self._engine.start()
        if path.step not in self._frames.files:
            self._frames.write(path.step, self._engine.fields(path))

    def checkpoint(self) -> None:
        notes = {"travelled": self._travelled, "frames": list(self._frames.files.items())}
        notes["wall_time_s"] = time.monotonic() - self._began
        write_checkpoint(self._folder, self._engine, {**self._notes, **notes}, self._case)
        self._saved: float = time.monotonic()
