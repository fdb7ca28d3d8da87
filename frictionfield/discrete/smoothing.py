"""Weighted means of point values over a neighbourhood, by one Helmholtz solve."""

import firedrake as fd
import numpy as np
import petsctools
from firedrake.petsc import PETSc

from frictionfield.discrete.assembly import Array, Matrix
from frictionfield.discrete.domain import Domain
from frictionfield.discrete.points.table import PointFields


class Smoothing:
    """The symmetric Helmholtz filter x̄ - ℓ² ∇²x̄ = x. It maps each column x to x̄ times the points' volumes."""

    def __init__(self, domain: Domain, points: PointFields, reach: float) -> None:
        space = fd.FunctionSpace(domain.mesh, "CG", 1)
        trial, test = fd.TrialFunction(space), fd.TestFunction(space)
        source = fd.TrialFunction(fd.FunctionSpace(domain.mesh, points.element))
        self._gather = Matrix(source * test * domain.points)()
        form = trial * test + fd.Constant(reach**2) * fd.dot(fd.grad(trial), fd.grad(test))
        self._pc = PETSc.PC().create(domain.comm)
        self._pc.setOperators(Matrix(form * domain.exact)())
        self._pc.setType("cholesky")
        # CHOLMOD's solves are several times faster, but it runs on one rank only.
        alone = domain.comm.size == 1 and "cholmod" in petsctools.get_external_packages()
        self._pc.setFactorSolverType("cholmod" if alone else "mumps")

    def __call__(self, columns: Array) -> Array:
        sizes = self._gather.sizes[1], columns.shape[1]
        values = PETSc.Mat().createDense(sizes, array=np.array(columns, order="F"), comm=self._gather.comm)
        load = self._gather.matMult(values)
        mean = load.duplicate()
        self._pc.matApply(load, mean)
        spread = self._gather.transposeMatMult(mean)
        result = np.array(spread.getDenseArray(), order="C")
        for matrix in (values, load, mean, spread):
            matrix.destroy()
        return result
