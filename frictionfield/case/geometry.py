"""The tables that give the body its shape and its mesh."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from frictionfield.case.values import Flag, Label, Length, Name, Names, Number, Point, Size, Table, Whole

_KEYS = {
    None: ((), ()),
    "simple-shear": (("width", "height"), ("thickness",)),
    "long-shear": (("width", "height"), ("notch", "thickness")),
    "biaxial": (("width", "height"), ("thickness",)),
    "slope": ((), ("thickness",)),
    "polygon": (("points",), ("sides", "holes", "thickness")),
    "cylinder": (("width", "height"), ()),
}
"""For each kind, the keys that it needs and the others that it takes."""


def _encloses(points: tuple[Point, ...]) -> tuple[Point, ...]:
    from frictionfield.case.shapes import check_polygon

    check_polygon(points)
    return points


def _boxes(value: Any) -> Any:
    """One box may stand for a list of them."""
    first = value[0] if isinstance(value, (list, tuple)) and value else None
    return [value] if isinstance(first, (list, tuple)) and first and not isinstance(first[0], (list, tuple)) else value


def _flat_box(corners: tuple[Point, ...]) -> tuple[Point, ...]:
    if [len(corner) for corner in corners] != [2, 2]:
        raise ValueError("a box is two opposite corners, [[x, y], [x, y]]")
    return corners


Polygon = Annotated[tuple[Point, ...], AfterValidator(_encloses)]
Side = Annotated[Names, BeforeValidator(lambda names: () if names == "" else names)]
Boxes = Annotated[tuple[Annotated[tuple[Point, ...], AfterValidator(_flat_box)], ...], BeforeValidator(_boxes)]


class Hole(Table):
    """A circular or polygonal opening in a polygon. Its rim is the boundary `name`."""

    centre: Point | None = None
    radius: Size | None = None
    points: Polygon | None = None
    name: Name = "hole"

    @model_validator(mode="after")
    def _has_a_shape(self) -> Self:
        self._one_of("centre", "points")
        if (self.centre is None) != (self.radius is None):
            raise ValueError("centre and radius go together")
        if self.centre and len(self.centre) != 2:
            raise ValueError("centre needs 2 coordinates, x and y, even in 3D")
        return self


class Geometry(Table):
    """`[geometry]`: a body that the package meshes itself. It is empty if the mesh comes from a file or from Python."""

    kind: Literal["simple-shear", "long-shear", "biaxial", "slope", "polygon", "cylinder"] | None = None
    width: Size | None = None
    height: Size | None = None
    notch: Annotated[Length, Field(ge=0)] | None = None
    thickness: Size | None = None
    points: Polygon | None = None
    sides: tuple[Side, ...] | None = None
    holes: tuple[Hole, ...] | None = None

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        needed, optional = _KEYS[self.kind]
        for key, value in self:
            if value is None and key in needed:
                raise ValueError(f"kind {self.kind!r} needs {key}")
            if value is not None and key not in ("kind", *needed, *optional):
                raise ValueError(f"{key} does not apply " + (f"to kind {self.kind!r}" if self.kind else "without kind"))
        if self.notch and self.width and self.notch >= self.width:
            raise ValueError(f"notch ({self.notch:g} m) must be shorter than width ({self.width:g} m)")
        return self

    @model_validator(mode="after")
    def _is_one_body(self) -> Self:
        if not self.points:
            return self
        from frictionfield.case.shapes import check_holes

        if self.sides is not None and len(self.sides) != len(self.points):
            raise ValueError(
                f"sides has {len(self.sides)} entries, but {len(self.points)} points make {len(self.points)} sides, "
                'the last from the last point to the first; write "" for a side with no name'
            )
        check_holes(self.points, self.holes or ())
        names = {name for side in self.sides or () for name in side} | {hole.name for hole in self.holes or ()}
        if self.thickness and (taken := sorted(names & {"front", "back"})):
            raise ValueError(f"thickness makes a face named {taken[0]!r}, so give the side or hole another name")
        return self


class Boundary(Table):
    """One of `[[boundaries]]`: a name for the part of the body's surface that lies inside a box."""

    name: Label
    box: tuple[Point, ...]

    @model_validator(mode="after")
    def _has_two_corners(self) -> Self:
        if len(self.box) != 2 or self.box[0] == self.box[1]:
            raise ValueError("box needs two opposite corners, such as [[0, 0], [10, 0]] for a level base")
        return self


class Mesh(Table):
    """`[mesh]`: how finely a geometry is meshed, or else the file that holds the mesh."""

    cells_per_length: Annotated[Number, Field(gt=0)] = 5.0
    adapt: Flag = False
    aligned: Flag = True
    layers: Annotated[Whole, Field(ge=1)] = 1
    fine: Boxes | None = None
    growth: Annotated[Number, Field(gt=0, le=1)] = 0.3
    mirror: Flag = False
    file: Path | None = None
    scale: Size = 1.0
    split: Flag | None = None
    """Whether to cut simplices into quadrilaterals or hexahedra. By default a new run does; a resumed one as it did."""
    integration: Literal["reduced", "full"] = "reduced"
    max_cells: Annotated[Whole, Field(ge=1)] = 2_000_000
