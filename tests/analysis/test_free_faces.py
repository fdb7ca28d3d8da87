"""Factors of safety that depend on the strength just under a free face, against closed forms and Bishop's method."""

import numpy as np
import pytest
from audit.bishop import Slope, Soil, critical, factors

import frictionfield as ff
from frictionfield.path import reduction
from frictionfield.preprocess.case_file import override

HEIGHT, DEPTH, WEIGHT = 6.0, 2.0, 2e4


def ground(face):
    toe = HEIGHT + HEIGHT / np.tan(np.radians(face))
    return [[0, DEPTH + HEIGHT], [HEIGHT, DEPTH + HEIGHT], [toe, DEPTH], [toe + HEIGHT / 2, DEPTH]]


def slope(face, changes=None, dug=False, **material):
    """A slope at `face` degrees that falls towards +x. If it is `dug`, it is cut out of level ground."""
    top = ground(face)
    corner = [top[-1][0], top[0][1]]
    outline = [[0, 0], [corner[0], 0], *([corner, top[0]] if dug else top[::-1])]
    case = ff.Case(
        gravity=[0, -10],
        material=dict(youngs_modulus=6e7, poisson_ratio=0.3, density=WEIGHT / 10, cohesion=0) | material,
        phase_field=dict(law="plastic", length=HEIGHT / 5),
        mesh=dict(cells_per_length=3),
        geometry=dict(kind="polygon", points=outline, sides=["base", "sides", *[""] * (len(outline) - 3), "sides"]),
        supports=[dict(boundary="base", fix=["x", "y"]), dict(boundary="sides", fix=["x"])],
        regions=[dict(polygon=[*top[1:], corner], dug=2)] if dug else [],
    )
    return override(case, changes or {})


def analysed(*arguments, verify=False, **options):
    result = ff.safety(slope(*arguments, **options), bounds=False, verify=verify)
    assert result.located
    return result


def tan(degrees):
    return np.tan(np.radians(degrees))


@pytest.mark.parametrize("options", [{}, {"k0": 0.9}, {"dug": True}], ids=str)
def test_sand_without_dilation_lies_between_davis_and_the_infinite_slope(options):
    result, infinite = analysed(28, friction_angle=27, **options), tan(27) / tan(28)
    assert infinite * np.sqrt(1 - tan(28) ** 2) <= result.factor_of_safety <= infinite < 1
    assert result.warnings == []


@pytest.mark.slow
def test_sand_in_three_dimensions_has_the_same_bounds():
    rollers = [dict(boundary="base", fix=["x", "y", "z"]), dict(boundary="sides", fix=["x"])]
    solid = {"geometry.thickness": 0.8, "mesh.layers": 2, "gravity": [0, -10, 0], "loading": {"control": "strength"}}
    solid["supports"] = rollers + [dict(boundary=name, fix=["z"]) for name in ("front", "back")]
    flat = analysed(28, friction_angle=27).factor_of_safety
    assert analysed(28, solid, friction_angle=27).factor_of_safety == pytest.approx(flat, rel=0.02)


def test_less_dilation_never_raises_the_factor():
    results = [analysed(25, friction_angle=34, dilation_angle=dilation) for dilation in (34, 31, 20, 0)]
    found = [result.factor_of_safety for result in results]
    assert found[0] == pytest.approx(tan(34) / tan(25), rel=0.03) and max(np.diff(found)) < 1e-3
    gradient = results[0].gradient
    assert gradient["friction_angle"] == pytest.approx(np.radians(1 + tan(34) ** 2) / tan(25), rel=0.05)
    assert abs(gradient["dilation_angle"]) < 0.05 * gradient["friction_angle"]


def test_seepage_out_of_a_sand_face_gives_the_infinite_slope_and_its_gradient():
    result = analysed(27, {"water": {"table": ground(27), "unit_weight": 1e4}}, friction_angle=36, dilation_angle=36)
    sine, cosine = np.sin(np.radians(27)), np.cos(np.radians(27))
    assert result.factor_of_safety == pytest.approx((cosine**2 - 1e4 / WEIGHT) / (sine * cosine) * tan(36), rel=1e-4)
    assert result.gradient["density"] == pytest.approx(10 * 1e4 / WEIGHT**2 / (sine * cosine) * tan(36), rel=1e-4)
    x, y = result.surface_points.T
    assert y == pytest.approx(np.interp(x, *np.transpose(ground(27)))) and result.warnings == []


def test_a_cohesionless_face_that_can_never_stand_is_named():
    with pytest.raises(ff.ConvergenceError, match="the face at .* has no cohesion"):
        analysed(90, friction_angle=35)


@pytest.mark.parametrize("options", [{}, {"k0": 1.0}, {"dug": True, "k0": 0.7}], ids=str)
def test_a_steep_face_with_little_cohesion_is_no_stronger_than_bishop_finds(options):
    soil = Soil(2e3, 33, WEIGHT)
    bishop, result = (
        critical(Slope(ground(52), soil, soil))[0],
        analysed(52, cohesion=2e3, friction_angle=33, **options),
    )
    assert 0.85 * bishop < result.factor_of_safety < 1.03 * bishop < 1


def test_a_vertical_cut_with_no_tensile_strength_nears_drucker_from_above():
    """Drucker's column is vanishingly thin, so the error is of first order in the size of the cells."""
    cut = dict(cohesion=4e4, friction_angle=0, tensile_strength=0)
    coarse, fine = (analysed(90, {"mesh.cells_per_length": cells}, **cut).factor_of_safety for cells in (2, 4))
    drucker = 2 * 4e4 / (WEIGHT * HEIGHT)
    assert drucker < fine < coarse and fine < 1.1 * drucker and 2 * fine - coarse == pytest.approx(drucker, rel=0.04)


def test_a_stress_at_rest_that_the_clay_cannot_bear_draws_a_warning_and_leaves_the_factor_alone():
    clay = dict(cohesion=2.2e4, friction_angle=0)
    plain, stressed = (analysed(40, {"mesh.cells_per_length": 2}, **clay, **more) for more in ({}, {"k0": 0.5}))
    assert stressed.factor_of_safety == pytest.approx(plain.factor_of_safety, rel=5e-3)
    assert len(stressed.warnings) == 1 and "material.k0" in stressed.warnings[0]


def test_a_least_depth_leaves_out_the_skin_slide():
    soil, top = Soil(0, 32, WEIGHT), np.transpose(ground(30))
    result = analysed(30, {"safety.least_depth": 1.0}, friction_angle=32, dilation_angle=32)
    x, y = result.surface_points.T
    assert (np.interp(x, *top) - y).max() * np.cos(np.radians(30)) > 1.0

    grid = np.stack(np.meshgrid(np.linspace(2, 7, 21), np.linspace(14, 18, 21), np.linspace(0.05, 0.6, 23)), -1)
    enters, leaves, half = (circles := grid.reshape(-1, 3)).T
    chord = np.hypot(leaves - enters, np.interp(enters, *top) - np.interp(leaves, *top))
    with np.errstate(all="ignore"):
        deep = factors(Slope(ground(30), soil, soil), circles[chord / 2 * np.tan(half / 2) > 1.0]).min()
    assert result.factor_of_safety > tan(32) / tan(30)
    assert result.factor_of_safety == pytest.approx(deep, rel=0.06)


def test_verify_compares_the_gradient_with_separate_runs():
    result = analysed(35, {"mesh.cells_per_length": 2}, verify=True, cohesion=8e3, friction_angle=25)
    assert result.differences.keys() == {"cohesion", "friction_angle", "density"} and result.warnings == []
    for key, check in result.differences.items():
        assert check.agrees and check.value == pytest.approx(result.gradient[key], rel=0.05)


def test_a_gradient_that_breaks_the_scaling_identity_draws_a_warning(monkeypatch):
    """Stopped on its way up, the factor is no limit, and its derivative at a fixed arc length is too small."""
    monkeypatch.setattr(reduction, "_is_level", lambda *_: True)
    result = analysed(35, {"mesh.cells_per_length": 2}, cohesion=2e4, friction_angle=25)
    assert any("gradient cannot be trusted" in warning for warning in result.warnings)


def test_progress_is_reported_and_a_stalled_reduction_says_why(monkeypatch):
    lines, case = [], slope(35, {"mesh.cells_per_length": 2}, cohesion=8e3, friction_angle=25)
    ff.safety(case, bounds=False, progress=lines.append)
    assert lines[0].startswith("Compiling") and sum("F = " in line for line in lines) > 3
    monkeypatch.setattr(reduction, "STALL", 0)
    with pytest.raises(ff.ConvergenceError, match="has stalled at a factor"):
        ff.safety(case, bounds=False)


def test_a_rock_block_slides_on_its_joint_at_the_factor_of_a_rigid_block():
    dip, face, height, cohesion, angle = 32, 75, 12.0, 1e4, 27
    crest, behind = height / tan(face), height / tan(dip)
    outline = [[-3, -5], [behind + 5, -5], [behind + 5, height], [crest, height], [0, 0], [0, -1], [-3, -1]]
    rock = dict(cohesion=2e6, friction_angle=45, residual_cohesion=cohesion, residual_friction_angle=angle)
    changes = {"geometry.points": outline, "geometry.sides": ["base", "sides", "", "", "", "", "sides"]}
    changes |= {"cracks": [{"points": [[0, 0], [behind, height]]}], "phase_field.length": 1.2}
    result = analysed(45, changes, **rock, youngs_modulus=5e9, fracture_energy=2e5)
    weight, slant = WEIGHT * height * (behind - crest) / 2, np.radians(dip)
    block = (cohesion * height / np.sin(slant) + weight * np.cos(slant) * tan(angle)) / (weight * np.sin(slant))
    assert result.factor_of_safety == pytest.approx(block, rel=0.03)
    assert not any("gradient" in warning for warning in result.warnings)


@pytest.mark.slow
def test_a_cutting_in_overconsolidated_clay_lies_between_its_bounds():
    soil = dict(cohesion=8e3, friction_angle=22, residual_cohesion=1.5e3, residual_friction_angle=14, k0=1.4)
    result = ff.safety(slope(24, dug=True, fracture_energy=1500, **soil))
    residual = Soil(1.5e3, 14, WEIGHT)
    assert result.at_residual_strength == pytest.approx(critical(Slope(ground(24), residual, residual))[0], rel=0.07)
    assert result.at_residual_strength < result.factor_of_safety < result.at_peak_strength


@pytest.mark.slow
def test_a_rough_footing_on_sand_bears_martins_load_and_says_that_its_edge_is_singular():
    """N_γ is 14.75 for φ = 30° (Martin, 2005, by the method of characteristics)."""
    sand = dict(cohesion=0, friction_angle=30, dilation_angle=30, k0=0.5, density=1800)
    changes = {f"material.{key}": value for key, value in sand.items()} | {"gravity": [0, -10]}
    changes |= dict.fromkeys(
        f"material.{key}" for key in ("residual_cohesion", "residual_friction_angle", "fracture_energy")
    )
    case = ff.load_case("footing", changes | {"phase_field.length": 0.2, "loading.path": [0.06], "loading.step": 0.005})
    supports = [support.model_dump() for support in case.supports] + [dict(boundary="footing", fix=["x"])]
    summary = ff.Simulation(override(case, {"supports": supports})).run().summary()
    assert summary["peak_force_N"] / 18e3 == pytest.approx(14.75, rel=0.04)
    assert len(summary["warnings"]) == 1 and "singular" in summary["warnings"][0]
