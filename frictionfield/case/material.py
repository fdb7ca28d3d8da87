"""The tables that say what the body is made of, and by which law it breaks."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from frictionfield.case.values import (
    Angle,
    Density,
    Direction,
    Modulus,
    Number,
    Point,
    Size,
    Stress,
    Table,
    Toughness,
)

MODULI = ("shear_modulus", "youngs_modulus")
STRENGTH_KEYS = ("cohesion", "friction_angle", "residual_friction_angle", "fracture_energy")
MATERIAL_UNITS = {
    "shear_modulus": "Pa",
    "youngs_modulus": "Pa",
    "poisson_ratio": "",
    "cohesion": "Pa",
    "friction_angle": "deg",
    "residual_friction_angle": "deg",
    "fracture_energy": "J/m^2",
    "density": "kg/m^3",
}


class Material(Table):
    shear_modulus: Modulus | None = None
    youngs_modulus: Modulus | None = None
    poisson_ratio: Annotated[Number, Field(gt=-1, lt=0.5)]
    cohesion: Annotated[Stress, Field(ge=0)]
    friction_angle: Angle
    residual_friction_angle: Angle
    fracture_energy: Toughness
    density: Density = 0.0

    @model_validator(mode="after")
    def _softens(self) -> Self:
        self._one_of(*MODULI)
        peak, residual = self.friction_angle, self.residual_friction_angle
        if residual > peak:
            raise ValueError(f"residual_friction_angle ({residual:g}°) must not exceed friction_angle ({peak:g}°)")
        if self.cohesion == 0 and residual == peak:
            raise ValueError("cohesion is 0 and residual_friction_angle equals friction_angle, so nothing softens")
        return self

    def modulus(self, key: str = "shear_modulus") -> float:
        """The shear modulus or Young's modulus, whichever of them was given."""
        ratio = 2 * (1 + self.poisson_ratio)
        if key == "shear_modulus":
            return self.shear_modulus or (self.youngs_modulus or 0.0) / ratio
        return self.youngs_modulus or (self.shear_modulus or 0.0) * ratio


class PhaseField(Table):
    law: Literal["fei-choo"] = "fei-choo"
    length: Size
    degradation: Literal["quasi-quadratic", "quasi-linear"] = "quasi-quadratic"
    p: Annotated[Number, Field(ge=1)] = 1.0
    alignment: Annotated[Number, Field(ge=0, le=4)] = 1.0


class Slip(Table):
    sense: Literal["dextral", "sinistral"] = "dextral"
    normal: Direction | None = None
    axis: Direction | None = None

    @model_validator(mode="after")
    def _leaves_a_direction(self) -> Self:
        if self.normal and self.axis and len(self.normal) == len(self.axis):
            dot = sum(a * b for a, b in zip(self.normal, self.axis, strict=True))
            if abs(dot) > (1 - 1e-6) * math.hypot(*self.normal) * math.hypot(*self.axis):
                raise ValueError("axis must not be parallel to normal")
        return self


class Crack(Table):
    points: tuple[Point, ...]

    @field_validator("points")
    @classmethod
    def _have_a_shape(cls, points: tuple[Point, ...]) -> tuple[Point, ...]:
        from frictionfield.case.shapes import check_crack

        check_crack(points)
        return points
