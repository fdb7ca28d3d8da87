"""The derivative of one converged load step, forwards and backwards.

Where d sits on its lower bound it follows d_n; elsewhere the coupled equations hold, and their Jacobian on that
inactive set gives the change. The update of the internal variables is differentiated point by point.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from frictionfield.discrete.assembly import Array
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


class Linearised:
    def __init__(self, system: System, linear: LinearSolver) -> None:
        self.system, self._linear, self._forms = system, linear, system.equations.forms
        self._forces = system.equations.forces_derivative()
        self._update = system.equations.response_derivative(system.equations.updated)
        self._volumes = system.parameters.volumes[:, None]

    def zero(self) -> Variation:
        equations = self.system.equations
        return Variation(np.zeros_like(equations.z.dat.data_ro), np.zeros_like(equations.points.function.dat.data_ro))

    def _linearise(self, start: State, end: State) -> NDArray[np.bool_]:
        """Returns the unknowns that follow the step's start."""
        matrix, free = self.system.linearise(start, end)
        self._linear.prepare(matrix, free)
        follows = ~free
        follows[:, self.system.d] &= end.z[:, self.system.d] <= start.z[:, self.system.d]
        return follows

    def tangent(self, start: State, end: State, change: Variation) -> Variation:
        """The change in `end` for a change in `start`."""
        system, loads, total, phase = self.system, self.system.loads, self.system.domain.sum, end.control.phase
        follows = self._linearise(start, end)
        last_load, last_displacement = (change.load, change.displacement) if start.control.phase == phase else (0, 0)
        forcing = (
            system.rollers.forces(self._forms.residual(self._forces(change.table)))
            - change.pressure * loads.confinement
        )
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

        table, kinematics = change.table.copy(), self._forms.gather(system.rollers.displacements(z))
        table[:, system.remembered] = self._update(kinematics, change.table, np.zeros(1))
        return Variation(z, system.averaged(table), change.pressure, load, displacement, force)

    def adjoint(self, start: State, end: State, weight: Variation) -> Variation:
        """A derivative with respect to `end`, as one with respect to `start`. It is `tangent`, transposed."""
        system, loads, total, phase = self.system, self.system.loads, self.system.domain.sum, end.control.phase
        follows = self._linearise(start, end)
        averaged = system.averaged(weight.table / self._volumes) * self._volumes
        kinematics, table, factor = self._update.transposed(averaged[:, system.remembered])
        z = system.rollers.forces(self._forms.scatter(kinematics)) + weight.z
        table[:, system.remembered.stop :] += weight.table[:, system.remembered.stop :]

        if loads.pushes(phase):
            load, origin, forcing = weight.load + weight.force, -weight.displacement, np.zeros_like(z)
            z = z + weight.displacement * loads.pattern
            if loads.weakened:
                load += system.compliance * weight.displacement + total(factor)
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
            table + self._forces.transposed(self._forms.residual_transposed(system.rollers.displacements(forcing)))[0],
            pressure=weight.pressure - total(forcing * loads.confinement),
            load=(system.compliance * origin - total(prescribed * loads.pattern) * loads.displaces(phase)) * same_phase,
            displacement=-origin * same_phase,
            target=load + total(prescribed * loads.pattern) if gradient is None else multiplier,
        )
