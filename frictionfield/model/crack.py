"""The energy of the diffuse crack."""

from ufl import dot
from ufl.core.expr import Expr


def local_density(d: Expr, length: Expr) -> Expr:
    """The term (3 / 8L) d of the AT1 crack density, Γ = (3 / 8L)(d + L² |∇d|²), a crack area per unit volume."""
    return 3 / (8 * length) * d


def diffusivity(length: Expr) -> Expr:
    """The coefficient 3L / 4 with which the gradient term of the AT1 crack density is ½ `diffusivity` |∇d|²."""
    return 3 * length / 4


def misalignment_density(gradient: Expr, normal: Expr, length: Expr, alignment: Expr) -> Expr:
    """An addition to the crack density that keeps a band on its slip plane.

    The slip strain is symmetric in the normal and the slip direction, so a band across the plane fits it as well as
    one along it. With this term a band at ψ to its plane is (1 + c sin⁶ψ)^(1/6) times as tough, where c makes that
    1 + `alignment` at 90°. For an alignment of 1 it is 1.0003 at 10° and 1.016 at 20°. The sum stays convex in ∇d.
    """
    slope = length * gradient
    total = dot(slope, slope)
    sine_squared = (total - dot(slope, normal) ** 2) / (total + 1e-40)
    return 3 / (8 * length) * total * ((1 + ((1 + alignment) ** 6 - 1) * sine_squared**3) ** (1 / 3) - 1)
