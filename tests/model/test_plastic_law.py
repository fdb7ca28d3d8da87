"""The plastic law's material, and the rest of the product under it."""

import json
import subprocess

import firedrake as fd
import numpy as np
import pytest
from runs import ENVIRONMENT, command, settings
from verification.plastic import ALL_ROUND, NO_SOFTENING, PLASTIC, axial_strength, flow_number, specimen

from frictionfield import ConvergenceError, InputError, Simulation, load_case, plot, run
from frictionfield.cli import main

STRIP = PLASTIC | ALL_ROUND | {"phase_field.length": 0.004, "mesh.cells_per_length": 4, "loading.step": 2e-4}
BLOCK = specimen(0.04, 0.085) | {"phase_field.length": 0.008, "mesh.cells_per_length": 2, "loading.step": 1e-4}
EVEN = BLOCK | NO_SOFTENING | {"regions": []}
WALL = {"phase_field.length": 0.5, "mesh.cells_per_length": 2}
SINE, COSINE = np.sin(np.radians(15)), np.cos(np.radians(15))


def strip(changes):
    return Simulation(load_case("simple-shear", STRIP | changes))


def block(changes):
    return Simulation(load_case("biaxial", changes))


def test_residual_cohesion_is_what_a_band_keeps():
    assert strip({"material.residual_cohesion": 1e4}).advance(0.004) / 0.01 == pytest.approx(
        1e4 * COSINE + 149e3 * SINE, rel=1e-3
    )


def test_soil_that_does_not_soften_flows_at_its_strength_and_dilates():
    simulation, volumes = block(EVEN | {"material.dilation_angle": 10}), []
    for displacement in 0.001, 0.002:
        assert simulation.advance(displacement) == pytest.approx(0.04 * axial_strength(1e5, 4e4, 15), rel=1e-4)
        volumes.append(fd.assemble(fd.div(simulation.displacement) * fd.dx))
    assert volumes[1] - volumes[0] == pytest.approx(0.04 * 0.001 * (flow_number(10) - 1), rel=1e-3)
    assert simulation.curve["max_damage"][-1] == 0 and simulation.peak().located


@pytest.mark.parametrize("cut_off, limit", [(5e3, 5e3), (None, 2 * 4e4 / np.sqrt(flow_number(15)))])
def test_tension_is_limited_by_the_cut_off_or_else_by_the_envelope(cut_off, limit):
    given = {"material.tensile_strength": cut_off} if cut_off else {}
    assert block(EVEN | given | {"loading.pressure": 0}).advance(-0.001) == pytest.approx(-0.04 * limit, rel=1e-3)


def test_tensile_crack_spends_the_fracture_energy_and_closes_again():
    held = [{"boundary": "bottom", "fix": ["y"]}] + [{"boundary": side, "fix": ["x"]} for side in ("left", "right")]
    pulled = {"loading.direction": [0, 1], "loading.pressure": 0, "supports": held, "material.tensile_strength": 2e4}
    simulation = strip(pulled | {"regions.0.scale": {"tensile_strength": 0.99}, "mesh.cells_per_length": 10})
    assert abs(simulation.advance(0.004)) < 5e-3 * 2e4 * 0.01  # The elastic share, in a row that is strained 80-fold.
    assert simulation.curve["external_work_J"][-1] / 0.01 == pytest.approx(30, rel=0.03)
    assert 3 in simulation.fields()["contact_state"].dat.data_ro
    assert simulation.advance(0.0039) == pytest.approx(-3.5e7 * 1e-4 / 0.1 * 0.01, rel=0.1)


def test_initial_crack_slides_at_the_tangent_of_the_residual_angle():
    simulation = strip({"regions": [], "cracks": [{"points": [[-1, 0], [1, 0]]}]})
    assert simulation.advance(2e-4) == pytest.approx(1e7 * 2e-4 / 0.1 * 0.01, rel=1e-4)
    assert simulation.advance(2e-3) == pytest.approx(149e3 * SINE / COSINE * 0.01, rel=1e-3)


def test_band_forms_where_a_field_is_weakest():
    simulation = strip({"regions": []})
    y = fd.SpatialCoordinate(simulation.mesh)[1]
    simulation.parameters["cohesion"] = 40e3 * (1 + ((y - 0.002) / 0.05) ** 2)
    simulation.advance(0.001)
    place = simulation.mesh.coordinates.dat.data_ro[simulation.damage.dat.data_ro.argmax(), 1]
    assert place == pytest.approx(0.002, abs=1e-3)


def test_force_control_gives_the_same_curve():
    forces = [strip({"loading.control": control}).advance(0.0012) for control in ("displacement", "force")]
    assert forces[1] == pytest.approx(forces[0], rel=1e-3)


@pytest.mark.parametrize("snaps", ["jump", "trace"])
def test_snap_releases_the_energy_that_the_band_cannot_take(snaps):
    brittle = {"material.fracture_energy": 3, "loading.snaps": snaps, "loading.path": [0.001]}
    simulation = strip(brittle | {"phase_field.length": 0.002, "mesh.cells_per_length": 10}).run()
    summary, curve, drop = simulation.summary(), simulation.curve, 0.995 * 4e4 * COSINE
    assert summary["peak_located"] and summary["peak_force_N"] == pytest.approx(0.01 * (drop + 149e3 * SINE), rel=1e-3)
    assert summary["final_force_N"] == pytest.approx(0.01 * 149e3 * SINE, rel=1e-3)
    assert abs(summary["energy_error"]) < 0.01
    if snaps == "jump":
        assert curve["released_energy_J"][-1] == pytest.approx(0.01 * (drop**2 * 0.1 / 2e7 - 3), rel=0.1)
    else:
        assert np.diff(curve["displacement_m"]).min() < 0 and not summary["snaps"]


def test_uniform_stress_is_exact_on_distorted_hexahedra():
    mesh = fd.UnitCubeMesh(3, 3, 3, hexahedral=True)
    points = mesh.coordinates.dat.data
    points += np.random.default_rng(0).uniform(-0.08, 0.08, points.shape) * ((points > 0.01) & (points < 0.99))
    loading = {"boundary": 6, "direction": [0, 0, -1], "path": [0.03], "step": 0.01, "pressure": 1e5}
    loading |= {"confined_axes": ["x", "y", "z"], "confined_boundaries": [2, 4]}
    supports = [{"boundary": side, "fix": [axis]} for side, axis in ((1, "x"), (3, "y"), (5, "z"))]
    cube = PLASTIC | NO_SOFTENING | {"geometry.thickness": 1, "regions": [], "loading": loading, "supports": supports}
    simulation = Simulation(load_case("biaxial", cube), mesh=mesh)
    assert simulation.advance(0.001) == pytest.approx(1e5 + 26e6 * 0.001, rel=1e-6)
    assert np.ptp(simulation.fields()["stress"].dat.data_ro, axis=0).max() < 1e-3 * 26e3  # The hourglass share.
    assert simulation.advance(0.03) == pytest.approx(axial_strength(1e5, 4e4, 15), rel=1e-3)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"material.dilation_angle": 30}, "dilation_angle .* must not exceed friction_angle"),
        ({"material.residual_cohesion": 3e4}, "residual_cohesion .* must not exceed cohesion"),
        ({"material.fracture_energy": None}, "material.fracture_energy: is missing"),
        ({"material.poisson_ratio": -0.1}, "must not be negative"),
        (
            {"phase_field.law": "fei-choo", "material.dilation_angle": 5},
            'dilation_angle: applies only with .*"plastic"',
        ),
        (
            {"regions": [{"box": [[0, 0], [1, 1]], "scale": {"tensile_strength": 2}}]},
            "regions.0.scale.tensile_strength",
        ),
    ],
)
def test_bad_materials_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        load_case("wall", changes)


def test_initial_stress_past_the_strength_is_refused():
    with pytest.raises(InputError, match="peak strength"):
        strip({"loading.confined_axes": ["y"], "loading.confined_boundaries": []}).run()


def test_own_functions_are_refused():
    with pytest.raises(InputError, match="fei-choo"):
        Simulation(load_case("wall", WALL), degradation=lambda d, m: 1 - d)


def test_length_near_the_process_zone_draws_a_warning():
    summary = strip({"material.fracture_energy": 2, "loading.path": [0.001]}).run().summary()
    assert any("not well below the process zone" in warning for warning in summary["warnings"])


def test_sand_cannot_stand_in_a_vertical_face():
    unheld = {"material.cohesion": 0, "supports.1": {"point": [0, 0], "fix": ["x"]}}
    with pytest.raises(ConvergenceError, match="may not carry these loads"):
        Simulation(load_case("wall", WALL | unheld)).run()


def test_run_resumes_on_two_ranks_and_plots(tmp_path):
    whole = run(load_case("anchor", WALL | {"loading.path": [0.008, 0.02]}), tmp_path / "whole", progress=False)
    run(load_case("anchor", WALL | {"loading.path": [0.008]}), tmp_path / "parts", progress=False)
    rest = settings(WALL | {"loading.path": [0.008, 0.02]})
    subprocess.run(
        command("run", "anchor", "-o", tmp_path / "parts", "--resume", *rest, ranks=2), check=True, env=ENVIRONMENT
    )
    resumed = json.loads((tmp_path / "parts/summary.json").read_text())
    for key in "peak_force_N", "final_force_N":
        assert resumed[key] == pytest.approx(whole[key], rel=1e-3)
    assert main(["plot", str(tmp_path / "parts")]) == 0
    assert plot.field(tmp_path / "parts", "plastic_shear")
