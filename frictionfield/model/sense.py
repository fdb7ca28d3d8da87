"""Which of the two conjugate planes a point slips on under the paper's law, and when that plane may turn."""

from collections.abc import Mapping

from ufl import And, Or, as_vector, conditional, cross, dot, inner, max_value, min_value, sqrt
from ufl.core.expr import Expr

from frictionfield.model import plane
from frictionfield.model.law import SCALAR, VECTOR, Named
from frictionfield.model.material import Material
from frictionfield.model.strength import Strength, compression

SETTLED = 0.1
"""Below this g a point keeps its sense. Bands have formed by then, and a change would release too large a stress."""
OPPOSED = 0.05
"""A point changes sense once the ground turns against it by this share of its slip. A band turns by half of its own."""
TIE = 1e-6
"""Ground that turns by less than this share of its elastic strain has no sense of its own, and is dextral."""
EXCESS = 0.1
"""A frozen plane turns at its full rate once this share of the shear on the favoured plane is past the strength."""
BROKEN = 0.9
"""From this d to 1, a sliding point's plane is set free again, to turn at up to its full rate."""


def _norm(vector: Expr) -> Expr:
    return sqrt(inner(vector, vector) + 1e-60)


def _traction(stress: Expr, normal: Expr) -> tuple[Expr, Expr]:
    """The normal stress on a plane, compression positive, and the size of the shear stress."""
    pressure = -dot(normal, stress * normal)
    return pressure, _norm(stress * normal + pressure * normal)


def _towards(normal: Expr, favoured: Expr, kept: Expr) -> Expr:
    side = conditional(dot(favoured, normal) < 0, -1, 1)
    return plane.unit(kept * normal + (1 - kept) * side * favoured)


def _turning(seen: Named, favoured: Expr, excess: Expr = 0) -> Expr:
    """The share of the way to the `favoured` plane that a frozen plane goes after this step, while its slip grows.

    A plane that is δ off its band strains the band along its length by the slip strain times δ. In a broken core that
    strain is of order 100, so even 0.01° locks the band. The stress that it causes turns the favoured plane towards the
    band, so following that plane unlocks it. An `excess` of shear over the strength also lets a plane turn.

    Turning a plane turns the stress that it has relieved, and so the favoured plane the other way. They would meet, at
    a fixed strain, after the share τ / (τ + relief), where τ is the shear on the favoured plane. That is the full rate.
    """
    shear = _traction(seen.stress, favoured)[1]
    free = max_value(excess / EXCESS, shear * max_value(seen.broken - BROKEN, 0) / (1 - BROKEN))
    return conditional(seen.growing > 0.5, min_value(free, shear) / (shear + seen.relief), 0)


class GivenSense:
    """One sense everywhere: 1 for dextral and -1 for sinistral. A frozen plane stays until the point has broken."""

    history: Mapping[str, int] = {}
    lagged: tuple[str, ...] = ()
    """`history` and `lagged` are added to the law's attributes of the same names."""

    def __init__(self, sense: Expr) -> None:
        self._sense = sense

    def update(self, at: Named, seen: Named, frozen: Expr, weight: Expr, axis: Expr | None) -> dict[str, Expr]:
        """The next `normal` and the next value of each variable in `history`.

        `weight` is the point's weight in the nonlocal means. `axis` is the intermediate principal direction, and is
        None in 2D.
        """
        favoured = plane.slip_normal(seen.stress, at.residual_friction_angle, self._sense, axis)
        kept = frozen * (1 - _turning(seen, favoured))
        return dict(normal=_towards(at.normal, favoured, max_value(kept, at.fixed_plane)))


class FoundSense:
    """A band turns the ground the way that it slips, within it and ahead of its tip, so each point follows that.

    Damage can spread evenly, and freeze the planes, long before a band forms. So a frozen plane may still give way to
    its conjugate, and it turns when it would otherwise lock the band.
    """

    def __init__(self, dimension: int, strength: Strength) -> None:
        self._strength, rank = strength, VECTOR if dimension == 3 else SCALAR
        self.lagged = ("turn_x", "turn_y", "turn_z") if dimension == 3 else ("turn_z",)
        """Divided by `nearby_weight`, these are the mean rotation of the points around, since each was last intact."""
        self.history = dict.fromkeys(self.lagged, SCALAR) | dict(intact_rotation=rank)

    def update(self, at: Named, seen: Named, frozen: Expr, weight: Expr, axis: Expr | None) -> dict[str, Expr]:
        intact = seen.g > 1 - 1e-12
        sense, flips = self._sense(at, seen, intact, axis)
        favoured = plane.slip_normal(seen.stress, at.residual_friction_angle, sense, axis)
        kept = frozen * (1 - flips) * (1 - _turning(seen, favoured, self._excess(Material.at(at), seen, favoured)))
        turn = weight * (seen.rotation - at.intact_rotation)
        return dict(
            zip(self.lagged, [turn] if axis is None else turn, strict=True),
            normal=_towards(at.normal, favoured, max_value(kept, at.fixed_plane)),
            intact_rotation=conditional(intact, seen.rotation, at.intact_rotation),
        )

    def _sense(self, at: Named, seen: Named, intact: Expr, axis: Expr | None) -> tuple[Expr, Expr]:
        """The next slip sense, 1 or -1, and a flag that is 1 if it has changed."""
        n, traction = at.normal, seen.stress * at.normal
        if axis is None:
            drag, turn = traction[0] * n[1] - traction[1] * n[0], at.turn_z
        else:
            drag, turn = dot(cross(traction, n), axis), dot(as_vector([at.turn_x, at.turn_y, at.turn_z]), axis)
        turn = turn / (at.nearby_weight + 1e-12) + TIE * _norm(seen.stress) / Material.at(at).shear_modulus
        own = conditional(drag < 0, -1, 1)
        opposed = own * turn < -OPPOSED * (1 - seen.g) * sqrt(dot(seen.slip, seen.slip))
        flips = conditional(And(opposed, Or(intact, And(seen.growing > 0.5, seen.g > SETTLED))), 1, 0)
        return own * (1 - 2 * flips), flips

    def _excess(self, material: Material, seen: Named, favoured: Expr) -> Expr:
        """How far the shear stress on the `favoured` plane is past the softened strength, τ_p - d Δτ."""
        pressure, shear = _traction(seen.stress, favoured)
        peak, residual = self._strength(compression(pressure, material), material)
        return max_value(shear - peak + seen.broken * (peak - residual), 0)
