"""A third law, written only against `model.law`, runs, resumes and is differentiated with no other change.

It is Bourdin's quadratic damage model for the deviatoric strain. It has an internal variable and a nodal field that
neither of ours has. In uniform shear, τ = G γ / (1 + G γ² L / G_II)², whose peak is (9/16) √(G G_II / 3L).
"""

import numpy as np
import pytest
from firedrake.adjoint import Control, ReducedFunctional
from tapes import total
from ufl import dev, inner, max_value

from frictionfield import Simulation, load_case, run
from frictionfield.model import fei_choo
from frictionfield.model.law import (
    DAMAGE,
    SCALAR,
    SYMMETRIC,
    Balance,
    Dissipation,
    FieldEquation,
    Hourglass,
    Law,
    Named,
    NodalField,
)
from frictionfield.model.material import Material
from frictionfield.plot import Results

G, TOUGHNESS, LENGTH, WIDTH, HEIGHT = 1e7, 30.0, 0.008, 0.01, 0.1
AT_PEAK = HEIGHT * np.sqrt(TOUGHNESS / (3 * G * LENGTH))


class Toy(Law):
    fields = (NodalField("smooth_shear", is_stress=True, written=True), DAMAGE)
    history = dict(largest_shear=SCALAR)
    parameters = dict.fromkeys(("cohesion", "friction_angle", "residual_friction_angle", "fracture_energy"), SCALAR)
    reported = dict(stress=SYMMETRIC) | dict.fromkeys(("g", "m", "stored_energy", "crack_energy"), SCALAR)
    outputs = dict(stress="stress", largest_shear="next_largest_shear")
    kept = 1

    def start(self, grid):
        return np.zeros(len(grid.points)), {}

    def respond(self, point, at):
        material, g = Material.at(at), (1 - point.damage) ** 2
        shear = 2 * material.shear_modulus * dev(point.strain)
        stress = material.elastic_stress(point.strain) - (1 - g) * shear
        return Named(
            stress=stress,
            g=g,
            m=1.0,
            stored_energy=inner(stress, point.strain) / 2,
            crack_energy=0.0,
            driving=inner(shear, point.strain),
        )

    def balance(self, response, point, at):
        damage = FieldEquation(
            (1 - point.damage) * response.driving, self.damage_cost(at), at.fracture_energy * self.length
        )
        return Balance(
            response.stress, dict(smooth_shear=FieldEquation(response.stress[0, 1], 1, self.length**2), damage=damage)
        )

    def hourglass(self, point, at):
        return Hourglass(Material.at(at).shear_modulus)

    def damage_cost(self, at):
        return at.fracture_energy / self.length

    def update(self, at, response):
        return dict(largest_shear=max_value(at.largest_shear, response.stress[0, 1]))

    def dissipation(self, seen, before):
        return Dissipation(before, 0 * seen["g"])

    def inelastic_strain(self, seen):
        return seen["damage"][:, None]


@pytest.fixture(autouse=True)
def toy_in_place_of_the_default_law(monkeypatch):
    monkeypatch.setattr(fei_choo, "LAW", Toy)


def strip(*path):
    changes = {"phase_field.length": LENGTH, "mesh.cells_per_length": 2, "regions": [], "loading.pressure": 0}
    return load_case("simple-shear", changes | {"loading.path": list(path), "loading.step": AT_PEAK / 8})


def shear_stress(displacement):
    strain = displacement / HEIGHT
    return G * strain / (1 + G * strain**2 * LENGTH / TOUGHNESS) ** 2


def test_it_runs_and_resumes_with_its_own_fields(tmp_path):
    run(strip(0.9 * AT_PEAK), tmp_path, progress=False)
    summary = run(strip(0.9 * AT_PEAK, 0.45 * AT_PEAK), tmp_path, resume=True, progress=False)
    largest, frame = shear_stress(0.9 * AT_PEAK), Results(tmp_path).frame().read()
    assert summary["resumes"] and abs(summary["energy_error"]) < 0.01
    assert summary["final_force_N"] == pytest.approx(WIDTH * largest / 2, rel=1e-3)
    assert frame.cells["largest_shear"] == pytest.approx(largest, rel=1e-3)
    assert frame.points["smooth_shear"] == pytest.approx(largest / 2, rel=1e-3)


def test_its_force_has_the_derivative_of_the_closed_form(tape):
    simulation = Simulation(strip(AT_PEAK))
    force = simulation.advance(AT_PEAK)
    derivative = total(ReducedFunctional(force, Control(simulation.parameters["fracture_energy"])).derivative())
    assert float(force) == pytest.approx(WIDTH * 9 / 16 * np.sqrt(G * TOUGHNESS / (3 * LENGTH)), rel=1e-6)
    assert derivative == pytest.approx(float(force) / (2 * TOUGHNESS), rel=1e-6)
