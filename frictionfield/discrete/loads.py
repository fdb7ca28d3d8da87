"""Supports and boundary loads as nodal arrays, phase by phase."""

import firedrake as fd
import numpy as np
from numpy.typing import NDArray

from frictionfield.case.schema import Case
from frictionfield.discrete.assembly import Array
from frictionfield.discrete.equations import Equations
from frictionfield.problem.selection import selected_points


def loaded_boundaries(case: Case) -> list[str]:
    """The groups that carry a traction."""
    names = [load.boundary for load in case.loads] + list(case.loading.confined_boundaries)
    return names + [case.loading.boundary] if case.loading.control == "force" and case.loading.boundary else names


class Loads:
    """Every array is shaped like z."""

    def __init__(self, case: Case, equations: Equations) -> None:
        self._equations, domain, loading = equations, equations.domain, case.loading
        zero = np.zeros_like(equations.z.dat.data_ro)
        self.main = 1 + max([load.stage for load in case.loads] + [int(any(case.gravity or ()))])
        """The phase of the main loading."""
        self.force_controlled = loading.control != "displacement"
        """Whether the load is an unknown, found so that the body moves as far along `pattern` as a step asks."""
        self.weakened = loading.control == "strength"
        """Whether that load is a rise in the factor that divides the strength."""
        self.pressure = loading.pressure
        self.confinement = sum((self._traction(name, 1.0, None) for name in set(loading.confined_boundaries)), zero)
        """The forces of a unit confining pressure."""
        self._stages = [zero] * self.main
        for load in case.loads:
            self._stages[load.stage] = self._stages[load.stage] + self._traction(
                load.boundary, load.pressure or 0.0, load.traction
            )

        self._supported = np.zeros(zero.shape, dtype=bool)
        for support in case.supports:
            nodes = domain.owns(selected_points(domain.grid, support.boundary, support.point))
            for axis in support.fix:
                self._supported[nodes, "xyz".index(axis)] = True

        u, direction = equations.columns["displacement"], np.zeros(zero.shape[1])
        direction[u] = np.array(loading.direction) / np.linalg.norm(loading.direction)
        self.pattern: Array = zero
        if not self.weakened:
            self.pattern = (
                np.outer(domain.owns(selected_points(domain.grid, loading.boundary, loading.point)), direction) + zero
            )
        """The displacements, or under force control the forces, of a unit load."""
        self._driven = self.pattern != 0
        if loading.control == "force":
            if loading.boundary:
                self.pattern = self._traction(loading.boundary, 0.0, tuple(direction[u]))
            self.pattern = self.pattern / domain.sum(self.pattern @ direction)
        self.reaction: Array = np.where(self._driven, direction, 0.0)
        """Its product with the residual is the force on the loaded boundary."""

    def _traction(self, boundary: str, pressure: float, traction: tuple[float, ...] | None) -> Array:
        domain = self._equations.domain
        v = self._equations.split(fd.TestFunction(self._equations.z.function_space())).displacement
        applied = fd.Constant(traction or (0.0,) * domain.dimension) - fd.Constant(pressure) * fd.FacetNormal(
            domain.mesh
        )
        return np.array(fd.assemble(fd.dot(applied, v) * domain.surface(boundary)).dat.data_ro)

    def held(self, phase: int) -> NDArray[np.bool_]:
        """The displacements that are prescribed. The main loading takes over from a support in its own direction.

        It leaves its boundary alone during stages, and otherwise holds it from the start.
        """
        if self.force_controlled:
            return self._supported & ~self._driven if phase == self.main else self._supported
        return self._supported | self._driven if self.main in (1, phase) else self._supported

    def displaces(self, phase: int) -> bool:
        return phase == self.main and not self.force_controlled

    def pushes(self, phase: int) -> bool:
        return phase == self.main and self.force_controlled

    def dead(self, phase: int, load: float) -> Array:
        """The boundary forces other than the main load."""
        forces = self.pressure * self.confinement + sum(self._stages[: max(phase, 1)])
        return np.asarray(forces + load * self._stages[phase] if 0 < phase < self.main else forces)

    def gravity_factor(self, phase: int, load: float) -> float:
        return float(phase > 0) if phase != 1 or self.main == 1 else load
