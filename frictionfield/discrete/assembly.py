"""Forms whose symbolic work is done once, so that assembling them again costs only the loop over cells."""

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from numpy.typing import NDArray
from ufl import Form

Array = NDArray[np.float64]


class Vector:
    """A linear form. Calling it assembles the form, and returns this rank's entries."""

    def __init__(self, form: Form) -> None:
        self._assembler = get_assembler(form)
        self._tensor = fd.Cofunction(form.arguments()[0].function_space().dual())

    def __call__(self) -> Array:
        return np.array(self.view())

    def view(self) -> Array:
        """Assemble the form, and return this rank's entries without a copy. The next call overwrites them."""
        self._assembler.assemble(tensor=self._tensor)
        return np.asarray(self._tensor.dat.data_ro)


class Matrix:
    """Call it to assemble a bilinear form into the same PETSc matrix again."""

    def __init__(self, form: Form, mat_type: str = "aij") -> None:
        self._assembler = get_assembler(form, mat_type=mat_type)
        self._tensor = self._assembler.allocate()

    def __call__(self) -> PETSc.Mat:
        self._assembler.assemble(tensor=self._tensor)
        return self._tensor.petscmat
