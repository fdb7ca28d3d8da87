"""Puts a run on the working tape as it is solved, and refuses to read it where the tape would be wrong."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import firedrake as fd
from pyadjoint import AdjFloat, Block, annotate_tape, get_working_tape, set_working_tape

from frictionfield.adjoint.blocks import Place, StartBlock, StepBlock
from frictionfield.adjoint.inputs import controls_in
from frictionfield.adjoint.readings import CellBlock, ColumnBlock, NodalBlock, PeakBlock
from frictionfield.adjoint.scalars import converted, record, refused
from frictionfield.adjoint.sweeps import Expressions, Sweeps, Taped
from frictionfield.adjoint.trajectory import Shelf, Trajectory
from frictionfield.errors import InputError
from frictionfield.path.equilibrium import EquilibriumPath
from frictionfield.path.peak import LimitPoint

_OFF_TAPE = (
    "this run's first step is not on the working tape, so its results have no derivative. Call reset() after "
    "continue_annotation(), or after changing or clearing the tape"
)
_REPLAYED = (
    "the tape has been replayed at other values than this Simulation holds, and more results would mix the two runs. "
    "Read all results before the first replay, replay at the first values, or call reset()"
)


@dataclass(frozen=True)
class Reader:
    """Puts the results of one step on the tape. Without annotation, each comes back as it was given."""

    recorder: "Recorder"
    run: Taped | None
    block: StepBlock | None

    def _read(self, value: Any, make: Callable[[Sweeps, Taped], Block], stops: bool = True) -> Any:
        if not annotate_tape():
            return value
        if not (self.run and self.recorder.is_working()):
            return refused([value], _OFF_TAPE, self.recorder.controls)[0] if self.recorder.expected else value
        self.recorder.check_replay()
        if stops and self.block:
            self.block.is_read = True
        output = value if isinstance(value, fd.Function) else AdjFloat(value)
        return record(make(self.recorder.sweeps, self.run), output)

    def column(self, name: str, value: float) -> Any:
        return self._read(value, lambda sweeps, run: ColumnBlock(sweeps, run, name))

    def field(self, name: str, function: fd.Function) -> fd.Function:
        if annotate_tape() and self.run and "firedrake" in get_working_tape()._package_data:
            raise InputError(
                f"{name}: Firedrake's enable_disk_checkpointing cannot store a field on a Simulation's mesh. "
                "Give the Simulation a tape_directory instead"
            )
        block = NodalBlock if name in self.recorder.sweeps.system.equations.columns else CellBlock
        return self._read(function, lambda sweeps, run: block(sweeps, run, name))

    def peak(self, limit: LimitPoint) -> Any:
        if self.run:
            self.run.limit_point = limit
        return self._read(limit.force, PeakBlock, stops=False)

    def without_derivative(self, name: str, value: float) -> Any:
        if not (annotate_tape() and self.recorder.expected):
            return value
        sources = [self.run] if self.run and self.recorder.is_working() else self.recorder.controls
        return refused([value], f"{name} has no derivative; use float() to hold it fixed", sources)[0]


class Recorder:
    """Records one run on the tape. If annotation is on at its start, all steps are recorded, even in a later pause."""

    def __init__(self, sweeps: Sweeps, given: dict[str, Any], directory: str | Path | None, rows: int = 1) -> None:
        self.sweeps, self._directory = sweeps, directory
        self._tape = get_working_tape() if annotate_tape() else None
        self.controls = controls_in(given)
        self.expected = annotate_tape()
        """Whether any step was taken under annotation, so that the user may count on derivatives."""
        self._rows: list[tuple[Taped | None, StepBlock | None]] = [(None, None)] * rows
        self._blocks: list[StartBlock | StepBlock] = []
        self._target, self._control = AdjFloat(0.0), None
        self._replays, self._replayed = 0, False

    def reader(self, row: int) -> Reader:
        return Reader(self, *self._rows[row])

    def is_working(self) -> bool:
        """Whether the run is on the working tape."""
        return self._is_recorded() and self._tape is get_working_tape()

    def _is_recorded(self) -> bool:
        return bool(self._tape and self._blocks and self._blocks[0] in self._tape.get_blocks())

    def check_replay(self) -> None:
        assert self._tape is not None
        if self._replays != self._tape.recompute_count:
            self._replays = self._tape.recompute_count
            self._replayed = any(block.result.inputs != block.get_outputs()[0].output.inputs for block in self._blocks)
        if self._replayed:
            raise InputError(_REPLAYED)

    def start(self, values: dict[str, Any], paths: Iterator[EquilibriumPath]) -> EquilibriumPath:
        """Run through the stages that `paths` yields, record them as one Block, and return the last path."""
        shelf, trajectory = Shelf(self._directory if self._tape else None), None
        for path in paths:
            trajectory = Trajectory(path.state, trajectory, shelf) if self._tape else None
        if trajectory:
            block = StartBlock(self.sweeps, Expressions(self.sweeps, values, shelf))
            self._blocks.append(block)
            self._rows = [(record(block, block.taped(path, trajectory)), None)]
        return path

    def advance(self, target: Any, paths: Iterator[EquilibriumPath]) -> Iterator[EquilibriumPath]:
        """Record and yield each step of the loading to one `target` displacement, which may be a control."""
        controlled = annotate_tape() and isinstance(target, (AdjFloat, fd.Function))
        if annotate_tape() and self.is_working():
            self.check_replay()
        control, former_control = target.block_variable if controlled else None, self._control
        self.controls += [target] * controlled
        if not controlled or isinstance(target, fd.Function):
            target = converted(target) if controlled else AdjFloat(float(target))
        former, self._target, self._control, rows = self._target, target, control, len(self._rows)
        leg = len(run.inputs.targets) + 1 if (run := self._rows[-1][0]) else 0
        for path in paths:
            self.expected |= annotate_tape()
            self._rows.append(self._step(path, leg, former, moved=True))
            yield path
        if run and len(self._rows) == rows and control is not former_control:
            # The leg has taken no step, but in a replay it may.
            self._rows[-1] = self._step(run.path, leg, former, moved=False)

    def _step(self, path: EquilibriumPath, leg: int, former: AdjFloat, moved: bool) -> tuple[Any, Any]:
        before, target, control = self._rows[-1][0], float(self._target), path.state.control
        if before is None or not self._is_recorded():
            return None, None
        last = not moved or (control.quantity, control.target) == ("displacement", target)
        place = Place(leg, control, path.predictor.direction, path.state.damage - before.trajectory.damage, last)
        trajectory = before.trajectory.extended(path.state) if moved else before.trajectory
        with set_working_tape(self._tape):
            block = StepBlock(self.sweeps, before, self._target, former, place)
            self._blocks.append(block)
            return record(block, block.taped(before, path, trajectory, target)), block
