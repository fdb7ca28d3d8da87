"""The material law: an intact solid and a frictional interface in parallel, in the proportions g and 1 - g."""

from dataclasses import dataclass
from typing import Any

from ufl import And, conditional, dot, inner, max_value, min_value, outer, sqrt
from ufl.core.expr import Expr

from frictionfield.model.degradation import Degradation, Degraded, degrade
from frictionfield.model.material import History, Material
from frictionfield.model.plane import unit
from frictionfield.model.strength import Strength, compression, threshold

FREEZING_LOSS = 0.2
"""A point's plane and H_t freeze as 1 - g rises to this. A sudden freeze would make results jump with parameters."""
ROUNDING = 0.01
"""The corners between stick, slip and opening are rounded over this share of Δτ, in damaged points."""
REACH = 3.0
"""The nearby pressure is a mean over this many L: more than the wavelength of any ripple that fits in a band."""


@dataclass(frozen=True)
class Response:
    """A point's answer to a strain and a damage, given its history."""

    stress: Expr
    couple: Expr
    """An unsymmetric addition to the stress, which keeps a soft band stable. It is 0 where the pressure is steady."""
    release: Expr
    """Energy released per unit of damage: -g'(d) H."""
    concavity: Expr
    """What the energy's second derivative in d lacks for it to be convex in the strain and d together."""
    g: Expr
    m: Expr
    slip: Expr
    growing: Expr
    """1 where slip is clearly growing past what is remembered, and otherwise 0."""
    is_open: Expr
    friction: Expr
    """The shear traction on the interface."""
    friction_limit: Expr
    secant: Expr
    """The shear stiffness that slip has taken away, but that would return the interface to sticking."""
    onset_pressure: Expr
    stored_energy: Expr


@dataclass(frozen=True)
class Law:
    """The choices that are the same at every point."""

    length: Expr
    strength: Strength
    degradation: Degradation

    def m(self, pressure: Expr, material: Material) -> Expr:
        """The slope of g that starts damage at the peak strength."""
        return 3 * material.fracture_energy / (8 * self.length * threshold(pressure, material, self.strength))

    def degraded(self, d: Expr, pressure: Expr, material: Material) -> Degraded:
        # Where nothing breaks m is 0, and a neighbour's damage must not make g = 0 / 0.
        return degrade(
            self.degradation, conditional(material.fracture_energy > 0, 1, 0) * d, self.m(pressure, material)
        )


def _rounded(x: Expr, width: Expr) -> Expr:
    """|x|, with its corner rounded."""
    return sqrt(x**2 + width**2 + 1e-60)


def _friction_limit(law: Law, pressure: Expr, width: Expr, material: Material) -> Expr:
    """Rounding never adds friction, or damaged points would be the stronger ones and damage would spread."""
    return law.strength(compression(max_value(pressure, 0) ** 2 / _rounded(pressure, width), material), material)[1]


def _held(size: Expr, limit: Expr, width: Expr) -> Expr:
    """The share of a shear traction that friction holds: min(1, limit / size), with its corner rounded."""
    return 2 * limit / (_rounded(size + limit, width) + _rounded(size - limit, width))


def respond(law: Law, strain: Expr, d: Expr, initial_stress: Expr, material: Material, history: History) -> Response:
    """One continuous law for the intact, stick, slip and open states."""
    shear_modulus, n = material.shear_modulus, history.normal
    bulk = initial_stress + material.elastic_stress(strain)
    pressure = -dot(n, bulk * n)
    shear = bulk * n + pressure * n

    # Slip leaves the pressure alone, but opening inflates the bulk tension, so tension comes from the last step.
    following = max_value(pressure, 0) + min_value(history.pressure, 0)
    onset_pressure = history.frozen * history.pressure + (1 - history.frozen) * following
    degraded = law.degraded(d, onset_pressure, material)
    g = degraded.g

    # The interface carries no tension, and its shear traction returns to the friction limit.
    peak, residual = law.strength(compression(history.pressure, material), material)
    width = history.frozen * ROUNDING * (peak - residual)
    opening = (_rounded(pressure, width) - pressure) / 2 / material.constrained_modulus
    limit = _friction_limit(law, pressure, width, material)
    memory = history.memory - dot(history.memory, n) * n
    trial = shear - shear_modulus * memory
    size = sqrt(dot(trial, trial) + 1e-60)
    held = _held(size, limit, width)
    slip = memory + (1 - held) * trial / shear_modulus

    relief = shear_modulus * (outer(slip, n) + outer(n, slip)) + opening * material.elastic_stress(outer(n, n))
    driving = (shear_modulus * dot(slip, slip) + material.constrained_modulus * opening**2) / 2

    # Friction acts on the plane. The equal shear on cuts across the plane would make ripples in the pressure grow
    # wherever g is below about tan²φ_r / 4, so that shear follows the nearby pressure instead.
    nearby = (history.nearby_pressure + 1e-12 * pressure) / (history.nearby_weight + 1e-12)
    steady = _held(size, _friction_limit(law, nearby, width, material), width)
    return Response(
        stress=bulk - (1 - g) * relief,
        couple=(1 - g) * (steady - held) * outer(n, trial),
        release=-degraded.slope * driving,
        concavity=max_value(2 * degraded.slope**2 / g - degraded.curvature, 0) * driving,
        g=g,
        m=law.m(onset_pressure, material),
        slip=slip,
        growing=conditional(And(size > limit + 3 * width, dot(slip, trial) > 0), 1, 0),
        is_open=conditional(pressure < -width, 1, 0),
        friction=held * trial,
        friction_limit=limit,
        secant=conditional(size > limit, held, 0) * (1 - g) * shear_modulus,
        onset_pressure=onset_pressure,
        stored_energy=inner(initial_stress + bulk, strain) / 2 - (1 - g) * (driving + dot(held * trial, slip)),
    )


def remember(history: History, seen: Any, favoured: Expr, fixed_plane: Expr) -> History:
    """The history after a converged step with the response `seen`. `favoured` is the normal that its stress picks."""
    frozen = max_value(history.frozen, min_value((1 - seen.g) / FREEZING_LOSS, 1))
    kept = max_value(frozen, fixed_plane)
    normal = unit(kept * history.normal + (1 - kept) * conditional(dot(favoured, history.normal) < 0, -1, 1) * favoured)
    weight = 1 - seen.g + 1e-3
    return History(
        normal=normal,
        pressure=frozen * seen.onset_pressure - (1 - frozen) * dot(normal, seen.stress * normal),
        frozen=frozen,
        nearby_pressure=-weight * dot(normal, seen.stress * normal),
        nearby_weight=weight,
        slip=conditional(seen.g < 1 - 1e-12, 1, 0) * seen.slip,
        # While slip grows, the flanks of a band must be free to hand theirs to its core, so they remember none of it.
        memory=conditional(seen.growing > 0.5, 0, 1) * history.memory,
    )
