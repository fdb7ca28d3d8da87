"""A replay is the run that it stands for: on traced paths, at other displacements, and under schedules."""

import checkpoint_schedules as schedules
import firedrake as fd
import pytest
from firedrake.adjoint import enable_disk_checkpointing
from firedrake.adjoint_utils.checkpointing import pause_disk_checkpointing
from pyadjoint import AdjFloat, Control, ReducedFunctional, stop_annotating
from tapes import SOFTENING, assert_true_tape, both_laws, difference, like, separate, strip, total

from frictionfield import InputError
from frictionfield.analysis.taping import private_tape
from frictionfield.simulation.api import engine_of

pytestmark = pytest.mark.usefixtures("tape")
PATH = [6e-4, 1.2e-3, 1.1e-3, SOFTENING]


@both_laws
def test_the_rows_of_a_traced_path(law):
    brittle = {"loading.snaps": "trace", "material.fracture_energy": 10, "solver.step_tolerance": 2e-3}
    # The plastic law follows only a path that turns back.
    plastic = {"material.fracture_energy": 5, "loading.path": [0.00084]}
    simulation = strip(law, brittle | (plastic if law == "plastic" else {"loading.path": [0.0011]}))

    def functional(simulation):
        value, traced = 0, 0
        for row in simulation.steps():
            value += row["force_N"] + 1e6 * row["displacement_m"]
            traced += engine_of(simulation).start().state.control.quantity == "damage"
            if law == "plastic" and traced == 3:
                break  # Where its band ends softening, the number of rows is not smooth in the parameters.
        assert traced >= 3
        return value

    assert_true_tape(simulation, functional)


@both_laws
@pytest.mark.parametrize("control", ["displacement", "force"])
@pytest.mark.parametrize("kind", [AdjFloat, fd.Function])
def test_a_displacement_is_a_control(law, control, kind):
    def functional(simulation, turn):
        return simulation.advance(turn) + 2 * simulation.advance(1.1e-3) + 3 * simulation.advance(1.5e-3)

    def true(turn):
        return separate(simulation, lambda other: functional(other, turn))

    def held(value):
        return AdjFloat(value) if kind is AdjFloat else like(simulation.parameters["cohesion"], value)

    simulation = strip(law, {"loading.control": control})
    turn = held(SOFTENING)
    reduced = ReducedFunctional(functional(simulation, turn), Control(turn))
    assert total(reduced.derivative()) == pytest.approx(difference(true, SOFTENING), rel=1e-3)
    assert reduced.tlm(held(1)) == pytest.approx(total(reduced.derivative()), rel=1e-7)
    reduced.optimize_tape()
    for other in 1.15e-3, 1.7e-3:
        assert reduced(held(other)) == pytest.approx(true(other), rel=1e-7)
        assert total(reduced.derivative()) == pytest.approx(difference(true, other), rel=1e-3)


@pytest.mark.parametrize("first", [True, False])
def test_a_displacement_that_moves_nothing_is_replayed_but_has_no_derivative(first):
    def functional(simulation, u):
        return [simulation.advance(each) for each in ([u, SOFTENING] if first else [SOFTENING, u])][-1]

    simulation, u = strip("fei-choo"), AdjFloat(SOFTENING)
    reduced = ReducedFunctional(functional(simulation, u), Control(u))
    with pytest.raises(InputError, match="advance: .* already at"):
        reduced.derivative()
    assert reduced(1.5e-3) == pytest.approx(separate(simulation, lambda other: functional(other, 1.5e-3)))


@both_laws
def test_a_run_goes_on_after_a_replay_only_at_its_own_values(law):
    def functional(simulation):
        simulation.advance(1.2e-3)
        return simulation.advance(SOFTENING)

    simulation = strip(law)
    control = simulation.parameters["fracture_energy"]
    earlier = ReducedFunctional(simulation.advance(1.2e-3), Control(control))
    earlier(like(control, 24))
    for read in lambda: simulation.advance(SOFTENING), lambda: simulation.damage, simulation.peak:
        with pytest.raises(InputError, match="replayed at other values"):
            read()
    with stop_annotating():
        assert simulation.force == earlier.functional
    earlier(like(control, 30))
    assert_true_tape(simulation, functional)


def visits(simulation, path=PATH):
    value = 0
    for u in path:
        value += simulation.advance(u) + 1e6 * fd.assemble(simulation.damage**2 * fd.dx)
    return value + simulation.peak().force


SCHEDULES = {
    "none": lambda: None,
    "memory": schedules.SingleMemoryStorageSchedule,
    "revolve": lambda: schedules.Revolve(len(PATH), 2),
    "mixed": lambda: schedules.MixedCheckpointSchedule(len(PATH), 2, storage=schedules.StorageType.RAM),
}


@both_laws
@pytest.mark.filterwarnings("ignore:Numba")
@pytest.mark.parametrize("name", SCHEDULES)
def test_schedules_and_a_tape_directory(law, name, tape, tmp_path):
    def plain_slope(value):
        with private_tape():
            other = strip(law)
            other.parameters["cohesion"] = like(other.parameters["cohesion"], value)
            return total(ReducedFunctional(visits(other), Control(other.parameters["cohesion"])).derivative())

    simulation = strip(law, tape_directory=tmp_path)
    if schedule := SCHEDULES[name]():
        tape.enable_checkpointing(schedule)
    control = simulation.parameters["cohesion"]
    reduced = ReducedFunctional(visits(simulation, tape.timestepper(iter(PATH))), Control(control))
    assert len(list(tmp_path.glob("*/*.pickle"))) <= simulation.summary()["steps"] + 2
    assert total(reduced.derivative()) == pytest.approx(plain_slope(40e3), rel=1e-5)
    assert reduced(like(control, 38e3)) == pytest.approx(separate(simulation, visits, cohesion=38e3), rel=1e-7)
    assert total(reduced.derivative()) == pytest.approx(plain_slope(38e3), rel=1e-5)


def test_firedrakes_disk_checkpoints_take_forces_and_refuse_fields(tape, tmp_path):
    def functional(simulation, path=PATH):
        return sum(simulation.advance(u) for u in path)

    simulation = strip("fei-choo")
    slope = difference(lambda value: separate(simulation, functional, fracture_energy=value), 30)
    enable_disk_checkpointing(dirname=str(tmp_path))
    try:
        tape.enable_checkpointing(schedules.SingleDiskStorageSchedule())
        value = functional(simulation, tape.timestepper(iter(PATH)))
        with pytest.raises(InputError, match="damage: .*tape_directory"):
            fd.assemble(simulation.damage * fd.dx)
        reduced = ReducedFunctional(value, Control(simulation.parameters["fracture_energy"]))
        assert total(reduced.derivative()) == pytest.approx(slope, rel=1e-3)
    finally:
        pause_disk_checkpointing()
