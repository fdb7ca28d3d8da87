"""A peak is located only where converged states enclose it, also when it lies inside a snap."""

import numpy as np
import pytest
from tapes import both_laws

from frictionfield import Case, Simulation, run, sensitivity
from frictionfield.path import peak
from frictionfield.preprocess.case_file import override
from frictionfield.simulation.api import engine_of

HEIGHT, MODULUS, ENERGY = 0.6, 2e9, 60.0


def cracked_layer(law, changes=None):
    """A sheared layer, 75 L thick and so very brittle, whose crack snaps through it as soon as it starts to grow."""
    rock = {"shear_modulus": MODULUS, "poisson_ratio": 0.25, "cohesion": 1.5e6, "fracture_energy": ENERGY}
    fixed = {"bottom": ["x", "y"], "top": ["y"], "left": ["y"], "right": ["y"]}
    loading = {"boundary": "top", "direction": [1, 0], "path": [6e-4], "step": 1e-4, "pressure": 2e6}
    case = {
        "material": rock | {"friction_angle": 25, "residual_friction_angle": 25},
        "phase_field": {"law": law, "length": 0.008},
        "geometry": {"kind": "long-shear", "width": 0.4, "height": HEIGHT, "notch": 0.15},
        "mesh": {"cells_per_length": 2},
        "slip": {"normal": [0, 1]},
        "supports": [{"boundary": name, "fix": axes} for name, axes in fixed.items()],
        "loading": loading | {"confined_axes": ["x", "y"], "confined_boundaries": ["left", "right"]},
    }
    return override(Case.model_validate(case), changes or {})


@both_laws
def test_a_peak_inside_a_snap_is_that_of_the_traced_path_and_has_its_gradient(law):
    """With fixed steps the run leaps from well below the peak to the residual force."""
    traced = {"loading.snaps": "trace", "loading.path": [6e-4]}

    def traced_peak(factor):
        simulation, largest = Simulation(cracked_layer(law, traced | {"material.fracture_energy": ENERGY * factor})), 0
        for row in simulation.steps():
            if row["step"] and row["force_N"] < 0.98 * (largest := max(largest, row["force_N"])):
                return simulation.peak().force

    low, high = traced_peak(0.95), traced_peak(1.05)
    for changes in {}, {"solver.step_tolerance": 0, "loading.step": 4e-5}:
        result = sensitivity(cracked_layer(law, changes), check=False)
        assert result.located and result.peak_force == pytest.approx((low + high) / 2, rel=2e-3)
        assert result.gradient["fracture_energy"] == pytest.approx((high - low) / (0.1 * ENERGY), rel=0.1)


def test_a_peak_inside_a_snap_has_the_gradient_of_plane_strain_in_three_dimensions():
    flat = cracked_layer("fei-choo")
    supports = [each.model_dump(exclude_none=True) for each in flat.supports]
    solid = {
        "geometry.thickness": 0.01,
        "mesh.layers": 1,
        "slip.normal": [0, 1, 0],
        "loading.direction": [1, 0, 0],
        "loading.confined_axes": ["x", "y", "z"],
        "supports": supports + [{"boundary": face, "fix": ["z"]} for face in ("front", "back")],
    }
    plane, slab = (sensitivity(case, check=False) for case in (flat, cracked_layer("fei-choo", solid)))
    assert slab.located and slab.elasticities["fracture_energy"] > 0.05
    assert slab.elasticities["fracture_energy"] == pytest.approx(plane.elasticities["fracture_energy"], rel=0.1)


@both_laws
def test_the_two_sides_of_a_located_peak_are_neighbours_on_one_branch(law):
    simulation = Simulation(cracked_layer(law)).run()
    engine = engine_of(simulation)
    found, accuracy = engine.limit_point(), peak.accuracy(engine.system)
    (weight, _, left), (rest, _, right) = found.sides
    assert 0 <= weight <= 1 and weight + rest == pytest.approx(1)
    assert [left.force, right.force] == pytest.approx([found.force] * 2, rel=2 * accuracy)
    assert np.abs(right.z - left.z)[:, engine.system.d].max() < 0.1
    assert found.force >= simulation.curve["force_N"].max()


def test_a_search_that_runs_out_of_steps_locates_nothing_and_prints_no_peak(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(peak, "PROBES", 1)
    summary = run(cracked_layer("fei-choo"), tmp_path)
    assert not summary["peak_located"] and any("only a lower bound" in each for each in summary["warnings"])
    assert "Peak force     not located: it is at least" in capsys.readouterr().out
