"""A tiny strip under each law, and the ways to check a tape against separate runs."""

import firedrake as fd
import pytest
from firedrake.adjoint import Control, ReducedFunctional, stop_annotating

from frictionfield import Simulation, load_case

LAWS = ["fei-choo", "plastic"]
STRIP = {
    "phase_field.length": 0.008,
    "mesh.cells_per_length": 2,
    "material.friction_angle": 18,
    "loading.path": [0.0014],
    "loading.step": 2e-4,
    "solver.tolerance": 1e-10,
    "solver.step_tolerance": 0,
}
SOFTENING = 0.00133
"""A displacement after the peak, and between two steps."""
both_laws = pytest.mark.parametrize("law", LAWS)
each_element = pytest.mark.parametrize("law, integration", [*((law, "reduced") for law in LAWS), (LAWS[0], "full")])


def under(law):
    """The keys that put the built-in strip under a law.

    The plastic law's strength needs it pressed from the sides too, and long steps need a clearly weaker layer.
    """
    sides = {"loading.confined_axes": ["x", "y"], "loading.confined_boundaries": ["left", "right"]}
    return {"phase_field.law": law} | (sides | {"regions.0.scale.cohesion": 0.95} if law == "plastic" else {})


def strip(law, changes=None, **options):
    return Simulation(load_case("simple-shear", STRIP | under(law) | (changes or {})), **options)


def like(function, value):
    return fd.Function(function.function_space(), val=float(value))


def total(dual):
    return sum(float(part.data_ro.sum()) for part in dual.dat) if hasattr(dual, "dat") else float(dual)


def separate(simulation, functional, **values):
    """The functional of an untaped run of another Simulation."""
    with stop_annotating():
        other = Simulation(simulation.case)
        other.parameters.update(values)
        return float(functional(other))


def difference(of, at, step=1e-5):
    return (of(at * (1 + step)) - of(at * (1 - step))) / (2 * step * at)


def assert_true_tape(simulation, functional, key="fracture_energy"):
    """Under annotation: the adjoint, the tangent and a replay each agree with separate runs."""
    control = simulation.parameters[key]
    reduced, at = ReducedFunctional(functional(simulation), Control(control)), float(control)
    slope = difference(lambda value: separate(simulation, functional, **{key: value}), at)
    assert slope and total(reduced.derivative()) == pytest.approx(slope, rel=1e-3)
    assert reduced.tlm(like(control, 1)) == pytest.approx(total(reduced.derivative()), rel=1e-7)
    nearby = at * (1 - 1e-4)
    change = float(reduced(like(control, nearby))) - float(reduced.functional)
    assert change == pytest.approx(
        separate(simulation, functional, **{key: nearby}) - float(reduced.functional), rel=1e-3
    )
