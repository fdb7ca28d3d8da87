"""One load step: u and d together, by PETSc's reduced-space Newton method under the bounds d_n <= d <= 1."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import petsctools
from firedrake.petsc import PETSc

from frictionfield.discrete.state import Control, State
from frictionfield.discrete.system import System
from frictionfield.solver import interior
from frictionfield.solver.iterate import LOG, Direction, Guess, Iterate, StepFailed
from frictionfield.solver.linear import EXACT, LinearSolveFailed, LinearSolver

_SNES = {
    "snes_type": "vinewtonrsls",
    "snes_vi_zero_tolerance": 0.0,
    "snes_linesearch_type": "basic",
    "snes_max_it": 10**6,
    "snes_max_funcs": 10**9,
    "ksp_type": "preonly",
}
_REASON = PETSc.SNES.ConvergedReason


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
        """As SNES's preconditioner: the Newton direction on the inactive set."""
        self._guarded(self._find_direction, y)

    def _find_direction(self, y: PETSc.Vec) -> None:
        iterate, z = self._iterate, self._iterate.trial.z
        iterate.count_iteration()
        inactive = np.zeros(z.shape, dtype=bool)
        inactive.flat[self._snes.getVIInactiveSet().indices - self._x.getOwnershipRange()[0]] = True
        free = inactive & ~self._system.held
        # While the errors fall fast and are nearly small enough, the last factors will do.
        error = max(iterate.force_error, iterate.damage_error)
        falling = error < 0.2 * self._last_error and error < 30 * iterate.tolerance
        self._last_error = error
        if falling and (direction := iterate.cheap_direction(free)):
            self._direction = direction
            y.setArray(-direction.z[inactive])
            return
        self._direction = iterate.direction(iterate.trial.residual, free)
        wanted = z + self._direction.z
        allowed = np.clip(wanted, iterate.lower, iterate.upper)
        clipped = iterate.amount(allowed - wanted) / iterate.amount(allowed - z) > 0.2
        if clipped and iterate.damage_error <= iterate.tolerance:
            # Only the forces are still out, and they would stay so while the bounds undo part of each step.
            self._direction = iterate.direction(iterate.trial.residual, free & (allowed == wanted))
        y.setArray(-self._direction.z[inactive])

        self._errors.append((iterate.force_error, iterate.damage_error))
        forces, damages = zip(*self._errors, strict=True)
        overdue = len(forces) - self._patience
        stalled = overdue > 0 and iterate.damage_error > max(damages[-2] / 2, iterate.force_error)
        chattering = overdue > 1 and iterate.force_error > max(min(forces[1:-2]) / 2, iterate.tolerance, damages[-1])
        obstructed = clipped and (iterate.damage_error > 10 * iterate.tolerance or len(forces) > 2)
        self._troubled = chattering or iterate.damage_error > iterate.tolerance and (stalled or obstructed)

    def _search(self, y: PETSc.Vec) -> None:
        iterate, start = self._iterate, self._iterate.trial
        share, left = iterate.search(self._direction, start.residual, iterate.lower)
        y.setArray(start.z - iterate.trial.z)
        if share == 1 and left < 0.9:
            iterate.convexity /= 4


class Newton:
    """The load step as a function: (state, control) -> the next state."""

    def __init__(self, system: System) -> None:
        self.system, self.linear = system, LinearSolver(system)
        self._active_set = ActiveSet(system)
        self.iterations = 0

    def solve(
        self,
        start: State,
        control: Control,
        guess: Guess,
        patient: bool = True,
        force_window: float = math.inf,
        tolerance: float = math.inf,
    ) -> State:
        """Raises `StepFailed` if it does not converge, or if the force strays `force_window` from the guess."""
        options = self.system.case.solver
        budget = options.max_iterations if patient else math.ceil(options.max_iterations / 3)
        LOG.debug("solving for %s", control)
        iterate = Iterate(
            self.system, self.linear, start, control, guess, budget, force_window, min(tolerance, self.system.tolerance)
        )
        try:
            with np.errstate(all="ignore"):  # an iterate that is not finite fails the step
                self._converge(iterate)
        except (LinearSolveFailed, np.linalg.LinAlgError) as failure:
            raise StepFailed(str(failure)) from None
        finally:
            self.iterations += iterate.iterations
        return self.system.commit(iterate.trial)

    def _converge(self, iterate: Iterate) -> None:
        seed = interior.nucleation_seed(iterate)
        if seed is not None or iterate.guess.seeds:
            iterate.accuracy = EXACT  # A first band can shift almost freely, so errors in the directions would move it.
        if seed is not None:
            iterate.convexity = 1.0
            hint = iterate.direction(iterate.trial.residual, iterate.free(iterate.trial.residual)).z
            interior.approach(iterate, hint, 1.0, 1e-3, seed)
        elif iterate.guess.seeds:
            seed = iterate.trial.z[:, -1] / self.system.domain.max(iterate.trial.z[:, -1])
        rounds = 0
        while not iterate.converged and (direction := self._active_set.solve(iterate, patience=3 + 5 * rounds)):
            iterate.convexity = max(iterate.convexity, 0.25)
            iterate.retreat()
            # A strong barrier would wash out a band that an earlier pass has found.
            error = iterate.damage_error
            first = max(error, 1e-3) if iterate.guess.close else max(30 * error, 0.03)
            first = 0.03 if rounds or seed is not None else min(first, 1.0)
            interior.approach(iterate, direction.z, first, max(1e-3 * 0.01**rounds, 1e-12), seed)
            rounds += 1
