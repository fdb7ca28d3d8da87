"""pyadjoint's view of a run: a Block for the start, one for each converged step, and one for each thing read."""

from dataclasses import replace
from typing import Any

import firedrake as fd
import ufl
from pyadjoint import Block, OverloadedType
from ufl.algorithms import expand_derivatives, extract_coefficients

from frictionfield.adjoint.linearised import Linearised, Variation
from frictionfield.adjoint.trajectory import Shelf, Trajectory
from frictionfield.discrete.state import Control
from frictionfield.path.equilibrium import Driver, EquilibriumPath
from frictionfield.path.peak import Summit, locate


class Taped(OverloadedType):  # type: ignore[misc]
    """A run so far, as a value on the tape. Its tangent and adjoint values are `Variation`s."""

    def __init__(self, path: EquilibriumPath, trajectory: Trajectory) -> None:
        super().__init__()
        self.setup, self.trajectory, self.force = path.setup, trajectory, path.state.force
        self._path: EquilibriumPath | None = path

    @property
    def path(self) -> EquilibriumPath:
        assert self._path is not None, "a step was replayed without the steps before it"
        return self._path

    def release(self) -> None:
        """Once the next step exists, only the trajectory's one state is kept."""
        self._path = None

    def _ad_create_checkpoint(self) -> "Taped":
        return self

    def _ad_restore_at_checkpoint(self, checkpoint: "Taped") -> "Taped":
        return checkpoint


class Sweeps:
    """What the Blocks of one run share: its solver, its parameters' expressions, and sweeps along a trajectory."""

    def __init__(self, driver: Driver, linearised: Linearised, values: dict[str, Any], shelf: Shelf | None) -> None:
        self.driver, self.linearised, self.shelf = driver, linearised, shelf
        self._values = {key: ufl.as_ufl(value) for key, value in values.items()}
        found = (each for value in self._values.values() for each in extract_coefficients(value))
        self.coefficients: list[fd.Function] = list(dict.fromkeys(found))
        """The Functions in the parameters. Any of them can be a control."""

    def values(self, inputs: list[fd.Function]) -> dict[str, Any]:
        mapping = dict(zip(self.coefficients, inputs, strict=True))
        return {key: ufl.replace(value, mapping) for key, value in self._values.items()}

    def forwards(self, run: Taped, trajectory: Trajectory, first: Trajectory | None, change: Variation) -> Variation:
        self.driver.system.use(run.setup)
        for start, end in trajectory.forwards(first):
            change = self.linearised.tangent(start, end, change)
        return change

    def backwards(self, run: Taped, trajectory: Trajectory, first: Trajectory | None, weight: Variation) -> Variation:
        self.driver.system.use(run.setup)
        for start, end in trajectory.backwards(first):
            weight = self.linearised.adjoint(start, end, weight)
        return weight

    def from_parameters(self, inputs: list[fd.Function], changes: list[Any]) -> Variation:
        total = self.linearised.zero()
        for key, value in self.values(inputs).items():
            for function, change in zip(inputs, changes, strict=True):
                if change is not None and function in extract_coefficients(value):
                    part = change if value is function else expand_derivatives(ufl.derivative(value, function, change))
                    table = self.driver.system.parameters.linear({key: part})
                    total += Variation(0 * total.z, table, float(part) if key == "pressure" else 0.0)
        return total

    def to_parameter(self, inputs: list[fd.Function], index: int, weight: Variation) -> fd.Cofunction:
        function, parameters = inputs[index], self.driver.system.parameters
        derivative = fd.Cofunction(function.function_space().dual())
        for key, value in self.values(inputs).items():
            if function in extract_coefficients(value):
                derivative.dat.data[:] += parameters.transpose(key, value, function, weight.table)
                derivative.dat.data[:] += weight.pressure if key == "pressure" else 0.0
        return derivative


class _RunBlock(Block):  # type: ignore[misc]
    def __init__(self, sweeps: Sweeps, *dependencies: Any) -> None:
        super().__init__()
        self.sweeps = sweeps
        for dependency in dependencies:
            self.add_dependency(dependency)

    @property
    def result(self) -> Any:
        return self.get_outputs()[0].saved_output

    def evaluate_hessian_component(self, *_: Any, **__: Any) -> None:
        raise NotImplementedError("frictionfield has first derivatives only; use a quasi-Newton optimiser")


class StartBlock(_RunBlock):
    """Parameters -> the run at its first row, after the initial state and the stages."""

    def recompute_component(self, inputs: list[Any], *_: Any) -> Taped:
        trajectory = None
        for path in self.sweeps.driver.start(self.sweeps.values(inputs), taped=True):
            trajectory = Trajectory(path.state, trajectory, self.sweeps.shelf)
        assert trajectory is not None
        return Taped(path, trajectory)

    def evaluate_tlm_component(self, inputs: list[Any], changes: list[Any], *_: Any) -> Variation:
        return self.sweeps.forwards(
            self.result, self.result.trajectory, None, self.sweeps.from_parameters(inputs, changes)
        )

    def prepare_evaluate_adj(self, _inputs: list[Any], weights: list[Variation], _relevant: Any) -> Variation:
        return self.sweeps.backwards(self.result, self.result.trajectory, None, weights[0])

    def evaluate_adj_component(self, inputs: list[Any], _weights: Any, _variable: Any, index: int, weight: Any) -> Any:
        return self.sweeps.to_parameter(inputs, index, weight)


class StepBlock(_RunBlock):
    """One converged load step.

    At other parameters the replay takes whatever steps a fresh run would, until it is as far along as this one was.
    """

    def __init__(self, sweeps: Sweeps, run: Taped, control: Control, heading: float, target: float) -> None:
        super().__init__(sweeps, run)
        self._control, self._heading, self._target = control, heading, target
        self.is_read = False
        """Whether a result is read here, so that the replay must stop at this very displacement."""

    def _beyond(self, path: EquilibriumPath) -> float:
        if self._control.quantity == "damage":
            return path.state.damage - self._control.target
        here = path.state.control.target if path.state.control.quantity == "displacement" else None
        here = path.state.displacement if here is None else here * (path.state.control.phase == self._control.phase)
        return self._heading * (here - self._control.target)

    def recompute_component(self, inputs: list[Taped], *_: Any) -> Taped:
        path, trajectory, driver = inputs[0].path, inputs[0].trajectory, self.sweeps.driver
        steps = driver.advance(path, self._target)
        while self._beyond(path) < 0 and (following := next(steps, None)):
            if self.is_read and self._control.quantity == "displacement" and self._beyond(following) > 0:
                steps = driver.advance(path, self._control.target)
            else:
                path, trajectory = following, trajectory.extended(following.state)
        inputs[0].release()
        return Taped(path, trajectory)

    def evaluate_tlm_component(self, inputs: list[Taped], changes: list[Variation], *_: Any) -> Variation:
        return self.sweeps.forwards(inputs[0], self.result.trajectory, inputs[0].trajectory, changes[0])

    def evaluate_adj_component(self, inputs: list[Taped], weights: list[Variation], *_: Any) -> Variation:
        return self.sweeps.backwards(inputs[0], self.result.trajectory, inputs[0].trajectory, weights[0])


class ForceBlock(_RunBlock):
    def recompute_component(self, inputs: list[Taped], *_: Any) -> float:
        return inputs[0].force

    def evaluate_tlm_component(self, _inputs: Any, changes: list[Variation], *_: Any) -> float:
        return changes[0].force

    def evaluate_adj_component(self, _inputs: Any, weights: list[float], *_: Any) -> Variation:
        return replace(self.sweeps.linearised.zero(), force=float(weights[0]))


class FieldBlock(_RunBlock):
    """Some columns of z, as a Function."""

    def __init__(self, sweeps: Sweeps, run: Taped, space: Any, columns: slice | int) -> None:
        super().__init__(sweeps, run)
        self._space, self._columns = space, columns

    def _function(self, z: Any) -> fd.Function:
        function = fd.Function(self._space)
        function.dat.data_wo[:] = z[:, self._columns]
        return function

    def recompute_component(self, inputs: list[Taped], *_: Any) -> fd.Function:
        return self._function(inputs[0].trajectory.state.z)

    def evaluate_tlm_component(self, _inputs: Any, changes: list[Variation], *_: Any) -> fd.Function:
        return self._function(changes[0].z)

    def evaluate_adj_component(self, _inputs: Any, weights: list[fd.Cofunction], *_: Any) -> Variation:
        weight = self.sweeps.linearised.zero()
        weight.z[:, self._columns] = weights[0].dat.data_ro
        return weight


class PeakBlock(_RunBlock):
    """(The run, its parameters) -> the located peak force. It sweeps the steps up to the peak by itself."""

    def __init__(self, sweeps: Sweeps, run: Taped, summit: Summit, *parameters: Any) -> None:
        super().__init__(sweeps, run)
        self._dependencies.extend(parameters)
        self._keep(run, summit)

    def _keep(self, run: Taped, summit: Summit) -> None:
        sides = [(weight, run.trajectory.ending_at(start).extended(end)) for weight, start, end in summit.sides]
        self._sides = sides or [(1.0, run.trajectory.ending_at(summit.state))]

    def recompute_component(self, inputs: list[Any], *_: Any) -> float:
        self.sweeps.driver.system.use(inputs[0].setup)
        summit = locate(self.sweeps.driver.newton, inputs[0].path.bracket)
        self._keep(inputs[0], summit)
        return summit.force

    def evaluate_tlm_component(self, inputs: list[Any], changes: list[Any], *_: Any) -> float:
        change = self.sweeps.from_parameters(inputs[1:], changes[1:])
        return sum(
            share * self.sweeps.forwards(inputs[0], trajectory, None, change).force for share, trajectory in self._sides
        )

    def prepare_evaluate_adj(self, inputs: list[Any], weights: list[float], _relevant: Any) -> Variation:
        # The first side starts no later than the second, and from there back they share one sweep.
        common, zero = self._sides[0][1].parent or self._sides[0][1], self.sweeps.linearised.zero()
        total = zero
        for share, trajectory in self._sides:
            total += self.sweeps.backwards(
                inputs[0], trajectory, common, replace(zero, force=share * float(weights[0]))
            )
        return self.sweeps.backwards(inputs[0], common, None, total)

    def evaluate_adj_component(self, inputs: list[Any], _weights: Any, _variable: Any, index: int, weight: Any) -> Any:
        return self.sweeps.to_parameter(inputs[1:], index - 1, weight) if index else None
