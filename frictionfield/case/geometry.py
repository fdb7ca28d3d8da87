"""The tables that give the body its shape and its mesh."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from frictionfield.case.values import (
    Flag,
    Length,
    Number,
    Size,
    Table,
    Whole,
)


class Geometry(Table):
    kind: Literal["simple-shear", "long-shear", "biaxial", "slope"] | None = None
    width: Size | None = None
    height: Size | None = None
    notch: Annotated[Length, Field(ge=0)] | None = None
    thickness: Size | None = None

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        needed = () if self.kind in (None, "slope") else ("width", "height")
        allowed = needed + ("notch",) * (self.kind == "long-shear") + ("thickness",) * (self.kind is not None)
        for key in ("width", "height", "notch", "thickness"):
            if getattr(self, key) is None and key in needed:
                raise ValueError(f"kind {self.kind!r} needs {key}")
            if getattr(self, key) is not None and key not in allowed:
                raise ValueError(f"{key} does not apply " + (f"to kind {self.kind!r}" if self.kind else "without kind"))
        if self.notch and self.width and self.notch >= self.width:
            raise ValueError(f"notch ({self.notch:g} m) must be shorter than width ({self.width:g} m)")
        return self


class Mesh(Table):
    cells_per_length: Annotated[Number, Field(gt=0)] = 5.0
    aligned: Flag = True
    layers: Annotated[Whole, Field(ge=1)] = 1
    file: Path | None = None
    scale: Size = 1.0
    integration: Literal["reduced", "full"] = "reduced"
    max_cells: Annotated[Whole, Field(ge=1)] = 2_000_000
