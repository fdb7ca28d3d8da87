"""Weighted means of point values over a neighbourhood, by one Helmholtz solve."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from frictionfield.solve.assembly import Array, Matrix
from frictionfield.solve.domain import Domain
from frictionfield.solve.quadrature import PointFields


class Smoothing:
    """x̄ - ℓ² ∇²x̄ = x. It maps each column of x to x̄ times the points' volumes, and is its own transpose."""

    def __init__(self, domain: Domain, points: PointFields, reach: float) -> None:
        space = fd.FunctionSpace(domain.mesh, "CG", 1)
        trial, test = fd.TrialFunction(space), fd.TestFunction(space)
        source = fd.TrialFunction(fd.FunctionSpace(domain.mesh, points.element))
        self._gather = Matrix(source * test * domain.points)()
        form = trial * test + fd.Constant(reach**2) * fd.dot(fd.grad(trial), fd.grad(test))
        self._pc = PETSc.PC().create(domain.comm)
        self._pc.setOperators(Matrix(form * domain.exact)())
        self._pc.setType("cholesky")
        self._pc.setFactorSolverType("mumps")
        self._values, self._load = self._gather.createVecs()
        self._mean = self._load.duplicate()

    def __call__(self, columns: Array) -> Array:
        result = np.empty_like(columns)
        for k, column in enumerate(columns.T):
            self._values.setArray(column)
            self._gather.mult(self._values, self._load)
            self._pc.apply(self._load, self._mean)
            self._gather.multTranspose(self._mean, self._values)
            result[:, k] = self._values.array_r
        return result
