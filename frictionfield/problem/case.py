"""The case: all that a user states about a problem, in SI units and degrees."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from frictionfield.problem.faults import describe, unknown_key
from frictionfield.problem.fields import (
    Acceleration,
    Angle,
    Axes,
    Density,
    Direction,
    Duration,
    Flag,
    Length,
    Lengths,
    Modulus,
    Name,
    Names,
    Number,
    Point,
    Size,
    Stress,
    Table,
    Toughness,
    Traction,
    Whole,
)
from frictionfield.problem.units import to_si

VERSION = 1
MAX_STEPS = 1_000_000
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


class Loading(Table):
    boundary: Name | None = None
    point: Point | None = None
    direction: Direction
    control: Literal["displacement", "force"] = "displacement"
    path: Lengths
    step: Size
    snaps: Literal["jump", "trace"] = "jump"
    stop_at_zero_force: Flag = False
    pressure: Annotated[Stress, Field(ge=0)] = 0.0
    confined_axes: Axes = ()
    confined_boundaries: Names = ()

    @model_validator(mode="after")
    def _can_be_followed(self) -> Self:
        self._one_of("boundary", "point")
        if not self.path:
            raise ValueError("path needs at least one displacement")
        steps = sum(abs(end - start) for start, end in pairwise((0.0, *self.path))) / self.step
        if steps > MAX_STEPS:
            raise ValueError(f"path takes {steps:.3g} steps of step = {self.step:g} m; the limit is {MAX_STEPS:,}")
        if self.pressure and not self.confined_axes:
            raise ValueError("pressure would do nothing: name the axes it acts along in confined_axes")
        return self


class InitialStress(Table):
    xx: Stress = 0.0
    yy: Stress = 0.0
    zz: Stress = 0.0
    xy: Stress = 0.0
    xz: Stress = 0.0
    yz: Stress = 0.0


def _material_values(table: Any, units: Mapping[str, str]) -> Any:
    if not isinstance(table, Mapping):
        return table
    values = {}
    for key, value in table.items():
        if key not in units:
            raise ValueError(f"{key}: {unknown_key(str(key), units)}")
        try:
            values[key] = to_si(value, units[key])
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    return values


class Region(Table):
    group: Name | None = None
    centre: Point | None = None
    radius: Size | None = None
    box: tuple[Point, ...] | None = None
    elastic: Flag = False
    material: dict[str, float] = {}
    scale: dict[str, float] = {}

    @field_validator("material", mode="before")
    @classmethod
    def _values(cls, table: Any) -> Any:
        return _material_values(table, MATERIAL_UNITS)

    @field_validator("scale", mode="before")
    @classmethod
    def _factors(cls, table: Any) -> Any:
        return _material_values(table, dict.fromkeys(MATERIAL_UNITS, ""))

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        self._one_of("group", "centre", "box")
        if (self.centre is None) != (self.radius is None):
            raise ValueError("centre and radius go together")
        if self.box is not None and (len(self.box) != 2 or any(a == b for a, b in zip(*self.box, strict=False))):
            raise ValueError("box needs two opposite corners, which differ in every coordinate")
        if both := sorted(self.material.keys() & self.scale.keys()):
            raise ValueError(f"{both[0]} is in both material and scale")
        if set(MODULI) <= {*self.material, *self.scale}:
            raise ValueError("give only one of shear_modulus or youngs_modulus")
        return self


class Support(Table):
    boundary: Name | None = None
    point: Point | None = None
    fix: Axes

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        self._one_of("boundary", "point")
        if not self.fix:
            raise ValueError("fix needs at least one axis")
        return self


class Load(Table):
    boundary: Name
    pressure: Stress | None = None
    traction: Traction | None = None
    stage: Annotated[Whole, Field(ge=0)] = 1

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        self._one_of("pressure", "traction")
        return self


class Crack(Table):
    points: tuple[Point, ...]

    @field_validator("points")
    @classmethod
    def _have_a_shape(cls, points: tuple[Point, ...]) -> tuple[Point, ...]:
        from frictionfield.problem.shapes import check_crack

        check_crack(points)
        return points


class Solver(Table):
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = 1e-4
    taped_tolerance: Annotated[Number, Field(gt=0, lt=1)] = 1e-8
    step_tolerance: Annotated[Number, Field(ge=0, lt=1)] = 2e-3
    max_iterations: Annotated[Whole, Field(ge=1)] = 200
    linear: Literal["auto", "direct", "iterative"] = "auto"
    petsc: dict[str, Any] = {}

    @field_validator("petsc")
    @classmethod
    def _are_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        for key, value in options.items():
            if isinstance(value, dict):
                cls._are_options(value)
            elif not isinstance(value, (str, int, float)) or value != value:
                raise ValueError(f"{key} must be a string, a number, true or false")
        return options


class Output(Table):
    frames: Annotated[Whole, Field(ge=0)] = 20
    checkpoint_interval: Duration = 30.0


class Case(Table):
    version: Annotated[Whole, Field(ge=1)] = VERSION
    material: Material
    phase_field: PhaseField
    slip: Slip = Field(default_factory=Slip)
    geometry: Geometry = Field(default_factory=Geometry)
    mesh: Mesh = Field(default_factory=Mesh)
    loading: Loading
    initial_stress: InitialStress = Field(default_factory=InitialStress)
    gravity: Acceleration | None = None
    regions: tuple[Region, ...] = ()
    supports: tuple[Support, ...] = ()
    loads: tuple[Load, ...] = ()
    cracks: tuple[Crack, ...] = ()
    solver: Solver = Field(default_factory=Solver)
    output: Output = Field(default_factory=Output)

    @property
    def dimension(self) -> int:
        return len(self.loading.direction)

    def material_in(self, region: Region) -> Material:
        """The base material with a region's values and factors applied."""
        values = self.material.model_dump()
        changes = region.material | {
            key: factor * (self.material.modulus(key) if key in MODULI else values[key])
            for key, factor in region.scale.items()
        }
        if changes.keys() & MODULI:
            values |= dict.fromkeys(MODULI)
        unused = {key: changes.pop(key) for key in STRENGTH_KEYS if region.elastic and key in changes}
        return Material(**values | changes).model_copy(update=unused)

    @model_validator(mode="before")
    @classmethod
    def _is_not_newer(cls, data: Any) -> Any:
        """Comes first, because a newer file's keys would otherwise be reported as misspelt."""
        version = data.get("version") if isinstance(data, Mapping) else None
        if isinstance(version, (int, float)) and version > VERSION:
            raise ValueError(f"version: this case is version {version}, newer than {VERSION}; upgrade frictionfield")
        return data

    @model_validator(mode="after")
    def _has_one_mesh(self) -> Self:
        kind, mesh = self.geometry.kind, self.mesh
        if (kind is None) == (mesh.file is None):
            raise ValueError("give exactly one of geometry.kind or mesh.file")
        for key, applies, where in (
            ("cells_per_length", kind, "a built-in geometry"),
            ("aligned", kind in ("biaxial", "slope"), "the biaxial and slope geometries"),
            ("layers", self.geometry.thickness, "a geometry with geometry.thickness"),
            ("scale", mesh.file, "a mesh.file"),
        ):
            if not applies and getattr(mesh, key) != Mesh.model_fields[key].default:
                raise ValueError(f"mesh.{key}: applies only to {where}")
        return self

    def _vectors(self) -> Iterator[tuple[str, tuple[float, ...] | None]]:
        yield "gravity", self.gravity
        yield "slip.normal", self.slip.normal
        yield "loading.direction", self.loading.direction
        yield "loading.point", self.loading.point
        for i, region in enumerate(self.regions):
            yield f"regions.{i}.centre", region.centre
            yield from ((f"regions.{i}.box", corner) for corner in region.box or ())
        yield from ((f"supports.{i}.point", support.point) for i, support in enumerate(self.supports))
        yield from ((f"loads.{i}.traction", load.traction) for i, load in enumerate(self.loads))
        yield from ((f"cracks.{i}.points", crack.points[0]) for i, crack in enumerate(self.cracks))

    @model_validator(mode="after")
    def _has_one_dimension(self) -> Self:
        dimension, why = self.dimension, f"loading.direction has {self.dimension}"
        if self.geometry.kind:
            dimension = 3 if self.geometry.thickness else 2
            why = "geometry.thickness makes the case 3D" if dimension == 3 else "without geometry.thickness it is 2D"
        faults = [
            f"{key}: has {len(vector)} components, but {why}"
            for key, vector in self._vectors()
            if vector and len(vector) != dimension
        ]
        if dimension == 3 and self.slip.axis and len(self.slip.axis) != 3:
            faults.append("slip.axis: needs 3 components")
        if dimension == 2:
            spatial: dict[str, object] = {"slip.axis: applies": self.slip.axis}
            spatial |= {f"initial_stress.{k}: applies": value for k, value in self.initial_stress if "z" in k}
            spatial["loading.confined_axes: 'z' applies"] = "z" in self.loading.confined_axes
            spatial |= {f"supports.{i}.fix: 'z' applies": "z" in each.fix for i, each in enumerate(self.supports)}
            faults += [f"{key} only in 3D" for key, used in spatial.items() if used]
        if faults:
            raise ValueError("\n".join(dict.fromkeys(faults)))
        return self

    @model_validator(mode="after")
    def _has_real_materials(self) -> Self:
        materials = [self.material]
        for i, region in enumerate(self.regions):
            try:
                materials.append(self.material_in(region))
            except ValidationError as error:
                raise ValueError(describe(error, Material, within=f"regions.{i}.material")) from None
        if any(self.gravity or ()) and not any(material.density for material in materials):
            raise ValueError("gravity: has nothing to act on; give material.density")
        return self
