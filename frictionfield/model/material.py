"""The parameters that every law has at a material point, and Hooke's law."""

from dataclasses import dataclass
from typing import Any

from ufl import Identity, tr
from ufl.core.expr import Expr


@dataclass(frozen=True)
class Material:
    """The parameters at a point, in SI units and degrees."""

    shear_modulus: Expr
    poisson_ratio: Expr
    cohesion: Expr
    friction_angle: Expr
    residual_friction_angle: Expr
    fracture_energy: Expr
    """Zero where the material never breaks."""

    @classmethod
    def at(cls, point: Any) -> "Material":
        """Take the parameters from a point's namespace, with G = E / (2 (1 + ν)) where Young's modulus is given."""
        return cls(
            shear_modulus=point.modulus / (1 + point.is_youngs * (1 + 2 * point.poisson_ratio)),
            poisson_ratio=point.poisson_ratio,
            cohesion=point.cohesion,
            friction_angle=point.friction_angle,
            residual_friction_angle=point.residual_friction_angle,
            fracture_energy=point.fracture_energy,
        )

    @property
    def lame_modulus(self) -> Expr:
        return 2 * self.shear_modulus * self.poisson_ratio / (1 - 2 * self.poisson_ratio)

    @property
    def constrained_modulus(self) -> Expr:
        return self.lame_modulus + 2 * self.shear_modulus

    def elastic_stress(self, strain: Expr) -> Expr:
        """Hooke's law; plane strain in 2D."""
        return 2 * self.shear_modulus * strain + self.lame_modulus * tr(strain) * Identity(strain.ufl_shape[0])
