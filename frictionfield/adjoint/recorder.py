"""Puts a run on the working tape as it is solved."""

from pathlib import Path
from typing import Any

import firedrake as fd
from pyadjoint import AdjFloat, Block, annotate_tape, get_working_tape

from frictionfield.adjoint.blocks import FieldBlock, ForceBlock, PeakBlock, StartBlock, StepBlock, Sweeps, Taped
from frictionfield.adjoint.linearised import Linearised
from frictionfield.adjoint.trajectory import Shelf, Trajectory
from frictionfield.path.equilibrium import Driver, EquilibriumPath
from frictionfield.path.peak import Summit


def scalar_parameter(mesh: fd.MeshGeometry, name: str, value: float) -> fd.Function:
    """A Function on the "R" space whose gradient is the plain derivative.

    Firedrake's default would divide that by the body's volume, and mislead both readers and SciPy's line searches.
    It is no subclass, because a ReducedFunctional takes only values of its control's very type.
    """
    function = fd.Function(fd.FunctionSpace(mesh, "R", 0), val=value, name=name)
    function._ad_convert_riesz = lambda dual, riesz_map=None: dual.riesz_representation(riesz_map or "l2")
    return function


class Recorder:
    """Steps are recorded even while annotation is paused, since the later ones depend on them. Results are not."""

    def __init__(
        self, driver: Driver, linearised: Linearised, values: dict[str, Any], directory: str | Path | None
    ) -> None:
        self._sweeps = Sweeps(driver, linearised, values, None if directory is None else Shelf(directory))
        self._tape = get_working_tape()
        self._trajectory: Trajectory | None = None
        self._step: StepBlock | None = None

    def _add(self, block: Block, output: Any) -> Any:
        self._tape.add_block(block)
        block.add_output(output.create_block_variable())
        return output

    def keep(self, path: EquilibriumPath) -> Taped:
        self._trajectory = Trajectory(path.state, self._trajectory, self._sweeps.shelf)
        return Taped(path, self._trajectory)

    def record_start(self, run: Taped) -> None:
        self._start = StartBlock(self._sweeps, *self._sweeps.coefficients)
        self._run = self._add(self._start, run)

    def record_step(self, path: EquilibriumPath, target: float) -> None:
        self._step = StepBlock(self._sweeps, self._run, path.state.control, path.predictor.heading, target)
        self._run.release()
        self._run = self._add(self._step, self.keep(path))

    def _read(self, block: Block, output: Any) -> Any:
        if self._step:
            self._step.is_read = True
        return self._add(block, output)

    def force(self) -> float:
        force = self._run.force
        return self._read(ForceBlock(self._sweeps, self._run), AdjFloat(force)) if annotate_tape() else force

    def field(self, function: fd.Function, columns: slice | int) -> fd.Function:
        if not annotate_tape():
            return function
        return self._read(FieldBlock(self._sweeps, self._run, function.function_space(), columns), function)

    def peak(self, summit: Summit) -> float:
        if not annotate_tape():
            return summit.force
        block = PeakBlock(self._sweeps, self._run, summit, *self._start.get_dependencies())
        return self._add(block, AdjFloat(summit.force))
