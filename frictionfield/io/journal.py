"""What a run writes as it goes: the curve, the frames and the checkpoints."""

import math
import time
from collections.abc import Mapping
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from frictionfield.io.checkpoint import record, write_checkpoint
from frictionfield.io.folder import CURVE, write_atomically
from frictionfield.io.frames import FrameWriter
from frictionfield.io.ranks import on_first

if TYPE_CHECKING:
    from frictionfield.simulation import Simulation


def _line(row: Mapping[str, float]) -> str:
    return ",".join(str(int(value)) if name == "step" else repr(float(value)) for name, value in row.items()) + "\n"


class Journal:
    """Begins with the folder cut back to the simulation's present step. All methods are collective.

    `notes` are those of the checkpoint that the run resumes from, and go into the next. `began` is by `time.monotonic`.
    """

    def __init__(self, folder: Path, simulation: "Simulation", notes: Mapping[str, Any], began: float) -> None:
        self._folder, self._simulation, self._comm = folder, simulation, simulation.mesh.comm
        self._notes, self._began = notes, began
        self._case = on_first(self._comm, lambda: record(simulation.case))
        self._legs = list(pairwise((0.0, *simulation.case.loading.path)))
        self._distances = list(accumulate((abs(end - start) for start, end in self._legs), initial=0.0))
        self._travelled, self._previous = notes.get("travelled", 0.0), simulation._started()
        rows = simulation._rows
        on_first(
            self._comm, lambda: write_atomically(folder / CURVE, ",".join(rows[0]) + "\n" + "".join(map(_line, rows)))
        )
        self._frames = FrameWriter(folder, simulation.mesh, dict(notes.get("frames", ())))
        if simulation.case.output.frames and not self._frames.files:
            self.frame()
        self.checkpoint()

    @property
    def share(self) -> float:
        """Of the path. It does not go back in a snap-back."""
        return float(self._travelled / self._distances[-1]) if self._distances[-1] else 1.0

    def add(self, row: Mapping[str, float]) -> None:
        """Records the step that the simulation has just taken."""

        def append() -> bool:
            with (self._folder / CURVE).open("a", encoding="utf-8") as file:
                file.write(_line(row))
            return time.monotonic() >= self._saved + output.checkpoint_interval

        simulation, course, output = self._simulation, self._simulation._started(), self._simulation.case.output
        due, mark = on_first(self._comm, append), int(self.share * output.frames + 1e-9)
        start, end = self._legs[simulation._leg]
        along = math.copysign(1, end - start) * (row["displacement_m"] - start)
        self._travelled = max(self._travelled, self._distances[simulation._leg] + along)
        snapped = output.frames and len(course.snaps) > len(self._previous.snaps)
        if snapped:
            try:
                simulation._course = self._previous
                self.frame()
            finally:
                simulation._course = course
        if snapped or int(self.share * output.frames + 1e-9) > mark:
            self.frame()
        self._previous = course
        if due:
            self.checkpoint()

    def frame(self) -> None:
        """Saves the present fields, unless that has been done."""
        if (step := self._simulation._started().step) not in self._frames.files:
            self._frames.write(step, self._simulation.fields())

    def checkpoint(self) -> None:
        notes = {"travelled": self._travelled, "frames": list(self._frames.files.items())}
        notes["wall_time_s"] = time.monotonic() - self._began
        write_checkpoint(self._folder, self._simulation, {**self._notes, **notes}, self._case)
        self._saved: float = time.monotonic()
