"""The user's PETSc options: what PETSc refuses in them is bad input."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from firedrake.petsc import PETSc

from frictionfield.case.schema import Case
from frictionfield.discrete.state import State
from frictionfield.discrete.system import System
from frictionfield.errors import InputError
from frictionfield.solver.linear import LinearSolveFailed, LinearSolver


def _comes_from_options(error: PETSc.Error) -> bool:
    """Whether PETSc raised it while it read options or set up what they ask for, and not for want of memory."""
    trace = str(error)
    return any(name in trace for name in ("FromOptions", "PetscOptions", "SetUp")) and "memory" not in trace.lower()


@contextmanager
def blaming_options(case: Case) -> Iterator[None]:
    """Turns an error that the case's `solver.petsc` has caused into an `InputError`. Others pass as they are."""
    try:
        yield
    except PETSc.Error as error:
        if not (case.solver.petsc and _comes_from_options(error)):
            raise
        given = ", ".join(f"{key} = {value!r}" for key, value in case.solver.petsc.items())
        said = [line.partition("] ")[2] for line in str(error).splitlines()[1:] if "() at " not in line]
        hint = ' A monitor or a viewer is turned on by "ascii".' * ("viewer" in str(error))
        raise InputError(f"solver.petsc: PETSc refuses {given}: {': '.join(filter(None, said))}.{hint}") from None


def try_options(system: System, state: State) -> None:
    """Try the user's PETSc options in one linear solve, so that bad ones are refused before a run writes its folder."""
    if system.case.solver.petsc:
        with blaming_options(system.case):
            linear = LinearSolver(system)
            try:
                linear.prepare(*system.linearise(state, state))
                linear.solve(np.ones_like(state.z))
            except LinearSolveFailed:
                pass  # The options are understood, and the steps will tell whether they suffice.
            finally:
                linear.close()
