"""A law's weak forms on a mesh. The forward solve, its tangent and its adjoint all derive from these expressions."""

from collections.abc import Mapping
from typing import Any

import firedrake as fd
from ufl import Form
from ufl.core.expr import Expr

from frictionfield.case.schema import Case
from frictionfield.discrete.domain import Domain
from frictionfield.discrete.ground import GHOST, Ground, Site, has_ground
from frictionfield.discrete.hexahedra import mean_gradient
from frictionfield.discrete.quadrature import PointFields
from frictionfield.model.law import SCALAR, SYMMETRIC, VECTOR, Named, Setting, law_of

COMMON = dict(modulus=SCALAR, is_youngs=SCALAR, poisson_ratio=SCALAR, density=SCALAR, initial_stress=SYMMETRIC)
"""The parameters of every law."""
FIELDS = dict(potential=SCALAR, damage=SCALAR, damage_gradient=VECTOR)


class Equations:
    """The residual and the state update, as UFL in the Functions `z` and `points`."""

    def __init__(self, case: Case, domain: Domain, given: Mapping[str, Any]) -> None:
        self.domain = domain
        mesh, dimension = domain.mesh, domain.dimension
        self.turning, self.breaking, self.doubt = (fd.Constant(0.0) for _ in range(3))
        self.factor = fd.Constant(1.0)
        self.reduction = fd.variable(self.factor) if case.loading.control == "strength" else 1
        gradient, weight = mean_gradient(domain) or (fd.grad, 1)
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
        self.gravity_factor, self.convexity = fd.Constant(0.0), fd.Constant(0.0)
        self.ground = ground = Ground(case, domain, self.gravity_factor) if has_ground(case) else None
        self.history, self._carried, self.outputs = dict(law.history), dict(law.carried), dict(law.outputs)
        parameters, self._reported = COMMON | dict(law.parameters), dict(law.reported)
        if ground:
            self.history |= ground.history
            self._carried |= ground.carried
            self._reported |= dict.fromkeys(ground.outputs.values(), SCALAR)
            self.outputs |= ground.outputs
            parameters |= ground.parameters
        self.points = PointFields(mesh, domain.degree, **self.history, **parameters)
        """The committed history and the parameters. No trial ever writes here."""
        self.response = PointFields(mesh, domain.degree, **self._carried, **self._reported, **FIELDS)
        self.cells = self.points.cell_view() if domain.hourglass else self.points.function
        """`points`, as the exact quadrature rule sees it."""

        self._gravity = fd.Constant(case.gravity or (0.0,) * dimension)
        self._given, self._given_cell = self._at, self._cell = self.points.unpack(), self.points.unpack(self.cells)
        self._active = self._active_cell = self._stressed = 1
        if ground:
            self._site = Site(self._given, ground.state.unpack())
            cell = Site(self._given_cell, ground.state.unpack(ground.state.cell_view() if domain.hourglass else None))
            self._at, self._cell, self._site_cell = ground.for_law(self._site), ground.for_law(cell), cell
            if ground.changes:
                self._active, self._stressed = self._site.now.active, self._site.now.stressed
                self._active_cell = cell.now.active
        self._z = self._felt(self.z)
        self._response = law.respond(self._z, self._at)
        self.answer = Named(**vars(self._response) | self._ground_answer())
        """What is kept or reported of the response to z."""

    def split(self, z: Expr) -> Named:
        displacement = fd.as_vector([z[i] for i in range(self.domain.dimension)])
        fields = {name: z[self.columns[name]] for name in self.law.nodal}
        return Named(displacement=displacement, strain=self.law.strain(displacement), **fields)

    def _felt(self, z: Expr) -> Named:
        parts = self.split(z)
        return Named(**vars(parts) | {"strain": self.ground.felt(parts.strain, self._site)}) if self.ground else parts

    def _ground_answer(self) -> dict[str, Expr]:
        if not self.ground:
            return {}
        values, response = self.ground.reported(self._site), self._response
        if self.ground.changes:
            values |= dict(strain=self._z.strain, whole_strain=self.split(self.z).strain)
            values |= {name: self._stressed * getattr(response, name) for name in ("stress", "stored_energy")}
            values |= dict(g=1 + self._active * (response.g - 1), m=fd.conditional(self._active > 0, response.m, 1e6))
        return values

    def external(self, test: Expr) -> Expr:
        """The work of the loads that act within the body, per unit volume."""
        v, setting = self.split(test), self.law.setting
        if self.ground:
            gradient = setting.weight * setting.gradient(v.displacement)
            return self.ground.load(self._site, self._gravity, v.displacement, gradient)
        return fd.dot(self.gravity_factor * self._at.density * self._gravity, v.displacement)

    def residual(self, test: Expr) -> Form:
        """Equilibrium without the boundary loads, and the equations of the other nodal fields."""
        domain, v = self.domain, self.split(test)
        v.damage = self._active * v.damage
        work = self.law.work(self._response, v)
        for name in self.law.weighted:
            work += self.law.field_work(self._response, getattr(self._z, name), getattr(v, name))
        form = (self._stressed * work - self.external(test)) * domain.points
        if domain.hourglass:
            work = self._active_cell * fd.inner(self.law.hourglass(self._z, self._cell), fd.grad(v.displacement))
            form += work * domain.exact - work * domain.points
            if self.ground and domain.dimension == 3 and "k0" in self.ground.parameters:
                # The laws integrate an initial stress exactly over a hexahedron, so what balances it must be too.
                setting, propped = self.law.setting, self.ground.propped(self._site_cell)
                form += fd.inner(propped, setting.weight * setting.gradient(v.displacement)) * domain.points
                form -= fd.inner(propped, fd.grad(v.displacement)) * domain.exact
        if self.ground and self.ground.changes:
            ghost = GHOST * (1 - self._active_cell) * self._cell.modulus
            form += ghost * fd.inner(fd.grad(self._z.displacement), fd.grad(v.displacement)) * domain.exact
        return form + fd.derivative(self.field_energy(), self.z, test)

    def jacobian(self) -> Form:
        """The residual's derivative while `last` is z and `convexity` and `doubt` are 0."""
        test, trial = fd.TestFunction(self.z.function_space()), fd.TrialFunction(self.z.function_space())
        damping = self.law.damping(self._response, self._felt(self.last), self._at, self.split(trial), self.split(test))
        form = fd.derivative(self.residual(test), self.z, trial) + self._active * damping * self.domain.points
        return form if self.law.convex else form + self.concavity(trial, test, self.convexity)

    def concavity(self, trial: Expr, test: Expr, share: Expr = 1) -> Form:
        """What the Jacobian lacks to be that of a convex energy, but for friction."""
        return share * self.answer.concavity * self.split(trial).damage * self.split(test).damage * self.domain.points

    def field_energy(self, z: Named | None = None) -> Form:
        z = z or self._z
        energy = self.law.field_energy(z, self._at, self._cell)
        if self.ground and self.ground.changes:
            ghost = GHOST * (1 - self._active_cell) * self.law.damage_cost(self._given_cell)
            energy += ghost * z.damage**2 * self.domain.exact
        return energy

    def field_stiffness(self, name: str) -> Form:
        space = fd.FunctionSpace(self.domain.mesh, "CG", 1)
        field = fd.Function(space)
        energy = self.field_energy(Named(**vars(self._z) | {name: field}))
        stiffness = fd.derivative(fd.derivative(energy, field), field)
        if name not in self.law.weighted:
            return stiffness
        work = self.law.field_work(self._response, fd.TrialFunction(space), fd.TestFunction(space))
        return stiffness + self._stressed * work * self.domain.points

    def damage_cost(self, test: Expr) -> Form:
        return self.law.damage_cost(self._given) * self.split(test).damage * self.domain.points

    def observed(self, test: Expr, everything: bool = True) -> Form:
        """The response at each point, times the point's volume."""
        z = self._z
        values = {name: getattr(self.answer, name) for name in self._carried | (self._reported if everything else {})}
        if everything:
            values["potential"] = self._at.density * fd.dot(self._gravity, z.displacement)
            values |= dict(damage=self._active * z.damage, damage_gradient=fd.grad(z.damage))
        return self.response.pair(test, **values) * self.domain.points

    def updated(self, test: Expr) -> Form:
        """The next history at each point, from `response`, times the point's volume."""
        seen = self.response.unpack()
        history = {**self.law.update(self._at, seen), **(self.ground.update(seen) if self.ground else {})}
        return self.points.pair(test, **history) * self.domain.points
