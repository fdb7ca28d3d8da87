"""Parameters from anywhere, and what cannot be changed."""

import math

import firedrake as fd
import pytest
from pyadjoint import AdjFloat, Control, ReducedFunctional, stop_annotating
from tapes import SOFTENING, both_laws, difference, each_element, like, separate, strip, total

from frictionfield import InputError


def force(simulation):
    return simulation.advance(SOFTENING)


def cover():
    """A mesh of triangles around the strip."""
    return fd.RectangleMesh(2, 5, 0.015, 0.06, originX=-0.015, originY=-0.06)


@both_laws
@pytest.mark.parametrize("place", ["own", "other"])
@pytest.mark.parametrize("parts", ["split", "subfunctions"])
def test_a_control_on_a_mixed_space(law, place, parts, tape):
    simulation = strip(law)
    mesh = simulation.mesh if place == "own" else cover()
    with stop_annotating():
        space = fd.FunctionSpace(mesh, "CG", 1) * fd.FunctionSpace(mesh, "DG", 0)
        control, other, unit = (fd.Function(space) for _ in range(3))
        for function, values in (control, (30, 4e4)), (other, (28, 39e3)), (unit, (1, 1e3)):
            for part, value in zip(function.subfunctions, values, strict=True):
                part.assign(value)
    given = fd.split(control) if parts == "split" else control.subfunctions
    simulation.parameters["fracture_energy"], simulation.parameters["cohesion"] = given
    reduced = ReducedFunctional(force(simulation), Control(control))
    ours = [total(part) for part in reduced.derivative().subfunctions]
    for slope, key, at in zip(ours, ("fracture_energy", "cohesion"), (30, 4e4), strict=True):
        assert slope == pytest.approx(difference(lambda x, k=key: separate(simulation, force, **{k: x}), at), rel=1e-3)
    assert reduced.tlm(unit) == pytest.approx(ours[0] + 1e3 * ours[1], rel=1e-7)
    assert reduced(other) == pytest.approx(separate(simulation, force, fracture_energy=28, cohesion=39e3), rel=1e-7)


@each_element
def test_a_field_on_another_mesh_is_read_at_the_material_points(law, integration, tape):
    def cohesion(mesh):
        return 4e4 * (1 + fd.SpatialCoordinate(mesh)[1])

    simulation, reference, mesh = *(strip(law, {"mesh.integration": integration}) for _ in range(2)), cover()
    with stop_annotating():
        field = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(cohesion(mesh))
    factor, y = like(simulation.parameters["cohesion"], 1), fd.SpatialCoordinate(simulation.mesh)[1]
    simulation.parameters["cohesion"] = factor * field * (1 + 100 * y**2)
    y = fd.SpatialCoordinate(reference.mesh)[1]
    reference.parameters["cohesion"] = cohesion(reference.mesh) * (1 + 100 * y**2)
    value = force(simulation)
    assert value == pytest.approx(force(reference), rel=1e-7)
    by_field, by_factor = ReducedFunctional(value, [Control(field), Control(factor)]).derivative()
    assert by_field.dat.data_ro @ field.dat.data_ro == pytest.approx(total(by_factor), rel=1e-7)


def test_a_mesh_that_does_not_cover_the_body_is_named():
    simulation = strip("fei-choo")
    simulation.parameters["cohesion"] = fd.Function(fd.FunctionSpace(fd.RectangleMesh(2, 2, 0.01, 0.01), "CG", 1))
    with pytest.raises(InputError, match="cohesion: its mesh must"):
        force(simulation)


@both_laws
@pytest.mark.parametrize("kind", [AdjFloat, fd.Function])
def test_two_simulations_share_a_scalar(law, kind, tape):
    pair = strip(law), strip(law, {"loading.pressure": 1.2e5})

    def held(value):
        return AdjFloat(value) if kind is AdjFloat else like(pair[0].parameters["cohesion"], value)

    def true(value):
        return sum(separate(simulation, force, fracture_energy=math.exp(value)) for simulation in pair)

    control = held(math.log(30))
    for simulation in pair:
        simulation.parameters["fracture_energy"] = math.e**control if kind is AdjFloat else fd.exp(control)
    reduced = ReducedFunctional(sum(map(force, pair)), Control(control))
    assert total(reduced.derivative()) == pytest.approx(difference(true, math.log(30)), rel=1e-3)
    assert reduced.tlm(held(1)) == pytest.approx(total(reduced.derivative()), rel=1e-7)
    assert reduced(held(3.3)) == pytest.approx(true(3.3), rel=1e-7)


CHANGES = {
    "pressure": lambda simulation, _: simulation.parameters["pressure"].assign(5e4),
    "friction_angle": lambda simulation, _: simulation.parameters.update(friction_angle=20),
    "initial_stress": lambda simulation, _: simulation.parameters.update(initial_stress=fd.Identity(2)),
    "cohesion": lambda _, held: held[0].dat.data.fill(3e4),
    "fracture_energy": lambda _, held: held[1].assign(20),
    "mesh": lambda simulation, _: simulation.mesh.coordinates.dat.data.fill(0),
}


@both_laws
@pytest.mark.parametrize("name", CHANGES)
def test_a_change_between_steps_is_refused_by_name(law, name):
    simulation = strip(law)
    held = fd.Function(fd.FunctionSpace(simulation.mesh, "DG", 0)).assign(4e4), fd.Constant(30.0)
    simulation.parameters.update(cohesion=held[0], fracture_energy=2 * held[1])
    with pytest.raises(InputError, match=f"{name}: "):
        for row in simulation.steps():
            simulation.parameters["density"] = 0.0  # as it was
            if row["step"] == 2:
                CHANGES[name](simulation, held)
    with pytest.raises(InputError, match=f"{name}: "):
        force(simulation)
    assert simulation.curve["step"][-1] == 2


def test_the_case_and_the_shape_are_fixed(tape):
    simulation = strip("fei-choo")
    with pytest.raises(InputError, match="case: "):
        simulation.case = strip("fei-choo", {"loading.pressure": 5e4}).case
    shift = fd.Function(simulation.mesh.coordinates.function_space())
    simulation.mesh.coordinates.assign(simulation.mesh.coordinates + shift)
    with pytest.raises(InputError, match="mesh: .* fixed mesh"):
        ReducedFunctional(force(simulation), Control(shift)).derivative()
