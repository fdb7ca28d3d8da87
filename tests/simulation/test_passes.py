"""`mesh.adapt` from end to end, on problems so small that its first pass is made smaller too."""

import json
import logging
import signal
import subprocess
from functools import cache

import firedrake as fd
import gmsh
import numpy as np
import pytest
from meshes import session
from pyadjoint import Control, ReducedFunctional
from runs import ENVIRONMENT, command, settings
from verification.plastic import NO_SOFTENING

from frictionfield import Experiment, InputError, Simulation, calibrate, load_case, run, safety, sensitivity
from frictionfield.adjoint.blocks import StartBlock
from frictionfield.cli import main
from frictionfield.mesh.zone import Patch
from frictionfield.output.kept_mesh import kept_mesh
from frictionfield.output.results import Results
from frictionfield.preprocess import meshing
from frictionfield.simulation.adapt import passes
from frictionfield.simulation.adapt.trace import Trace

ADAPT = {"mesh.adapt": True}
SLOPE = {"mesh.aligned": False, "phase_field.length": 0.6, "mesh.cells_per_length": 3, "loading.path": [0.12]}
BANK = NO_SOFTENING | {"phase_field.length": 1.0}
BLOCK = {
    "phase_field.length": 0.008,
    "mesh.cells_per_length": 2,
    "loading.path": [0.003],
    "loading.step": 0.0004,
    "regions.0.radius": 0.012,
}


@pytest.fixture(autouse=True)
def small_scouts(monkeypatch):
    monkeypatch.setattr(meshing, "FIRST_CELLS", {2: (400, 3000), 3: (200, 3000)})


@cache
def uniform_slope():
    """As a polygon, since the built-in mesh is graded."""
    points = [[0, 0], [20, 0], [20, 10], [14, 10], [14, 11], [10, 11], [10, 10]]
    shape = {"geometry": {"kind": "polygon", "points": points, "sides": ["bottom", "right", *[""] * 5]}}
    shape |= {"mesh.aligned": None, "regions.0.group": None, "regions.0.polygon": points[3:]}
    return Simulation(load_case("slope", SLOPE | shape)).run().summary()


def test_run_agrees_with_the_uniform_one_and_is_drawn(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(passes, "DOUBTFUL", 1e-3)
    assert (
        main(["run", "slope", "-o", str(tmp_path), *settings(SLOPE | {"mesh.adapt": "true", "mesh.aligned": "false"})])
        == 0
    )
    summary = Results(tmp_path).summary
    scout, *_, last = summary["adaptation"]["passes"]
    assert summary["peak_force_N"] == pytest.approx(uniform_slope()["peak_force_N"], rel=0.01)
    assert scout["scout"] and scout["length_m"] > 0.6 and scout["cells"] < last["cells"] == summary["cells"]
    assert last["peak_force_N"] == summary["peak_force_N"] and last["band_cell_size_m"] == pytest.approx(0.2, rel=0.15)
    (warning,) = summary["warnings"]
    assert f"may be out by {summary['adaptation']['error_estimate']:.0%}" in warning
    assert "The error is estimated at" in capsys.readouterr().out
    assert main(["plot", str(tmp_path)]) == 0 and (tmp_path / "figures/setup.png").stat().st_size > 5000


def test_zone_in_the_wrong_place_is_widened_until_it_holds_the_band(tmp_path, monkeypatch):
    true = Trace.patches

    def misled_once(trace, size, margin):
        monkeypatch.setattr(Trace, "patches", true)
        yield Patch(size, size, np.linspace([6, 6], [14, 10], 40))

    monkeypatch.setattr(Trace, "patches", misled_once)
    summary = run(load_case("slope", SLOPE | ADAPT), tmp_path, progress=False)
    _, misled, *others = summary["adaptation"]["passes"]
    wanted = uniform_slope()["peak_force_N"]
    assert misled["band_cell_size_m"] > 0.4 and others[-1]["band_cell_size_m"] == pytest.approx(0.2, rel=0.15)
    assert not misled["completed"] and others[-1]["completed"], "the misled pass must stop soon after its peak"
    # Uniform meshes this coarse differ among themselves by 1.6%.
    assert abs(summary["peak_force_N"] - wanted) < abs(misled["peak_force_N"] - wanted) / 2
    assert summary["adaptation"]["share_at_edge"] <= passes.ASTRAY
    assert len(kept_mesh(tmp_path).cells) == summary["cells"] == len(Results(tmp_path).frame(0).read().grid.cells)


def test_band_that_is_left_outside_the_zone_draws_a_warning(monkeypatch):
    monkeypatch.setattr(Trace, "patches", lambda *_: ())
    monkeypatch.setattr(passes, "WIDENINGS", 0)
    result = safety(load_case("embankment", BANK | ADAPT))
    assert any("the mesh may have steered it" in warning for warning in result.warnings)


def test_prandtls_footing_and_the_estimate_of_its_error():
    lasting = {"material.residual_friction_angle": None, "material.fracture_energy": None}
    changes = {"material.residual_cohesion": 0, "mesh.fine": None, "phase_field.length": 0.2, "loading.path": [0.08]}
    summary = Simulation(load_case("footing", ADAPT | lasting | changes)).run().summary()
    error = abs(summary["peak_force_N"] / (50e3 * (2 + np.pi)) - 1)
    assert error < 0.04 and summary["adaptation"]["error_estimate"] == pytest.approx(error, rel=0.6)
    assert summary["cells"] < 28 / (0.2 / 3) ** 2 / 4


def test_factor_of_safety_has_its_bounds_and_is_the_same_on_two_ranks(tmp_path):
    one = safety(load_case("embankment", ADAPT | {"phase_field.length": 1.5}))
    assert one.at_peak_strength == pytest.approx(1.38, rel=0.01)  # Griffiths and Lane (1999)
    assert one.at_residual_strength < one.factor_of_safety < one.at_peak_strength
    changes = settings({"phase_field.length": 1.5, "mesh.adapt": "true"})
    words = command("safety", "embankment", *changes, "--no-bounds", "-o", tmp_path, ranks=2)
    subprocess.run(words, check=True, env=ENVIRONMENT, timeout=900)
    two = json.loads((tmp_path / "safety.json").read_text())
    assert two["factor_of_safety"] == pytest.approx(one.factor_of_safety, rel=2e-3)
    assert two["adaptation"]["passes"][-1]["factor_of_safety"] == two["factor_of_safety"]


def test_scouts_see_a_field_of_parameters():
    simulation = Simulation(load_case("embankment", BANK | ADAPT))
    x, y = fd.SpatialCoordinate(simulation.mesh)
    simulation.parameters["cohesion"] = fd.conditional(y > 5, 3e3, 30e3)
    result = safety(simulation)
    heights = fd.Function(result.surface.function_space()).interpolate(fd.SpatialCoordinate(simulation.mesh)[1])
    assert heights.dat.data_ro[result.surface.dat.data_ro > 0.3].min() > 4.5
    assert result.adaptation["share_at_edge"] <= passes.ASTRAY


class Presser(logging.Handler):
    """Presses Ctrl-C at the first iteration once `ready()`."""

    def __init__(self, ready):
        super().__init__()
        self.ready = ready

    def emit(self, record):
        if "iteration" in record.msg and self.ready():
            self.ready = bool
            signal.raise_signal(signal.SIGINT)


def test_ctrl_c_in_a_scout_writes_nothing_and_in_the_last_pass_is_resumed(tmp_path, monkeypatch, caplog):
    case, folder, log = load_case("slope", SLOPE | ADAPT), tmp_path / "run", logging.getLogger("frictionfield")
    caplog.set_level(logging.DEBUG, "frictionfield")
    curve = folder / "curve.csv"
    for ready in lambda: True, lambda: curve.exists() and curve.read_text().count("\n") > 8:
        assert not folder.exists()
        monkeypatch.setattr(log, "handlers", [Presser(ready)])
        with pytest.raises(KeyboardInterrupt):
            run(case, folder, progress=False)
    stopped = Results(folder).summary
    assert not stopped["completed"] and stopped["adaptation"]["error_estimate"] is None

    monkeypatch.delattr(passes.Passes, "scout")
    summary = run(case, folder, resume=True, progress=False)
    assert summary["completed"] and summary["resumes"][0]["step"] == stopped["steps"] > 0
    assert summary["adaptation"]["passes"][:1] == stopped["adaptation"]["passes"]
    assert summary["peak_force_N"] == pytest.approx(uniform_slope()["peak_force_N"], rel=0.01)


def specimen(path, dimension):
    """The biaxial specimen in a few triangles, or as a slab of tetrahedra."""
    with session() as model:
        corner = -0.04, -0.085, 0
        model.occ.addRectangle(*corner, 0.08, 0.17) if dimension == 2 else model.occ.addBox(*corner, 0.08, 0.17, 0.02)
        model.occ.synchronize()
        model.addPhysicalGroup(dimension, [1])
        for _, tag in model.getEntities(dimension - 1):
            offset = np.array(model.occ.getCenterOfMass(dimension - 1, tag)) - [0, 0, 0.01 * (dimension == 3)]
            axis = abs(offset).argmax()
            name = [("left", "right"), ("bottom", "top"), ("back", "front")][axis][int(offset[axis] > 0)]
            model.addPhysicalGroup(dimension - 1, [tag], name=name)
        model.mesh.setSize(model.getEntities(0), 0.06)
        model.mesh.generate(dimension)
        gmsh.write(str(path))
    return ADAPT | BLOCK | {"mesh.file": str(path), "supports.2": {"point": list(corner[:dimension]), "fix": ["x"]}}


def test_mesh_file_is_adapted_and_only_the_last_pass_is_differentiated(tmp_path, tape):
    case = load_case("biaxial", specimen(tmp_path / "specimen.msh", 2))
    simulation = Simulation(case)
    cohesion = simulation.parameters["cohesion"]
    peak = ReducedFunctional(simulation.run().peak().force, Control(cohesion))
    assert sum(isinstance(block, StartBlock) for block in tape.get_blocks()) == 1
    # Mohr and Coulomb's strength, on the plane at 45° + φ/2.
    root = np.tan(np.radians(45 + 15 / 2))
    assert simulation.peak().force == pytest.approx(0.08 * (100e3 * root**2 + 2 * 40e3 * root), rel=0.01)
    assert float(peak.derivative(apply_riesz=True)) == pytest.approx(0.08 * 2 * root, rel=0.02)


def test_sensitivity_is_that_of_the_adapted_run():
    """This path ends before the scout's peak."""
    case = load_case("slope", SLOPE | ADAPT | {"loading.path": [0.1]})
    result = sensitivity(case, maps=True)
    assert result.peak_force == pytest.approx(uniform_slope()["peak_force_N"], rel=0.01)
    # Forces scale with the stresses and the energy together.
    keys = "youngs_modulus", "cohesion", "fracture_energy", "density"
    assert sum(result.elasticities[key] for key in keys) == pytest.approx(1, abs=0.01)


def test_tetrahedra_are_refined_round_a_band(tmp_path):
    solid = {"loading.direction": [0, -1, 0], "regions.0.centre": [0, 0, 0.01], "slip.axis": [0, 0, 1]}
    solid |= {"supports.3": {"boundary": "back", "fix": ["z"]}, "supports.4": {"boundary": "front", "fix": ["z"]}}
    solid |= {"loading.confined_axes": ["x", "y", "z"], "phase_field.length": 0.012, "mesh.cells_per_length": 1.5}
    summary = Simulation(load_case("biaxial", specimen(tmp_path / "specimen.msh", 3) | solid)).run().summary()
    root = np.tan(np.radians(45 + 15 / 2))
    assert summary["peak_force_N"] == pytest.approx(0.08 * 0.02 * (100e3 * root**2 + 2 * 40e3 * root), rel=0.01)
    scout, *_, last = summary["adaptation"]["passes"]
    assert last["band_cell_size_m"] < 1.15 * 0.008 < scout["band_cell_size_m"]


def test_calibration_and_reliability_are_refused():
    curve = Experiment("line", np.linspace(0, 1e-3, 20), np.linspace(0, 1e3, 20), 100e3)
    with pytest.raises(InputError, match="mesh.adapt: a calibration"):
        calibrate(load_case("biaxial", ADAPT | {"mesh.aligned": False}), [curve], ["cohesion"])
    with pytest.raises(InputError, match=r"mesh.adapt: \[\[random"):
        safety(load_case("embankment", BANK | ADAPT | {"random": [{"key": "cohesion", "variation": 0.3}]}))
