"""Peak and residual shear strength, and the energy threshold that follows from them."""

from collections.abc import Callable

from ufl import max_value, min_value, pi, tan
from ufl.core.expr import Expr

from frictionfield.model.material import Material

Strength = Callable[[Expr, Material], tuple[Expr, Expr]]
"""(pressure on the plane, always positive; the material) -> (peak, residual) shear strength."""


def mohr_coulomb(pressure: Expr, material: Material) -> tuple[Expr, Expr]:
    """A Mohr–Coulomb peak and a Coulomb residual."""
    peak = material.cohesion + pressure * tan(material.friction_angle * (pi / 180))
    return peak, pressure * tan(material.residual_friction_angle * (pi / 180))


def compression(pressure: Expr, material: Material) -> Expr:
    """The positive part, kept just off zero so that a square-root envelope has a finite slope."""
    return max_value(pressure, 1e-16 * material.shear_modulus)


def threshold(pressure: Expr, material: Material, strength: Strength) -> Expr:
    """H_t: the driving energy density at the moment the plane reaches its peak strength."""
    peak, residual = strength(compression(pressure, material), material)
    tension = min_value(pressure, 0)
    drop = peak - residual + tension * tan(material.friction_angle * (pi / 180))
    # Without a floor m is infinite where nothing softens, such as cohesionless soil at a free surface.
    drop = max_value(drop, 1e-5 * peak + 1e-10 * material.shear_modulus)
    return drop**2 / (2 * material.shear_modulus) + tension**2 / (2 * material.constrained_modulus)
