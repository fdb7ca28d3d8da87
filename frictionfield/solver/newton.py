"""One load step: u and d together, by PETSc's reduced-space Newton method under the bounds d_n <= d <= 1."""

from collections.abc import Callable
from typing import Any

import numpy as np
import petsctools
from firedrake.petsc import PETSc

from frictionfield.discrete.system import System
from frictionfield.solver import interior, presets
from frictionfield.solver.iterate import FIRM_CONVEXITY, SETBACK, Direction, Iterate, StepFailed
from frictionfield.solver.linear import EXACT
from frictionfield.solver.step import StepSolver

_SNES = presets.BOUNDED | {"snes_max_it": 10**6, "snes_max_funcs": 10**9}
_REASON = PETSc.SNES.ConvergedReason

NEARLY = 20.0
"""An error within this many tolerances needs only a last correction. A larger one in d needs the damaged zone to move,
which an active set does slowly."""
CLIPPED = 0.2
"""If the bounds undo this share of a change in d, the direction was found on the wrong inactive set."""
PATIENCE = 3
"""Iterations before the active set's progress is judged. Each interior-point pass adds twice as many."""
MILD_BARRIER = 0.03
"""A barrier that is stronger than this would wash out a band that is in place. The first pass weakens it to the square
of this, and each further pass to the next power."""


class ActiveSet:
    """SNES chooses the inactive set and keeps the bounds. The direction on that set, which under path following also
    changes the load, and the line search are those of `Iterate`."""

    def __init__(self, system: System) -> None:
        self._system, comm = system, system.domain.comm
        with system.equations.z.dat.vec_ro as vector:
            self._x, self._lower, self._upper, residual = (vector.duplicate() for _ in range(4))
            # SNES would copy the Jacobian's inactive part at each iteration; `LinearSolver` keeps a copy of its own.
            placeholder = PETSc.Mat().createAIJ((vector.sizes, vector.sizes), nnz=0, comm=comm)
        placeholder.assemble()
        self._snes = snes = PETSc.SNES().create(comm)
        options = {key: value for key, value in system.case.solver.petsc.items() if key.startswith("snes_")}
        self._options = petsctools.OptionsManager(_SNES | options, "frictionfield_step_")
        snes.setFunction(lambda _, x, f: f.setArray(self._iterate.trial.residual), residual)
        snes.setJacobian(lambda *_: None, placeholder)
        self._options.set_from_options(snes)
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(self)
        snes.setLineSearchPreCheck(lambda x, y: self._guarded(self._search, y))
        snes.setConvergenceTest(self._test)

    def solve(self, iterate: Iterate, patience: int) -> Direction | None:
        """Converge `iterate`; or stop, and return the last direction, once the iteration is in trouble."""
        self._iterate, self._patience = iterate, patience
        self._errors: list[tuple[float, float]] = []
        self._troubled, self._last_error = False, 0.0
        self._failure: BaseException | None = None
        for vector, values in ((self._x, iterate.trial.z), (self._lower, iterate.lower), (self._upper, iterate.upper)):
            vector.setArray(values)
        self._snes.setVariableBounds(self._lower, self._upper)
        with self._options.inserted_options():
            self._snes.solve(None, self._x)
        if self._failure:
            raise self._failure
        if self._troubled:
            return self._direction
        if not iterate.converged:
            raise StepFailed(f"SNES stopped with reason {self._snes.getConvergedReason()}")
        return None

    def _guarded(self, action: Callable[[PETSc.Vec], None], y: PETSc.Vec) -> bool:
        """Keep exceptions from unwinding through PETSc."""
        y.zeroEntries()
        try:
            if not (self._failure or self._troubled):
                action(y)
        except (Exception, KeyboardInterrupt) as failure:
            self._failure = failure
        return True

    def _test(self, *_: Any) -> int:
        if self._failure or self._troubled:
            return int(_REASON.DIVERGED_MAX_IT)
        return int(_REASON.CONVERGED_FNORM_ABS if self._iterate.converged else _REASON.CONVERGED_ITERATING)

    def apply(self, _pc: PETSc.PC, _b: PETSc.Vec, y: PETSc.Vec) -> None:
        """Put the Newton direction on the inactive set into y. SNES calls this as its preconditioner."""
        self._guarded(self._find_direction, y)

    def _find_direction(self, y: PETSc.Vec) -> None:
        iterate, z = self._iterate, self._iterate.trial.z
        iterate.count_iteration()
        inactive = np.zeros(z.shape, dtype=bool)
        inactive.flat[self._snes.getVIInactiveSet().indices - self._x.getOwnershipRange()[0]] = True
        free = inactive & ~self._system.dirichlet
        finishing = iterate.error < min(self._last_error / SETBACK, NEARLY * iterate.tolerance)
        self._last_error = iterate.error
        if finishing and (direction := iterate.cheap_direction(free)):
            self._direction = direction
            y.setArray(-direction.z[inactive])
            return
        self._direction = iterate.direction(iterate.trial.residual, free)
        wanted = z + self._direction.z
        allowed = np.clip(wanted, iterate.lower, iterate.upper)
        clipped = iterate.amount(allowed - wanted) / iterate.amount(allowed - z) > CLIPPED
        if clipped and iterate.field_error <= iterate.tolerance:
            # Only the forces are still out, and they would stay so while the bounds undo part of each step.
            self._direction = iterate.direction(iterate.trial.residual, free & (allowed == wanted))
        y.setArray(-self._direction.z[inactive])

        self._errors.append((iterate.force_error, iterate.field_error))
        self._troubled = (
            self._chatters()
            or iterate.field_error > iterate.tolerance
            and (self._stalls() or clipped and self._is_obstructed())
        )

    def _chatters(self) -> bool:
        """Whether the unbalanced forces are the larger error, and have not halved since the early iterations."""
        forces = [force for force, _ in self._errors]
        if len(forces) <= self._patience + 1:
            return False
        return forces[-1] > max(min(forces[1:-2]) / 2, self._iterate.tolerance, self._iterate.field_error)

    def _stalls(self) -> bool:
        """Whether the equation of d has the larger error, and that did not halve in the last iteration."""
        force, damage = self._errors[-1]
        return len(self._errors) > self._patience and damage > max(self._errors[-2][1] / 2, force)

    def _is_obstructed(self) -> bool:
        """Whether the bounds on d are in the way of more than a last small correction."""
        return self._iterate.field_error > NEARLY * self._iterate.tolerance or len(self._errors) > 2

    def _search(self, y: PETSc.Vec) -> None:
        iterate, start = self._iterate, self._iterate.trial
        share = iterate.search(self._direction, start.residual, iterate.lower)
        y.setArray(start.z - iterate.trial.z)
        if share == 1:
            iterate.convexity /= 4


class Newton(StepSolver):
    """Monolithic active-set Newton on u and d, with an interior-point pass if that stalls or a first band must form."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._active_set = ActiveSet(system)

    def _converge(self, iterate: Iterate) -> None:
        seed, d = interior.nucleation_seed(iterate), self.system.d
        if seed is not None or iterate.guess.seeds:
            # A first band can shift almost freely, so errors in the directions would move it.
            iterate.accuracy = EXACT
        if seed is not None:
            iterate.convexity = 1.0
            hint = iterate.direction(iterate.trial.residual, iterate.movable).z
            interior.approach(iterate, hint, 1.0, MILD_BARRIER**2, seed)
        elif iterate.guess.seeds:
            seed = iterate.trial.z[:, d] / self.system.domain.max(iterate.trial.z[:, d])
        passes = 0
        while not iterate.converged and (direction := self._active_set.solve(iterate, PATIENCE * (1 + 2 * passes))):
            iterate.convexity = max(iterate.convexity, FIRM_CONVEXITY)
            iterate.retreat()
            level = MILD_BARRIER if passes or seed is not None else _first_barrier(iterate)
            interior.approach(iterate, direction.z, level, max(MILD_BARRIER ** (2 + passes), EXACT), seed)
            passes += 1


def _first_barrier(iterate: Iterate) -> float:
    """The barrier's first level: in proportion to the error in d, and weaker for a guess between two solutions."""
    level = max(iterate.field_error, MILD_BARRIER**2)
    return min(level if iterate.guess.close else level / MILD_BARRIER, 1.0)
