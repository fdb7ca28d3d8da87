"""The linear solvers, against SciPy on the same matrix. Run as a script, it checks them on any number of ranks."""

import subprocess
import sys
from contextlib import suppress

import firedrake as fd
import numpy as np
import pytest
from runs import ENVIRONMENT
from scipy.sparse import csr_array, vstack
from scipy.sparse.linalg import spsolve
from tapes import SOFTENING, both_laws, strip

from frictionfield import Simulation, load_case, safety
from frictionfield.simulation.api import engine_of
from frictionfield.solver import presets
from frictionfield.solver.linear import LinearSolveFailed

NOTCHED = {"mesh.cells_per_length": 2, "loading.step": 2e-4}


def check_solves(choice, method):
    """With friction at work, so that the matrix is unsymmetric, and on free sets that grow and shrink."""
    simulation = Simulation(load_case("long-shear", NOTCHED | {"solver.linear": choice}))
    simulation.advance(6e-4)
    engine = engine_of(simulation)
    system, linear, comm = engine.system, engine.driver.newton.linear, engine.domain.comm
    matrix, shape = system.jacobian(convexity=1.0), system.dirichlet.shape
    rows = fd.assemble(system.equations.forms.jacobian_form, mat_type="aij").petscmat.getValuesCSR()[::-1]
    whole = vstack(comm.allgather(csr_array(rows, shape=(system.dirichlet.size, matrix.size[1])))).tocsr()
    random = np.random.default_rng(comm.rank)
    luck, forces, moves = random.random(shape[0]), random.normal(size=shape), 1e-7 * random.normal(size=shape)
    for share, transpose in (0.5, False), (0.45, True), (0.9, False), (0.0, True):
        free, prescribed = ~system.dirichlet, moves * (not transpose)
        free[:, -1] &= luck < share
        linear.prepare(matrix, free)
        found = linear.solve(forces, prescribed, transpose)
        found, free, b, x = (np.vstack(comm.allgather(a)).ravel() for a in (found, free, forces, prescribed * ~free))
        operator = whole.T.tocsr() if transpose else whole
        x[free] = spsolve(operator[free][:, free].tocsc(), (b - operator @ x)[free])
        error = np.abs(found - x).reshape(-1, 3).max(axis=0)
        assert linear.method == method
        assert (error <= 1e-8 * np.abs(x).reshape(-1, 3).max(axis=0)).all()


@pytest.mark.parametrize("choice, method", [("auto", "frontal"), ("direct", "direct")])
def test_solves_match_scipy(choice, method):
    check_solves(choice, method)


@pytest.mark.parametrize("ranks", ["2", "3"])
def test_solves_match_scipy_on_several_ranks(ranks):
    command = ["mpiexec", "--oversubscribe", "-n", ranks, sys.executable, __file__]
    subprocess.run(command, env=ENVIRONMENT, check=True, timeout=600)


def test_a_method_that_has_failed_is_tried_again():
    """A vanishing diagonal defeats factors that do not pivot."""
    engine = engine_of(Simulation(load_case("long-shear", NOTCHED)))
    system, state, linear = engine.system, engine.start().state, engine.driver.newton.linear
    sound, free = system.linearise(state, state)
    awkward, methods = sound.copy(), []
    awkward.setDiagonal(0 * awkward.getDiagonal())
    awkward.shift(1e-300)
    for matrix in [awkward, *[sound] * 3, *[awkward] * 15, sound]:
        with suppress(LinearSolveFailed):
            linear.prepare(matrix, free)
            linear.solve(np.ones(free.shape))
        methods.append((linear.method, linear.factorisations))
    assert [method for method, _ in methods[:4]] == ["direct", "direct", "frontal", "frontal"]
    assert methods[-2][1] - methods[3][1] == 15 + 4, "it is tried after 2, 4 and 8 matrices, and no more often"


@both_laws
def test_the_direct_choice_uses_none_of_our_own_factors(law, monkeypatch):
    expected = strip(law).advance(SOFTENING)
    monkeypatch.delattr("frictionfield.solver.linear.frontal.Factors")
    assert strip(law, {"solver.linear": "direct"}).advance(SOFTENING) == pytest.approx(expected, rel=1e-6)


def test_a_run_after_a_reset_counts_only_its_own_work():
    simulation = strip("fei-choo", {"solver.step_tolerance": 2e-3})
    keys = "step_cuts", "newton_iterations", "factorisations"
    first = simulation.run().summary()
    simulation.reset()
    second = simulation.run().summary()
    assert first["newton_iterations"] and [second[key] for key in keys] == [first[key] for key in keys]


def method_after(simulation, displacement):
    simulation.advance(displacement)
    return engine_of(simulation).driver.newton.linear.method


def test_a_matrix_too_ill_conditioned_for_single_precision_is_factored_in_double(monkeypatch):
    """A rigid layer floats between two soft ones, whose stiffness is lost in the rounding of its own."""
    rigid = {"box": [[-1, -0.05], [1, 0.05]], "elastic": True, "material": {"shear_modulus": 1e14}}
    block = {"regions": [rigid], "mesh.aligned": False, "mesh.cells_per_length": 1}
    simulations = [Simulation(load_case("biaxial", block | {"solver.linear": choice})) for choice in ("auto", "direct")]
    monkeypatch.setattr("frictionfield.solver.presets.methods", lambda *_: ["mixed", "direct"])
    simulations.append(Simulation(load_case("biaxial", block)))
    assert [method_after(simulation, 1e-4) for simulation in simulations][1:] == ["direct", "direct"]
    assert [simulation.force for simulation in simulations] == pytest.approx([simulations[1].force] * 3, rel=1e-6)


@pytest.mark.parametrize("cells_per_length", [4, 5])
def test_inexact_directions_leave_the_band_of_a_symmetric_specimen_at_its_centre(cells_per_length):
    length = 0.004
    case = load_case("biaxial", {"phase_field.length": length, "mesh.cells_per_length": cells_per_length})
    simulation = Simulation(case)
    assert method_after(simulation, 1.2e-3) == "frontal"
    x, d = simulation.mesh.coordinates.dat.data_ro, simulation.damage.dat.data_ro
    assert np.linalg.norm(d @ x / d.sum()) < length / cells_per_length


def test_a_users_options_cannot_switch_off_the_refinement_of_single_precision():
    case = load_case("simple-shear", {"solver.petsc": {"ksp_type": "preonly"}})
    assert method_after(Simulation(case), 1e-4) == "direct"


def test_iterating_between_the_plastic_laws_fields_gives_the_gradient_of_the_whole_factors(monkeypatch):
    case = load_case("embankment", {"phase_field.length": 3, "mesh.cells_per_length": 2, "material.dilation_angle": 5})
    whole = safety(case, bounds=False)
    monkeypatch.setattr("frictionfield.solver.presets.WORTH_SPLITTING", {2: 0})
    simulation = Simulation(case)
    split = safety(simulation, bounds=False)
    assert engine_of(simulation).driver.newton.linear.method == "fields"
    assert split.gradient == pytest.approx(whole.gradient, rel=1e-5)


def factor_and_gradient():
    found = safety(load_case("embankment", {"phase_field.length": 3, "mesh.cells_per_length": 1.5}), bounds=False)
    return found.factor_of_safety, found.gradient["cohesion"]


if __name__ == "__main__":
    check_solves("auto", "frontal")
    if fd.COMM_WORLD.size == 2:  # A third rank may have no core, and is then slow.
        by_fronts = factor_and_gradient()
        presets.FEW_RANKS = 1  # As on more ranks than a test can have.
        check_solves("auto", "mixed")
        assert by_fronts == pytest.approx(factor_and_gradient(), rel=1e-4)
