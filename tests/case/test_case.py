"""Units, the schema, its limits, and the case file."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from frictionfield import InputError
from frictionfield.case.builtin import BUILT_IN, built_in_path
from frictionfield.case.messages import tables
from frictionfield.case.schema import Case
from frictionfield.case.units import to_si
from frictionfield.preprocess.case_file import dump_case, load_case, override, parse_overrides
from frictionfield.preprocess.limits import material_scales

QUICK = settings(derandomize=True, deadline=None, database=None, max_examples=200)
SLAB = {"geometry.thickness": 0.01, "loading.direction": [1, 0, 0], "slip.normal": [0, 1, 0], "regions": []}


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [
        (3, "Pa", 3.0),
        (np.float32(0.5), "m", 0.5),
        ("3.2 mm", "m", 0.0032),
        ("40kPa", "Pa", 4e4),
        (" 40\u00a0kN/m² ", "Pa", 4e4),
        ("−1.5e1 N/mm2", "Pa", -1.5e7),
        ("10 kJ/m^2", "J/m^2", 1e4),
        ("30 N/m", "J/m^2", 30.0),
        ("2.04 Mg m-3", "kg/m^3", 2040.0),
        ("2 g/cm**3", "kg/m^3", 2000.0),
        ("5 µm", "m", 5e-6),
        ("2 in", "m", 0.0508),
        ("15°", "deg", 15.0),
        ("15 degrees", "deg", 15.0),
        (".5", "", 0.5),
        ("0.2 %", "", 0.002),
        ("2 min", "s", 120.0),
    ],
)
def test_units_convert_exactly(value, unit, expected):
    assert to_si(value, unit) == expected


def test_radians_and_imperial_units_convert():
    assert to_si("0.3 rad", "deg") == pytest.approx(math.degrees(0.3), rel=1e-15)
    assert to_si("1 psi", "Pa") == pytest.approx(6894.757293)


@pytest.mark.parametrize(
    ("value", "unit"),
    [(value, "m") for value in (True, None, [1], math.nan, math.inf, 10**400, "nan", "1e999", "", "mm", "2 kPa")]
    + [(value, "m") for value in ("1,5 mm", "1 000 mm", "1.000.000", "2 ms", "2 mm 3", "2 Mm", "1/2 mm", "2 m m")]
    + [("10 mPa", "Pa"), ("15 %", "deg"), ("0.3 rad", ""), ("20 kN/m^3", "kg/m^3"), ("2 nan", "")],
)
def test_doubtful_quantities_are_refused(value, unit):
    with pytest.raises(ValueError):
        to_si(value, unit)


@QUICK
@given(st.text("mkPaNsdeginf/*^-. 0123é°", max_size=8))
def test_any_unit_converts_or_is_refused_by_name(text):
    try:
        assert math.isfinite(to_si(f"2 {text}", "m"))
    except ValueError as error:
        assert repr(f"2 {text}") in str(error)


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("long-shear", {"material.cohesoin": 1}, "material.cohesoin: unknown key; did you mean cohesion?"),
        ("long-shear", {"materials.cohesion": 1}, "did you mean material?"),
        ("long-shear", {"cohesion": 1}, "did you mean material.cohesion?"),
        ("long-shear", {"output.gravity": [0, -10]}, "top of the file"),
        ("long-shear", {"material.cohesion": "40 mm"}, "material.cohesion: '40 mm' needs a unit such as Pa"),
        ("long-shear", {"material.cohesion": "40 KPa"}, "did you mean kPa?"),
        ("long-shear", {"material.cohesion": math.nan}, "material.cohesion: nan"),
        ("long-shear", {"material.cohesion": None}, "material.cohesion: is missing"),
        ("long-shear", {"material.cohesion": 0}, "nothing softens"),
        ("long-shear", {"material.poisson_ratio": 0.5}, "material.poisson_ratio: must be less than 0.5"),
        ("long-shear", {"material.poisson_ratio": -1}, "material.poisson_ratio"),
        ("long-shear", {"material.residual_friction_angle": 16}, "material.residual_friction_angle (16°)"),
        ("long-shear", {"material.shear_modulus": 1e7, "material.youngs_modulus": 1e7}, "exactly one of"),
        ("long-shear", {"phase_field.p": 0.5}, "phase_field.p"),
        ("long-shear", {"phase_field.degradation": "linear"}, "'quasi-linear'"),
        ("long-shear", {"phase_field.length": "47 mm"}, "phase_field.length: 0.047 m is past its bound of 0.04688 m"),
        ("long-shear", {"geometry.notch": 1}, "geometry.notch"),
        ("long-shear", {"geometry.thickness": 1}, "loading.direction: has 2 components"),
        ("long-shear", {"mesh.aligned": False}, "mesh.aligned"),
        ("long-shear", {"mesh.cells_per_length": 1e5}, "mesh.max_cells"),
        ("long-shear", {"mesh.cells_per_length": 1e308}, "mesh.max_cells"),
        ("long-shear", {"phase_field.length": 3e-308}, "mesh.max_cells"),
        ("long-shear", {"loading.path": []}, "loading.path"),
        ("long-shear", {"loading.step": 1e-12}, "1,000,000"),
        ("long-shear", {"loading.direction": [0, 0]}, "loading.direction: must be a non-zero"),
        ("long-shear", {"loading.confined_axes": ["y", "y"]}, "'y' twice"),
        ("long-shear", {"initial_stress.zz": -1}, "initial_stress.zz: applies only in 3D"),
        ("long-shear", {"supports.0.fix": "z"}, "supports.0.fix"),
        ("long-shear", {"supports.9.fix": "x"}, "supports.9.fix"),
        ("long-shear", {"supports": {"fix": "x"}}, "[[supports]]"),
        ("long-shear", {"material.cohesion.x": 1}, "material.cohesion.x"),
        ("long-shear", {"gravity": [0, -9.81]}, "material.density"),
        ("long-shear", {"output.frames": 2.5}, "output.frames"),
        ("long-shear", {"version": 2, "novelty": 1}, "upgrade"),
        ("long-shear", {"loads.0.boundary": "top"}, "loads.0: give exactly one of pressure or traction"),
        ("long-shear", {"cracks.0.points": [[0, 0], [0, 0]]}, "cracks.0.points: a point is repeated"),
        ("long-shear", SLAB | {"cracks.0.points": [[0, 0, 0], [1, 0, 0], [2, 0, 0]]}, "no area"),
        ("long-shear", SLAB | {"cracks.0.points": [[0, 0, 0], [1, 0, 0], [1, 1, 1], [0, 1, 0]]}, "one plane"),
        ("long-shear", SLAB | {"cracks.0.points": [[0, 0, 0], [4, 0, 0], [1, 1, 0], [0, 4, 0]]}, "convex"),
        ("long-shear", SLAB | {"slip.axis": [0, -2, 0]}, "slip.axis"),
        ("biaxial", {"material.friction_angle": 55}, "material.friction_angle"),
        ("biaxial", {"material.cohesion": 0, "material.friction_angle": 20, "loading.pressure": 0}, "no strength"),
        ("biaxial", {"regions.0.material.friction_angle": 5}, "regions.0.material.residual_friction_angle"),
        ("biaxial", {"regions.0.material.cohesoin": 5}, "did you mean cohesion?"),
        ("biaxial", {"regions.0.scale.poisson_ratio": 2}, "poisson_ratio: must be less than 0.5"),
        ("biaxial", {"regions.0.scale.fracture_energy": 1e-3}, "set by regions.0"),
        ("biaxial", {"regions.0.radius": None}, "centre and radius"),
        ("slope", {"geometry.width": 30}, "geometry.width does not apply"),
        ("slope", {"loading.pressure": 1e5}, "loading.pressure would do nothing"),
    ],
)
def test_a_fault_is_named(name, overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_case(name, overrides)


KEYS = [
    f"{name}.0.{key}" if name in ("regions", "supports", "loads", "cracks") else f"{name}.{key}"
    for name, table in tables(Case).items()
    for key in table.model_fields
]
SCALARS = st.one_of(
    st.floats(allow_subnormal=False),
    st.floats(0, 1, allow_subnormal=False),
    st.integers(-2, 99),
    st.booleans(),
    st.sampled_from(["x", "2 mm", ""]),
)
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=3) | st.fixed_dictionaries({"density": inner}))


@pytest.mark.filterwarnings("error")
@settings(QUICK, max_examples=400)
@given(st.sampled_from(BUILT_IN), st.sampled_from(KEYS + list(Case.model_fields)), VALUES)
def test_any_value_is_refused_or_survives_a_dump(tmp_path_factory, name, key, value):
    try:
        case = load_case(name, {key: value})
    except InputError as error:
        assert str(error)
        return
    path = tmp_path_factory.getbasetemp() / "dumped.toml"
    path.write_text(dump_case(case), encoding="utf-8")
    assert load_case(path) == case == override(case, {})


def test_the_bound_in_a_biaxial_test_uses_the_pressure_on_the_plane_at_peak():
    case = load_case("biaxial", {"material.friction_angle": 25, "loading.pressure": 1e5})
    peak, residual, tilt = math.tan(math.radians(25)), math.tan(math.radians(15)), math.radians(37.5)
    pressure = (material_scales(case)[0].strength_drop - case.material.cohesion) / (peak - residual)
    shear = (pressure - 1e5) / math.tan(tilt)
    assert shear == pytest.approx(case.material.cohesion + pressure * peak)


def test_a_scaled_region_follows_the_base_material():
    case = load_case("biaxial", {"material.fracture_energy": 60, "regions.0.scale.youngs_modulus": 0.5})
    weak = case.material_in(case.regions[0])
    assert weak.fracture_energy == pytest.approx(40)
    assert weak.modulus() == pytest.approx(case.material.shear_modulus / 2)


def test_an_elastic_region_needs_no_sensible_strength():
    case = load_case("slope", {"regions.0.material.friction_angle": 0, "regions.0.material.cohesion": "1 GPa"})
    assert case.material_in(case.regions[0]).cohesion == 1e9
    assert [scales.where for scales in material_scales(case)] == ["material"]


def test_setting_one_modulus_drops_the_other_and_leaves_the_original():
    case = load_case("long-shear")
    changed = override(case, {"material.youngs_modulus": "26 MPa", "loading.path": np.array([1e-3, 0])})
    assert (changed.material.shear_modulus, changed.material.youngs_modulus) == (None, 26e6)
    assert changed.loading.path == (1e-3, 0.0)
    assert case == load_case("long-shear")
    with pytest.raises(ValidationError):
        case.material.cohesion = 0


def test_settings_are_toml_or_bare_strings():
    settings = ["a=4 mm", "b = [1, 2.5]", "c=false", "d=quasi-linear", "e=[2 mm, 0]", "f=", "g=x=y", "h=[2, 1 mm]"]
    values = ["4 mm", [1, 2.5], False, "quasi-linear", ["2 mm", 0], None, "x=y", "[2, 1 mm]"]
    assert parse_overrides(settings) == dict(zip("abcdefgh", values, strict=True))
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_overrides(["length"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_windows_file_reads_the_same(tmp_path, encoding):
    path = tmp_path / "case.toml"
    path.write_text(built_in_path("slope").read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert load_case(path) == load_case("slope")


@pytest.mark.parametrize(("line", "hint"), [("a = 40 kPa", "quotes"), ("a = 0,3", "decimal"), ("a = “x”", "straight")])
def test_bad_toml_gives_its_line_and_a_hint(tmp_path, line, hint):
    (tmp_path / "case.toml").write_text(f"[material]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"(?s)line 2.*{hint}"):
        load_case(tmp_path / "case.toml")


def test_a_mesh_is_found_beside_its_case_and_from_a_dump(tmp_path):
    text = dump_case(load_case("biaxial", {"mesh.file": tmp_path / "a.msh"}))
    (tmp_path / "case.toml").write_text(re.sub("(?m)^file = .*", 'file = "my meshes/a.msh"', text))
    case = load_case(tmp_path / "case.toml")
    assert (case.mesh.file, case.geometry.kind) == (tmp_path.resolve() / "my meshes/a.msh", None)
    (tmp_path / "out").mkdir()
    (tmp_path / "out/case.toml").write_text(dump_case(case))
    assert load_case(tmp_path / "out/case.toml") == case


def test_the_reference_lists_every_key_and_its_example_loads(tmp_path):
    text = (Path(__file__).parents[2] / "docs/case-file.md").read_text(encoding="utf-8")
    assert [key for key in KEYS if f"`{key.split('.')[-1]}`" not in text] == []
    (tmp_path / "case.toml").write_text(re.search("(?s)```toml\n(.*?)```", text)[1], encoding="utf-8")
    assert load_case(tmp_path / "case.toml").mesh.scale == 1e-3
