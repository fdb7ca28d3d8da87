"""The weak forms in z = (u, d). The forward solve, its tangent and its adjoint all derive from these expressions."""

from dataclasses import replace
from types import SimpleNamespace

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from frictionfield.case.schema import Case
from frictionfield.discrete.domain import Domain
from frictionfield.discrete.quadrature import SCALAR, SYMMETRIC, VECTOR, PointFields
from frictionfield.model import contact, crack, plane
from frictionfield.model.degradation import Degradation
from frictionfield.model.material import History, Material
from frictionfield.model.strength import Strength

HOURGLASS_SHARE = 0.1
"""The hourglass stiffness of a damaged cell is this much of g G, so that a band can slip through it at any angle."""

NEARBY = dict(nearby_pressure=SCALAR, nearby_weight=SCALAR)
"""The part of the history that is smoothed after its update."""
HISTORY = dict(normal=VECTOR, pressure=SCALAR, frozen=SCALAR, slip=VECTOR, memory=VECTOR) | NEARBY
PARAMETERS = dict.fromkeys(
    (
        "modulus",
        "is_youngs",
        "poisson_ratio",
        "cohesion",
        "friction_angle",
        "residual_friction_angle",
        "fracture_energy",
        "density",
        "fixed_plane",
    ),
    SCALAR,
) | dict(initial_stress=SYMMETRIC)
CARRIED = dict(stress=SYMMETRIC, slip=VECTOR, growing=SCALAR, g=SCALAR, onset_pressure=SCALAR)
"""The part of the response that the next history depends on."""
REPORTED = dict(m=SCALAR, is_open=SCALAR, friction=VECTOR, friction_limit=SCALAR, stored_energy=SCALAR)
FIELDS = dict(potential=SCALAR, damage=SCALAR, damage_gradient=VECTOR)


def _material(at: SimpleNamespace) -> Material:
    return Material(
        shear_modulus=at.modulus / (1 + at.is_youngs * (1 + 2 * at.poisson_ratio)),
        poisson_ratio=at.poisson_ratio,
        cohesion=at.cohesion,
        friction_angle=at.friction_angle,
        residual_friction_angle=at.residual_friction_angle,
        fracture_energy=at.fracture_energy,
    )


def _unit(vector: tuple[float, ...]) -> fd.Constant:
    return fd.Constant(np.array(vector) / np.linalg.norm(vector))


class Equations:
    """The residual and the state update, as UFL in the Functions `z` and `points`."""

    def __init__(self, case: Case, domain: Domain, strength: Strength, degradation: Degradation) -> None:
        self.domain = domain
        mesh, dimension = domain.mesh, domain.dimension
        self.z = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 1, dim=dimension + 1))
        self.last = fd.Function(self.z.function_space())
        """The iterate before z."""
        self.points = PointFields(mesh, domain.degree, **HISTORY, **PARAMETERS)
        """The committed history and the parameters. No trial ever writes here."""
        self.response = PointFields(mesh, domain.degree, **CARRIED, **REPORTED, **FIELDS)
        self.cells = self.points.cell_view() if domain.hourglass else self.points.function
        """`points`, as the exact quadrature rule sees it."""
        self.turning = fd.Constant(0.0)
        """1 in a step that reverses the loading or starts a stage: the slip so far becomes permanent."""
        self.breaking = fd.Constant(0.0)
        """1 when the history is updated after a step in which damage grew."""
        self.gravity_factor = fd.Constant(0.0)
        self.convexity = fd.Constant(0.0)

        self._law = contact.Law(fd.Constant(case.phase_field.length), strength, degradation)
        self._gravity = fd.Constant(case.gravity or (0.0,) * dimension)
        self._alignment = fd.Constant(case.phase_field.alignment)
        self._sense = fd.Constant(1.0 if case.slip.sense == "dextral" else -1.0)
        if dimension == 3:
            upright = np.argmax(np.abs(case.loading.direction)) == 2
            self._axis = _unit(case.slip.axis or ((0, 1, 0) if upright else (0, 0, 1)))

        self._at = self.points.unpack()
        self.material = _material(self._at)
        self._history = self._remembered(self._at)
        self.u, self.d = self.split(self.z)
        self.law = self._respond(self.z)

    def _respond(self, z: Expr) -> contact.Response:
        u, d = self.split(z)
        strain = fd.sym(fd.grad(u))
        return contact.respond(self._law, strain, d, self._at.initial_stress, self.material, self._history)

    def split(self, z: Expr) -> tuple[Expr, Expr]:
        return fd.as_vector([z[i] for i in range(self.domain.dimension)]), z[self.domain.dimension]

    def _remembered(self, at: SimpleNamespace) -> History:
        history = History(**{name: getattr(at, name) for name in HISTORY})
        return replace(history, memory=self.turning * history.slip + (1 - self.turning) * history.memory)

    def residual(self, test: Expr) -> Form:
        """Equilibrium without the boundary loads, and the balance of the forces on d."""
        law, (v, w) = self.law, self.split(test)
        weight = self.gravity_factor * self._at.density * self._gravity
        form = (
            fd.inner(law.stress + law.couple, fd.grad(v)) - fd.dot(weight, v) - law.release * w
        ) * self.domain.points
        if self.domain.hourglass:
            work = self._hourglass_work(v)
            form += work * self.domain.exact - work * self.domain.points
        return form + fd.derivative(self.fracture_energy(), self.z, test)

    def _hourglass_work(self, v: Expr) -> Expr:
        """Its exact integral, less its one-point integral, resists the modes that one point cannot see."""
        at, gradient = self.points.unpack(self.cells), fd.grad(self.u)
        material = _material(at)
        g = self._law.degraded(fd.cell_avg(self.d), at.pressure, material).g
        share = g * (HOURGLASS_SHARE + (1 - HOURGLASS_SHARE) * g)
        if self.domain.dimension == 2:
            stress = share * material.shear_modulus * gradient
        else:  # One point does not integrate even a uniform stress on a distorted hexahedron.
            stress = share * material.elastic_stress(fd.sym(gradient)) + at.initial_stress
        return fd.inner(stress, fd.grad(v))

    def jacobian(self) -> Form:
        """The residual's derivative. With `convexity` at 1 it is that of a convex energy, but for friction."""
        test, trial = fd.TestFunction(self.z.function_space()), fd.TrialFunction(self.z.function_space())
        exact = fd.derivative(self.residual(test), self.z, trial)
        return exact + self.concavity(trial, test, self.convexity) + self._damping(trial, test)

    def _damping(self, trial: Expr, test: Expr) -> Form:
        """Stiffens the points whose friction has flipped since the last iterate, so that the next one lands between."""
        last = self._respond(self.last)
        n = self._history.normal
        a, b = (2 * fd.sym(fd.grad(self.split(z)[0])) * n for z in (trial, test))
        flipped = fd.conditional(fd.dot(last.friction, self.law.friction) < 0, 2, 0)
        return flipped * self.law.secant * (fd.dot(a, b) - fd.dot(a, n) * fd.dot(b, n)) * self.domain.points

    def concavity(self, trial: Expr, test: Expr, share: Expr = 1) -> Form:
        return share * self.law.concavity * self.split(trial)[1] * self.split(test)[1] * self.domain.points

    def fracture_energy(self) -> Form:
        length = self._law.length
        # The local term shares its points with the energy release, or a distorted cell would break early.
        density = crack.local_density(self.d, length)
        density += crack.misalignment_density(self.d, self._at.normal, length, self._alignment)
        gradient = self.points.unpack(self.cells).fracture_energy * crack.gradient_density(self.d, length)
        return self._at.fracture_energy * density * self.domain.points + gradient * self.domain.exact

    def damage_cost(self, test: Expr) -> Form:
        """The energy of a unit of uniform damage."""
        return (
            self._at.fracture_energy * crack.local_density(self.split(test)[1], self._law.length) * self.domain.points
        )

    def observed(self, test: Expr, everything: bool = True) -> Form:
        """The response at each point, times the point's volume."""
        values = {name: getattr(self.law, name) for name in (CARRIED | REPORTED if everything else CARRIED)}
        if everything:
            values["potential"] = self._at.density * fd.dot(self._gravity, self.u)
            values |= dict(damage=self.d, damage_gradient=fd.grad(self.d))
        return self.response.pair(test, **values) * self.domain.points

    def updated(self, test: Expr) -> Form:
        """The next history at each point, from `response`, times the point's volume."""
        seen = self.response.unpack()
        axis = None
        if self.domain.dimension == 3:
            axis = plane.intermediate_axis(seen.stress, self._axis, self._at.normal, self.breaking)
        favoured = plane.slip_normal(seen.stress, self._at.residual_friction_angle, self._sense, axis)
        history = contact.remember(self._history, seen, favoured, self._at.fixed_plane)
        return self.points.pair(test, **vars(history)) * self.domain.points
