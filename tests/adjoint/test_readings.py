"""All that a Simulation returns is differentiated, or refused by name."""

import json
import math

import firedrake as fd
import numpy as np
import pytest
from audit.peaks import problem
from pyadjoint import AdjFloat, Control, ReducedFunctional, Tape, set_working_tape, stop_annotating
from tapes import LAWS, SOFTENING, assert_true_tape, both_laws, each_element, like, separate, strip, total

from frictionfield import ConvergenceError, InputError, Simulation, run
from frictionfield.adjoint.arrays import taped_array
from frictionfield.discrete.fields import LABELS

pytestmark = pytest.mark.usefixtures("tape")


@each_element
def test_every_field_is_differentiated(law, integration):
    def functional(simulation):
        simulation.advance(SOFTENING)
        fields = simulation.fields()
        assert {"damage", "displacement", "stress"} <= fields.keys()
        sizes = {"stress": 1e5, "displacement": 1e-3, "slip": 1e-2, "plastic_shear": 1e-2}
        parts = (fields[name] / sizes.get(name, 1) for name in fields if name not in LABELS)
        return fd.assemble(sum(fd.inner(part, part) for part in parts) * fd.dx(degree=2))

    assert_true_tape(strip(law, {"mesh.integration": integration}), functional, "cohesion")


@both_laws
def test_the_stress_carries_the_force_and_its_derivative(law):
    simulation = strip(law)
    force, control = simulation.advance(SOFTENING), Control(simulation.parameters["fracture_energy"])
    shear = fd.assemble(simulation.fields()["stress"][0, 1] * fd.dx) / simulation.case.geometry.height
    slopes = [total(ReducedFunctional(each, control).derivative()) for each in (shear, force)]
    assert slopes[0] == pytest.approx(slopes[1], rel=1e-3)


@both_laws
def test_the_peak_has_the_derivative_of_the_weak_layers_strength(law):
    simulation = strip(law).run()
    case = simulation.case
    share = case.regions[0].scale["cohesion"] * (math.cos(math.radians(18)) if law == "plastic" else 1)
    reduced = ReducedFunctional(simulation.peak().force, Control(simulation.parameters["cohesion"]))
    assert total(reduced.derivative()) == pytest.approx(share * case.geometry.width, rel=0.01)


CURVES = {
    "an entry": lambda s: s.run().curve["force_N"][-2],
    "work": lambda s: np.trapezoid(s.run().curve["force_N"], s.curve["displacement_m"]),
    "misfit": lambda s: np.mean(
        (np.interp([1.1e-3, 1.3e-3], *map(s.run().curve.get, ("displacement_m", "force_N"))) - 5) ** 2
    ),
    "rows": lambda s: sum(row["force_N"] * row["max_damage"] for row in s.steps()),
    "summary": lambda s: s.run().summary()["final_force_N"] + s.summary()["peak_force_N"],
}


@both_laws
@pytest.mark.parametrize("name", CURVES)
def test_curves_rows_and_the_summary_are_differentiated(law, name):
    assert_true_tape(strip(law), CURVES[name])


REFUSED = {
    "frictional_work_J": lambda s: s.curve["frictional_work_J"][-1],
    "peak's displacement": lambda s: s.peak().displacement,
    "energy_error": lambda s: s.summary()["energy_error"],
    "contact_state": lambda s: fd.assemble(s.fields()["contact_state"] * fd.dx),
    "numpy.polyfit": lambda s: np.polyfit(s.curve["step"], s.curve["force_N"], 1)[0],
}


@both_laws
def test_what_has_no_derivative_is_refused_by_name_and_only_where_it_is_used(law):
    simulation = strip(law).run()
    control, force = simulation.parameters["fracture_energy"], simulation.force
    for name, read in REFUSED.items():
        with stop_annotating():
            plain = read(simulation)
        value = read(simulation)
        assert value == pytest.approx(plain)
        with pytest.raises(InputError, match=name):
            ReducedFunctional(force + value, Control(control)).derivative()
    reduced = ReducedFunctional(force, Control(control))
    assert reduced.tlm(like(control, 1)) == pytest.approx(total(reduced.derivative()))
    assert reduced(like(control, 28)) == pytest.approx(
        separate(simulation, lambda s: s.run().force, fracture_energy=28)
    )
    assert math.isnan(Control(value).tape_value())


@both_laws
def test_a_peak_whose_search_fails_has_no_derivative(law):
    """The curve of a notched layer is not straight, so no prediction of it passes for a solution."""
    simulation = Simulation(problem(LAWS.index(law))[0]).run()
    object.__setattr__(simulation.case.solver, "max_iterations", 0)
    peak = simulation.peak()
    assert not peak.located
    with pytest.raises(ConvergenceError, match="could not be located"):
        ReducedFunctional(peak.force, Control(simulation.parameters["cohesion"])).derivative()


@pytest.mark.parametrize("loss", ["late", "changed", "cleared"])
def test_a_run_that_is_not_on_the_working_tape_is_refused(loss, tape):
    simulation = strip("fei-choo")
    with stop_annotating() if loss == "late" else set_working_tape(Tape() if loss == "changed" else tape):
        simulation.advance(1e-3)
    tape.clear_tape()
    control = simulation.parameters["fracture_energy"]
    simulation.advance(SOFTENING)
    for value in simulation.force, fd.assemble(simulation.damage * fd.dx), simulation.curve["force_N"][-1]:
        with pytest.raises(InputError, match="not on the working tape"):
            ReducedFunctional(value + fd.assemble(control * fd.dx), Control(control)).derivative()


def test_a_taped_run_is_written_and_printed_as_any_other(tape, tmp_path):
    simulation = strip("fei-choo")
    summary = run(simulation, tmp_path, progress=False)
    assert len(tape.get_blocks()) == summary["steps"] + 1
    assert json.loads(json.dumps(simulation.summary()))["peak_force_N"] == summary["peak_force_N"]
    force = simulation.curve["force_N"]
    assert np.isfinite(force).all() and force[force.argmax()].round(-1) == round(max(force), -1)
    np.testing.assert_allclose(force, np.loadtxt(tmp_path / "curve.csv", delimiter=",", skiprows=1)[:, 2])


ARITHMETIC = {
    "reflected": lambda a: (a[0] - a).sum() + (a[1] / a).mean() + (a[0] ** a)[2] + (np.arange(3.0) * a)[1],
    "functions": lambda a: np.sum(np.exp(a) * np.sqrt(abs(-a))) + np.diff(a)[1] + np.cumsum(a)[1],
    "extremes": lambda a: a.max() * np.min(a) + np.maximum(a, 1.5).sum() + a[a > 1.5].sum() + np.clip(a, 0, 2.5).sum(),
    "products": lambda a: a @ a + np.dot(a, [1, 2, 3]) + np.linalg.norm(a) + a.std(),
    "copies": lambda a: np.concatenate([a.copy(), np.asarray(a)[::-1]]).reshape(2, 3).sum(axis=0)[0] + sum(a.tolist()),
    "interp": lambda a: np.interp(1.7, a, a**2) + np.interp([-1, 0.5, 9], [0, 1, 2], a).sum(),
}


@pytest.mark.parametrize("name", ARITHMETIC)
def test_numpy_keeps_a_curve_on_the_tape(name):
    x, shape = AdjFloat(1.1), np.array([1.0, 2.0, 3.0])
    reduced = ReducedFunctional(ARITHMETIC[name](taped_array([x * k + k * k for k in shape / 2])), Control(x))

    def plain(at):
        return ARITHMETIC[name](at * shape / 2 + shape**2 / 4)

    assert reduced.functional == pytest.approx(plain(1.1))
    assert reduced.derivative() == pytest.approx((plain(1.1 + 1e-6) - plain(1.1 - 1e-6)) / 2e-6)
    assert reduced(1.11) == pytest.approx(plain(1.11))
