"""A law's weak forms on a mesh. The forward solve, its tangent and its adjoint all derive from these expressions."""

from collections.abc import Mapping
from typing import Any

import firedrake as fd
from ufl import Form
from ufl.core.expr import Expr

from frictionfield.case.schema import Case
from frictionfield.discrete.domain import Domain
from frictionfield.discrete.quadrature import PointFields
from frictionfield.model.law import SCALAR, SYMMETRIC, VECTOR, Named, Setting, law_of

COMMON = dict(modulus=SCALAR, is_youngs=SCALAR, poisson_ratio=SCALAR, density=SCALAR, initial_stress=SYMMETRIC)
"""The parameters of every law."""
FIELDS = dict(potential=SCALAR, damage=SCALAR, damage_gradient=VECTOR)


def _mean_gradient(field: Expr) -> Expr:
    return fd.cell_avg(fd.grad(field))


class Equations:
    """The residual and the state update, as UFL in the Functions `z` and `points`."""

    def __init__(self, case: Case, domain: Domain, given: Mapping[str, Any]) -> None:
        self.domain = domain
        mesh, dimension = domain.mesh, domain.dimension
        self.turning, self.breaking, self.doubt = (fd.Constant(0.0) for _ in range(3))
        self.factor = fd.Constant(1.0)
        self.reduction = fd.variable(self.factor) if case.loading.control == "strength" else 1
        gradient, weight = fd.grad, 1
        if domain.hourglass and dimension == 3:
            gradient, weight = _mean_gradient, fd.CellVolume(mesh) / abs(fd.JacobianDeterminant(mesh))
        setting = Setting(
            fd.Constant,
            domain.points,
            domain.exact,
            gradient,
            weight,
            self.turning,
            self.breaking,
            self.doubt,
            self.reduction,
            given,
        )
        self.law = law = law_of(case, setting)
        self.columns: dict[str, Any] = {"displacement": slice(0, dimension)}
        """Of each nodal field, in z."""
        self.columns |= {name: dimension + k for k, name in enumerate(law.nodal)}
        self.z = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 1, dim=dimension + len(law.nodal)))
        self.last = fd.Function(self.z.function_space())
        """The iterate before z."""
        self.points = PointFields(mesh, domain.degree, **law.history, **COMMON, **law.parameters)
        """The committed history and the parameters. No trial ever writes here."""
        self.response = PointFields(mesh, domain.degree, **law.carried, **law.reported, **FIELDS)
        self.cells = self.points.cell_view() if domain.hourglass else self.points.function
        """`points`, as the exact quadrature rule sees it."""
        self.gravity_factor, self.convexity = fd.Constant(0.0), fd.Constant(0.0)

        self._gravity = fd.Constant(case.gravity or (0.0,) * dimension)
        self._z, self._at, self._cell = self.split(self.z), self.points.unpack(), self.points.unpack(self.cells)
        self.answer = law.respond(self._z, self._at)
        """The law's response to z."""

    def split(self, z: Expr) -> Named:
        displacement = fd.as_vector([z[i] for i in range(self.domain.dimension)])
        return Named(displacement=displacement, **{name: z[self.columns[name]] for name in self.law.nodal})

    def residual(self, test: Expr) -> Form:
        """Equilibrium without the boundary loads, and the equations of the other nodal fields."""
        domain, v = self.domain, self.split(test)
        weight = self.gravity_factor * self._at.density * self._gravity
        form = (self.law.work(self.answer, v) - fd.dot(weight, v.displacement)) * domain.points
        if domain.hourglass:
            work = fd.inner(self.law.hourglass(self._z, self._cell), fd.grad(v.displacement))
            form += work * domain.exact - work * domain.points
        return form + fd.derivative(self.field_energy(), self.z, test)

    def jacobian(self) -> Form:
        """The residual's derivative while `last` is z and `convexity` and `doubt` are 0."""
        test, trial = fd.TestFunction(self.z.function_space()), fd.TrialFunction(self.z.function_space())
        damping = self.law.damping(self.answer, self.split(self.last), self._at, self.split(trial), self.split(test))
        form = fd.derivative(self.residual(test), self.z, trial) + damping * self.domain.points
        return form if self.law.convex else form + self.concavity(trial, test, self.convexity)

    def concavity(self, trial: Expr, test: Expr, share: Expr = 1) -> Form:
        """What the Jacobian lacks to be that of a convex energy, but for friction."""
        return share * self.answer.concavity * self.split(trial).damage * self.split(test).damage * self.domain.points

    def field_energy(self) -> Form:
        return self.law.field_energy(self._z, self._at, self._cell)

    def field_stiffness(self, name: str) -> Form:
        space = fd.FunctionSpace(self.domain.mesh, "CG", 1)
        field = fd.Function(space)
        energy = self.law.field_energy(Named(**vars(self._z) | {name: field}), self._at, self._cell)
        return fd.derivative(fd.derivative(energy, field), field)

    def damage_cost(self, test: Expr) -> Form:
        return self.law.damage_cost(self._at) * self.split(test).damage * self.domain.points

    def observed(self, test: Expr, everything: bool = True) -> Form:
        """The response at each point, times the point's volume."""
        law, z = self.law, self._z
        values = {name: getattr(self.answer, name) for name in (*law.carried, *(law.reported if everything else ()))}
        if everything:
            values["potential"] = self._at.density * fd.dot(self._gravity, z.displacement)
            values |= dict(damage=z.damage, damage_gradient=fd.grad(z.damage))
        return self.response.pair(test, **values) * self.domain.points

    def updated(self, test: Expr) -> Form:
        """The next history at each point, from `response`, times the point's volume."""
        return self.points.pair(test, **self.law.update(self._at, self.response.unpack())) * self.domain.points
