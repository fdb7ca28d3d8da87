"""The Python front: own laws and fields, stages, cracks, opening, failure, and the tape's storage."""

import gc

import firedrake as fd
import numpy as np
import pytest
from firedrake.adjoint import minimize
from pyadjoint import MinimizationProblem, TAOSolver
from verification.derivatives import taped
from verification.shear import RESIDUAL, weakening

from frictionfield import ConvergenceError, InputError, Simulation, analytic, load_case

STRIP = {"phase_field.length": 0.004, "mesh.cells_per_length": 4, "loading.step": 2e-4}
CRACKED = {"regions": [], "cracks": [{"points": [[-1, 0], [1, 0]]}]}


def strip(changes=None, **laws):
    return Simulation(load_case("simple-shear", STRIP | (changes or {})), **laws)


@pytest.mark.parametrize(
    "degradation, table",
    [
        ("quasi-quadratic", [(0.411805, 0.993450, 2.546924), (0.670820, 0.408248, 0.072548)]),
        ("quasi-linear", [(0.567129, 1.067938, 1.397712), (0.866025, 0.707107, 0.316228)]),
    ],
)
def test_closed_form_matches_tabulated_values(degradation, table):
    assert np.allclose(analytic.slip_weakening([0.25, 0.5, 0.9], degradation), table, atol=1e-6)


@pytest.mark.parametrize("p", [1, 2, 5])
def test_closed_form_dissipates_the_fracture_energy(p):
    slip, stress = analytic.slip_weakening(np.linspace(1e-5, 1 - 1e-5, 4000), p=p)
    assert np.trapezoid(stress, slip) == pytest.approx(1, rel=1e-3)
    assert slip[-1] == pytest.approx(0.75 * np.pi * np.sqrt(1 + p), rel=1e-2)


def test_own_strength_and_degradation():
    def strength(pressure, material):
        return material.cohesion * fd.sqrt(1 + pressure / 49e3), pressure / 5

    def degradation(d, m):
        return (1 - d) ** 2 / ((1 - d) ** 2 + m * d * (1 + 3 * d))

    simulation = strip({"loading.path": [0.004]}, strength=strength, degradation=degradation).run()
    peak, residual = 40e3 * np.sqrt(1 + 149 / 49), 149e3 / 5
    assert simulation.peak().force == pytest.approx(peak * 0.01, rel=2e-3)
    curve, drop = simulation.curve, peak - residual
    stress = curve["force_N"] / 0.01
    slip = (curve["displacement_m"] - stress * 0.1 / 1e7) * drop / 30
    exact = np.interp(slip, *analytic.slip_weakening(np.linspace(1e-4, 0.9999, 999), p=3), right=0)
    assert np.abs((stress - residual) / drop - exact)[slip > 0.1].max() < 0.02


@pytest.mark.parametrize(
    "degradation, fault", [(lambda d, m: (1 - d) ** 2, "slope"), (lambda d, m: 1 / (1 + m * d), "= 0")]
)
def test_unsuitable_degradation_is_refused(degradation, fault):
    with pytest.raises(InputError, match=fault):
        strip(degradation=degradation)


def test_band_forms_where_a_field_is_weakest():
    simulation = strip({"regions": [], "loading.path": [0.001]})
    y = fd.SpatialCoordinate(simulation.mesh)[1]
    simulation.parameters["cohesion"] = 40e3 * (1 + ((y - 0.002) / 0.05) ** 2)
    damage = simulation.run().damage.dat.data_ro
    assert simulation.mesh.coordinates.dat.data_ro[damage.argmax(), 1] == pytest.approx(0.002, abs=1e-3)


@pytest.mark.parametrize(
    "key, value, message",
    [
        ("cohesoin", 1e4, "cohesion"),
        ("cohesion", float("nan"), "material.cohesion"),
        ("cohesion", "40 kPa", "a number"),
        ("poisson_ratio", 0.5, "poisson_ratio"),
        ("residual_friction_angle", 20, "must not exceed"),
        ("fracture_energy", 1, "past its bound, 0.00156"),
    ],
)
def test_bad_parameters_are_refused(key, value, message):
    simulation = strip()
    simulation.parameters[key] = value
    with pytest.raises(InputError, match=message):
        simulation.run()


def test_unbalanced_initial_stress_is_refused():
    with pytest.raises(InputError, match="out of equilibrium"):
        strip({"initial_stress.xx": -1e5}).run()


def test_initial_stress_past_the_strength_is_refused():
    sheared = {"initial_stress.xy": 9e4, "loading.direction": [1, 0]}
    with pytest.raises(InputError, match="peak strength"):
        strip(sheared).run()


def test_initial_crack_sticks_and_then_slides_at_the_residual():
    simulation = strip(CRACKED)
    assert simulation.advance(2e-4) == pytest.approx(1e7 * 2e-4 / 0.1 * 0.01, rel=1e-4)
    assert set(simulation.fields()["contact_state"].dat.data_ro) == {0, 1}
    assert simulation.advance(2e-3) == pytest.approx(RESIDUAL * 0.01, rel=1e-4)
    assert weakening(simulation)[0][-1] > 2 and 2 in simulation.fields()["contact_state"].dat.data_ro


def test_crack_opens_without_traction_and_closes_again():
    supports = [
        {"boundary": "bottom", "fix": ["y"]},
        {"boundary": "left", "fix": ["x"]},
        {"boundary": "right", "fix": ["x"]},
    ]
    simulation = strip(CRACKED | {"loading.direction": [0, 1], "supports": supports})
    assert abs(simulation.advance(1e-3)) < 1e-4 * 149e3 * 0.01
    assert 3 in simulation.fields()["contact_state"].dat.data_ro
    assert simulation.advance(-1e-4) == pytest.approx(-(149e3 + 3.5e7 * 1e-3) * 0.01, rel=1e-3)


def test_gravity_stage_sets_the_pressure_on_the_plane():
    block = {"geometry.notch": 0, "geometry.width": 0.2, "mesh.cells_per_length": 2, "loading.pressure": 0}
    weight = {"gravity": [0, -10], "material.density": 2e4, "supports": [{"boundary": "bottom", "fix": ["x", "y"]}]}
    simulation = Simulation(load_case("long-shear", CRACKED | block | weight | {"loading.path": [2e-4]}))
    assert simulation.run().curve["displacement_m"][0] == 0
    assert simulation.force == pytest.approx(2e4 * 10 * 0.05 * 0.2 * np.tan(np.radians(15)), rel=1e-2)


def test_giving_up_keeps_the_last_converged_step():
    simulation = strip({"solver.max_iterations": 2, "solver.tolerance": 1e-12})
    with pytest.raises(ConvergenceError, match="no step from"):
        simulation.run()
    summary = simulation.summary()
    assert not summary["completed"] and summary["peak_force_N"] == pytest.approx(799, rel=0.01)


def test_multigrid_that_stalls_hands_over_only_if_it_was_not_asked_for(monkeypatch):
    stalling = {"solver.petsc": {"ksp_max_it": 1, "pc_gamg_coarse_eq_limit": 10}}
    with pytest.raises(ConvergenceError, match='solver.linear = "direct"'):
        strip(stalling | {"solver.linear": "iterative"}).advance(1e-4)
    monkeypatch.setattr("frictionfield.solver.presets.methods", lambda *_: ["multigrid", "direct"])
    assert strip(stalling).advance(1e-4) == pytest.approx(10e6 * 1e-4 / 0.1 * 0.01)


def test_tape_on_disk_gives_the_same_gradient_and_cleans_up(tmp_path):
    gradients = []
    for directory in None, tmp_path:
        simulation = strip(tape_directory=directory)
        reduced = taped(simulation, lambda s: s.advance(1e-3), ["fracture_energy"])
        gradients.append(reduced.derivative()[0].dat.data_ro[0])
    assert gradients[0] == pytest.approx(gradients[1], rel=1e-12)
    assert len(list(tmp_path.rglob("*.pickle"))) == len(simulation.curve["step"]) + 1
    del simulation, reduced
    gc.collect()
    assert not list(tmp_path.rglob("*.pickle"))


@pytest.mark.parametrize("optimiser", ["scipy", "tao"])
def test_pyadjoint_optimisers_recover_a_parameter(optimiser):
    target = strip({"material.fracture_energy": 36}).advance(1.2e-3)
    simulation = strip()
    reduced = taped(simulation, lambda s: (s.advance(1.2e-3) - target) ** 2 / 100, ["fracture_energy"])
    if optimiser == "scipy":
        found = minimize(reduced, bounds=[[20], [60]])
    else:
        found = TAOSolver(MinimizationProblem(reduced), {"tao_type": "lmvm", "tao_gatol": 1e-2}).solve()
    assert float(found[0] if isinstance(found, (list, tuple)) else found) == pytest.approx(36, rel=2e-3)
