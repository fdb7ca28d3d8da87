"""The derivative of one converged load step, forwards and backwards.

Where d sits on its lower bound it follows d_n; elsewhere the coupled equations hold, and their Jacobian on that
inactive set gives the change. The history's update is differentiated from the UFL that computes it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
from numpy.typing import NDArray
from ufl import Form

from frictionfield.discrete.assembly import Array, Vector
from frictionfield.discrete.state import State
from frictionfield.discrete.system import System
from frictionfield.solver.linear import LinearSolver


@dataclass(frozen=True)
class Variation:
    """A change in a state and its parameters, or the derivative of a functional with respect to them."""

    z: Array
    table: Array
    """Of the history and the parameters at the material points."""
    pressure: float = 0.0
    load: float = 0.0
    displacement: float = 0.0
    force: float = 0.0
    target: float = 0.0
    """Of what the next step prescribes."""

    def __add__(self, other: "Variation") -> "Variation":
        return Variation(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))


class Derivative:
    """The derivative of a linear form's entries with respect to some inputs, applied either way.

    An input is a list of Functions that are views of one array. Each kernel is compiled when it is first used.
    """

    def __init__(self, form: Callable[[Any], Form], space: Any, *inputs: list[fd.Function]) -> None:
        self._form, self._space, self._inputs = form, space, inputs

    @cached_property
    def _forwards(self) -> tuple[Vector, list[list[fd.Function]]]:
        form = self._form(fd.TestFunction(self._space))
        changes = [[fd.Function(view.function_space()) for view in views] for views in self._inputs]
        pairs = zip(sum(self._inputs, []), sum(changes, []), strict=True)
        return Vector(sum(fd.derivative(form, view, change) for view, change in pairs)), changes

    @cached_property
    def _backwards(self) -> tuple[list[list[Vector]], fd.Function]:
        weight = fd.Function(self._space)
        form = self._form(weight)
        return [[Vector(fd.derivative(form, view)) for view in views] for views in self._inputs], weight

    def __call__(self, *changes: Array) -> Array:
        vector, functions = self._forwards
        for views, change in zip(functions, changes, strict=True):
            for view in views:
                view.dat.data_wo[:] = change
        return vector()

    def transposed(self, weight: Array) -> list[Array]:
        vectors, function = self._backwards
        function.dat.data_wo[:] = weight
        return [np.sum([vector() for vector in views], axis=0) for views in vectors]


class Linearised:
    def __init__(self, system: System, linear: LinearSolver) -> None:
        self.system, self._linear = system, linear
        equations = system.equations
        z, points, response = equations.z, equations.points.function, equations.response.function
        views = [points, equations.cells] if system.domain.hourglass else [points]
        self._residual = Derivative(equations.residual, z.function_space(), views)
        self._observed = Derivative(
            lambda test: equations.observed(test, everything=False), response.function_space(), [z], [points]
        )
        self._updated = Derivative(equations.updated, points.function_space(), [response], [points])
        self._volumes = system.parameters.volumes[:, None]

    @cached_property
    def _weakening(self) -> Vector:
        """The response's derivative in the factor on the strength. Only `adjoint` is used while that is the load."""
        equations = self.system.equations
        observed = equations.observed(fd.TestFunction(equations.response.space), everything=False)
        return Vector(fd.diff(observed, equations.reduction))

    def zero(self) -> Variation:
        equations = self.system.equations
        return Variation(np.zeros_like(equations.z.dat.data_ro), np.zeros_like(equations.points.function.dat.data_ro))

    def _linearise(self, start: State, end: State) -> NDArray[np.bool_]:
        """Returns the unknowns that follow the step's start."""
        matrix, free = self.system.linearise(start, end)
        self._linear.prepare(matrix, free)
        self.system.observe()
        follows = ~free
        follows[:, self.system.d] &= end.z[:, self.system.d] <= start.z[:, self.system.d]
        return follows

    def tangent(self, start: State, end: State, change: Variation) -> Variation:
        """The change in `end` for a change in `start`."""
        system, loads, total, phase = self.system, self.system.loads, self.system.domain.sum, end.control.phase
        follows = self._linearise(start, end)
        last_load, last_displacement = (change.load, change.displacement) if start.control.phase == phase else (0, 0)
        forcing = system.rollers.forces(self._residual(change.table)) - change.pressure * loads.confinement
        gradient = system.control_gradient()
        load, origin = change.target * (gradient is None), total(loads.pattern * change.z) - last_displacement
        moved = loads.displaces(phase) * (load - last_load) * loads.pattern
        z = self._linear.solve(-forcing, follows * change.z + moved)

        if gradient is not None:
            unit = self._linear.solve(*system.unit_load())
            gap = change.target + (end.control.quantity == "displacement") * origin - total(gradient * z)
            load = gap / total(gradient * unit)
            z = z + load * unit
        if loads.pushes(phase):
            displacement, force = total(loads.pattern * z) - origin, load
        else:
            displacement, force = load, total(loads.reaction * (self._linear.multiply(z) + forcing))

        response = self._observed(system.rollers.displacements(z), change.table) / self._volumes
        table = change.table.copy()
        table[:, system.remembered] = (self._updated(response, change.table) / self._volumes)[:, system.remembered]
        return Variation(z, system.averaged(table), change.pressure, load, displacement, force)

    def adjoint(self, start: State, end: State, weight: Variation) -> Variation:
        """A derivative with respect to `end`, as one with respect to `start`. It is `tangent`, transposed."""
        system, loads, total, phase = self.system, self.system.loads, self.system.domain.sum, end.control.phase
        follows = self._linearise(start, end)
        response, table = self._updated.transposed(system.averaged(weight.table / self._volumes))
        z, through_response = self._observed.transposed(response / self._volumes)
        z, table = system.rollers.forces(z) + weight.z, table + through_response
        table[:, system.remembered.stop :] += weight.table[:, system.remembered.stop :]

        if loads.pushes(phase):
            load, origin, forcing = weight.load + weight.force, -weight.displacement, np.zeros_like(z)
            z = z + weight.displacement * loads.pattern
            if loads.weakened:
                load += system.compliance * weight.displacement + total(response / self._volumes * self._weakening())
        else:
            load, origin, forcing = weight.load + weight.displacement, 0.0, weight.force * loads.reaction
            z = z + self._linear.multiply(forcing, transpose=True)
        if (gradient := system.control_gradient()) is not None:
            unit = self._linear.solve(*system.unit_load())
            multiplier = (load + total(z * unit)) / system.control_rate(unit)
            z = z - multiplier * gradient
            origin += (end.control.quantity == "displacement") * multiplier

        solution = self._linear.solve(z, transpose=True)
        prescribed = follows * (z - self._linear.multiply(solution, transpose=True))
        forcing = forcing - solution
        same_phase = start.control.phase == phase
        return Variation(
            prescribed + origin * loads.pattern,
            table + self._residual.transposed(system.rollers.displacements(forcing))[0],
            pressure=weight.pressure - total(forcing * loads.confinement),
            load=(system.compliance * origin - total(prescribed * loads.pattern) * loads.displaces(phase)) * same_phase,
            displacement=-origin * same_phase,
            target=load + total(prescribed * loads.pattern) if gradient is None else multiplier,
        )
