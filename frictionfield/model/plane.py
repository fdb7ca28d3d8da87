"""The slip plane that a stress picks: at 45° - φ_r/2 to the largest compression, through the intermediate axis."""

import numpy as np
from ufl import (
    Identity,
    acos,
    as_matrix,
    as_vector,
    atan2,
    cos,
    cross,
    det,
    dot,
    inner,
    max_value,
    min_value,
    outer,
    pi,
    sin,
    sqrt,
    tr,
)
from ufl.core.expr import Expr

# Directions with no special relation to any axis, to settle ties that nothing else settles.
_SKEW = as_vector((0.8017837257372732, 0.5345224838248488, 0.2672612419124244))
_OTHER_SKEW = as_vector((-0.3713906763541037, 0.7427813527082074, 0.5570860145311556))


def unit(vector: Expr) -> Expr:
    return vector / sqrt(dot(vector, vector))


def intermediate_axis(stress: Expr, axis: Expr, normal: Expr, breaking: Expr) -> Expr:
    """The intermediate principal direction, pointing along `axis`. Where two stresses tie, the one nearest `axis`.

    While the body is `breaking`, a plane whose `normal` is already across `axis` counts a wider gap as a tie. The
    ripples in stress around a band would otherwise turn each point's plane its own way, and the band would lock.
    """
    eye = Identity(3)
    deviator = stress - tr(stress) / 3 * eye
    s = deviator / sqrt(inner(deviator, deviator) + (1e-10 * tr(stress)) ** 2 + 1e-40)
    # Moving the stress along `axis` towards the mean makes it the intermediate one in a tie.
    pull = 1e-3 + breaking / (1 + (dot(normal, axis) / 0.3) ** 4)
    s = s - pull * dot(axis, s * axis) * (outer(axis, axis) - eye / 3)
    s = s + 1e-6 * (outer(_SKEW, _SKEW) - outer(_OTHER_SKEW, _OTHER_SKEW))
    j2 = inner(s, s) / 2
    lode = acos(max_value(-1 + 1e-15, min_value(1 - 1e-15, det(s) / 2 * (3 / j2) ** 1.5))) / 3
    middle = 2 * sqrt(j2 / 3) * cos(lode - 2 * np.pi / 3)
    # The product of (s - s_i I) over the other two eigenvalues projects onto the direction sought.
    seed = axis + 1e-3 * _OTHER_SKEW
    return unit((j2 - middle**2) * seed - s * (s * seed) - middle * (s * seed))


def slip_normal(stress: Expr, residual_friction_angle: Expr, sense: Expr, intermediate: Expr | None = None) -> Expr:
    """The plane's normal. `sense` is 1 for dextral slip, seen from the tip of the intermediate axis, and -1 if not."""
    if intermediate is not None:
        first = unit(cross(intermediate, _SKEW))
        second = cross(intermediate, first)
        frame = as_matrix([[first[i], second[i]] for i in range(3)])
        return frame * slip_normal(frame.T * stress * frame, residual_friction_angle, sense)
    tie = 1e-10 * abs(tr(stress)) + 1e-20
    compression = atan2(-2 * stress[0, 1], stress[1, 1] - stress[0, 0] + tie) / 2
    angle = compression - sense * (pi / 4 + residual_friction_angle * (pi / 360))
    return as_vector((cos(angle), sin(angle)))
