"""The command, its files, and the ends of the range. The figures are checked in `verification/stability.py`."""

import json
import subprocess

import firedrake as fd
import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from runs import ENVIRONMENT, command, settings
from verification.plastic import NO_SOFTENING

from frictionfield import ConvergenceError, InputError, Simulation, load_case, run, safety
from frictionfield.analysis.strength_reduction.safety import Safety
from frictionfield.cli import main
from frictionfield.plot.safety import section
from frictionfield.preprocess.meshing import load_grid

COARSE = {"phase_field.length": 3.0}
CLAY = COARSE | NO_SOFTENING | {"material.friction_angle": 0, "material.dilation_angle": 0, "material.cohesion": 45e3}


def factor(changes):
    return safety(load_case("embankment", changes)).factor_of_safety


def test_command_writes_the_same_on_one_rank_and_on_two(tmp_path, capsys):
    field = {"random.0.key": "cohesion", "random.0.variation": 0.3, "random.0.correlation_length": 30}
    words = ["safety", "embankment", *settings(COARSE | field | {"water.table": 3}), "--maps", "-o"]
    assert main([*words, str(tmp_path / "one")]) == 0
    subprocess.run(command(*words, tmp_path / "two", ranks=2), check=True, env=ENVIRONMENT)
    one, two = (json.loads((tmp_path / name / "safety.json").read_text()) for name in ("one", "two"))
    assert f"{one['factor_of_safety']:.3f}" in capsys.readouterr().out and one["format_version"] == 1
    assert one["at_residual_strength"] < one["factor_of_safety"] < one["at_peak_strength"]
    assert two["factor_of_safety"] == pytest.approx(one["factor_of_safety"], rel=1e-3)
    assert two["gradient"]["cohesion"] == pytest.approx(one["gradient"]["cohesion"], rel=1e-2)
    assert two["reliability"]["index"] == pytest.approx(one["reliability"]["index"], rel=1e-2)
    for name in "safety.png", "safety-maps.png":
        assert (tmp_path / "two" / name).stat().st_size > 5000
    assert main([*words, str(tmp_path / "one")]) == 2


@pytest.mark.parametrize("share", [0.1, 0.6, 8])
def test_undrained_factor_is_in_proportion_to_the_cohesion_also_below_one(share):
    assert factor(CLAY | {"material.cohesion": 45e3 * share}) == pytest.approx(share * factor(CLAY), rel=5e-3)


def test_slope_that_only_just_stands_gets_its_own_factor_and_gradient():
    cohesion = 1.01 * 45e3 / factor(CLAY)
    result = safety(load_case("embankment", CLAY | {"material.cohesion": cohesion}))
    assert result.factor_of_safety == pytest.approx(1.01, rel=3e-3)
    assert result.gradient["cohesion"] * cohesion == pytest.approx(1.01, rel=1e-2)


def test_maps_integrate_to_the_gradient_and_fields_count():
    simulation = Simulation(load_case("embankment", CLAY))
    simulation.parameters["cohesion"] = 90e3 + 0 * fd.SpatialCoordinate(simulation.mesh)[0]
    result = safety(simulation)
    assert result.factor_of_safety == pytest.approx(2 * factor(CLAY), rel=5e-3)
    assert fd.assemble(result.maps["cohesion"] * fd.dx) == pytest.approx(result.factor_of_safety / 90e3, rel=1e-2)


def test_footing_under_a_surcharge_has_prandtls_factor():
    loaded = NO_SOFTENING | {"loads": [{"boundary": "footing", "pressure": 1e5}], "phase_field.length": 0.3}
    assert safety(load_case("footing", loaded)).factor_of_safety == pytest.approx((2 + np.pi) / 2, rel=0.03)


def test_body_that_nothing_drives_has_no_factor():
    with pytest.raises(ConvergenceError, match="nothing drives it"):
        factor(CLAY | {"gravity": None})


def test_case_with_no_loading_cannot_be_run(tmp_path):
    case = load_case("embankment", COARSE)
    with pytest.raises(InputError, match="frictionfield safety"):
        run(case, tmp_path / "run")
    with pytest.raises(InputError, match="frictionfield safety"):
        Simulation(case).run()
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    "random, message",
    [
        ({"key": "cohesoin"}, "did you mean cohesion"),
        ({"key": "regions.0.cohesion"}, "no regions.0"),
        ({"key": "cohesion", "correlation_length": [1, 2, 3]}, "one along each axis"),
        ({"key": "friction_angle"}, "cannot vary"),
    ],
)
def test_bad_random_parameters_are_refused(random, message):
    with pytest.raises(InputError, match=message):
        factor(CLAY | {"random": [random | {"variation": 0.2}]})


def test_figure_leaves_out_what_was_dug():
    case = load_case("embankment", COARSE | {"regions": [{"polygon": [[-1, 7], [20, 7], [-1, 20]], "dug": 2}]})
    grid, path = load_grid(case), {"displacement_m": np.arange(2.0), "factor": np.ones(2)}
    result = Safety(1.0, None, None, True, {}, [], [], path, None, {}, 0, None)
    drawn = section(result, np.ones(len(grid.cells)), grid, case).axes[0].collections
    tops = [
        line.vertices[:, 1].max() for each in drawn if isinstance(each, PolyCollection) for line in each.get_paths()
    ]
    assert max(tops) == pytest.approx(7)
