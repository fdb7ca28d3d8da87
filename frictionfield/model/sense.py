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


def _norm(vector: Expr) -> Expr:
    return sqrt(inner(vector, vector) + 1e-60)


def _towards(normal: Expr, favoured: Expr, kept: Expr) -> Expr:
    side = conditional(dot(favoured, normal) < 0, -1, 1)
    return plane.unit(kept * normal + (1 - kept) * side * favoured)


class GivenSense:
    """One sense everywhere: 1 for dextral and -1 for sinistral. A plane that has frozen stays."""

    history: Mapping[str, int] = {}
    lagged: tuple[str, ...] = ()
    """These two join the law's own."""

    def __init__(self, sense: Expr) -> None:
        self._sense = sense

    def update(self, at: Named, seen: Named, frozen: Expr, weight: Expr, axis: Expr | None) -> dict[str, Expr]:
        """The next `normal`, and `history`. `weight` is the point's in a nearby mean, and `axis` is None in 2D."""
        favoured = plane.slip_normal(seen.stress, at.residual_friction_angle, self._sense, axis)
        return dict(normal=_towards(at.normal, favoured, max_value(frozen, at.fixed_plane)))


class FoundSense:
    """A band turns the ground the way that it slips, within it and ahead of its tip, so each point follows that.

    Damage can spread evenly, and freeze the planes, long before a band forms. So a frozen plane may still give way to
    its conjugate, and it turns when it would otherwise lock the band.
    """

    def __init__(self, dimension: int, strength: Strength) -> None:
        self._strength, rank = strength, VECTOR if dimension == 3 else SCALAR
        self.lagged = ("turn_x", "turn_y", "turn_z") if dimension == 3 else ("turn_z",)
        """Over `nearby_weight`: the mean rotation of the points around, since each was last intact."""
        self.history = dict.fromkeys(self.lagged, SCALAR) | dict(intact_rotation=rank)

    def update(self, at: Named, seen: Named, frozen: Expr, weight: Expr, axis: Expr | None) -> dict[str, Expr]:
        intact = seen.g > 1 - 1e-12
        sense, flips = self._sense(at, seen, intact, axis)
        favoured = plane.slip_normal(seen.stress, at.residual_friction_angle, sense, axis)
        kept = frozen * (1 - flips) * (1 - self._turning(Material.at(at), seen, favoured))
        turn = weight * (seen.rotation - at.intact_rotation)
        return dict(
            zip(self.lagged, [turn] if axis is None else turn, strict=True),
            normal=_towards(at.normal, favoured, max_value(kept, at.fixed_plane)),
            intact_rotation=conditional(intact, seen.rotation, at.intact_rotation),
        )

    def _sense(self, at: Named, seen: Named, intact: Expr, axis: Expr | None) -> tuple[Expr, Expr]:
        """The next sense, and 1 if that is a change."""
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

    def _turning(self, material: Material, seen: Named, favoured: Expr) -> Expr:
        """The share of the way to the `favoured` plane that a frozen plane goes in this step.

        Turning a plane also turns the stress that it has relieved, and so the favoured plane the other way. The full
        rate is the one at which they would meet if the strain were held.
        """
        pressure = -dot(favoured, seen.stress * favoured)
        shear = _norm(seen.stress * favoured + pressure * favoured)
        peak, residual = self._strength(compression(pressure, material), material)
        excess = max_value(shear - peak + seen.broken * (peak - residual), 0)
        return conditional(seen.growing > 0.5, min_value(excess / EXCESS, shear) / (shear + seen.relief), 0)
