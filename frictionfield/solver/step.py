"""What the solvers of a load step share."""

import math
from abc import ABC, abstractmethod

import numpy as np

from frictionfield.discrete.state import Control, State
from frictionfield.discrete.system import System
from frictionfield.solver.iterate import LOG, Guess, Iterate, StepFailed
from frictionfield.solver.linear import LinearSolveFailed, LinearSolver


class StepSolver(ABC):
    """The load step as a function: (state, control) -> the next state. `linear` solves with its whole Jacobian."""

    kind = Iterate
    patience = 1 / 3
    """The share of `solver.max_iterations` that a step may take if a shorter one can be tried instead."""
    laboured = math.inf
    """After a step of more iterations than this, a longer one would probably fail."""

    def __init__(self, system: System) -> None:
        self.system, self.linear = system, LinearSolver(system)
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
        """Return the converged state, or raise `StepFailed` if none is found within `force_window` of the guess."""
        options = self.system.case.solver
        budget = options.max_iterations if patient else math.ceil(options.max_iterations * self.patience)
        LOG.debug("solving for %s", control)
        iterate = self.kind(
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

    @abstractmethod
    def _converge(self, iterate: Iterate) -> None:
        """Move `iterate` until it has converged, or raise."""
