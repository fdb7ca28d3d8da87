"""What a material point knows: its parameters, and what it remembers."""

from dataclasses import dataclass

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

    @property
    def lame_modulus(self) -> Expr:
        return 2 * self.shear_modulus * self.poisson_ratio / (1 - 2 * self.poisson_ratio)

    @property
    def constrained_modulus(self) -> Expr:
        return self.lame_modulus + 2 * self.shear_modulus

    def elastic_stress(self, strain: Expr) -> Expr:
        """Hooke's law; plane strain in 2D."""
        return 2 * self.shear_modulus * strain + self.lame_modulus * tr(strain) * Identity(strain.ufl_shape[0])


@dataclass(frozen=True)
class History:
    """What a point carries from one converged step to the next."""

    normal: Expr
    """Of the slip plane."""
    pressure: Expr
    """On that plane when damage began. It sets H_t."""
    frozen: Expr
    """0 while the plane and the pressure follow the stress, 1 once they have stopped."""
    slip: Expr
    """The interface's slip strain, a vector in the plane."""
    memory: Expr
    """The slip strain about which the interface sticks."""
    nearby_pressure: Expr
    nearby_weight: Expr
    """The ratio of these two is the mean pressure on the damaged planes around this point."""
