"""Simple shear and the long shear apparatus."""

import subprocess
import sys
from tempfile import TemporaryDirectory

import numpy as np

from frictionfield import analytic
from frictionfield.output.results import Results

from .lines import ENVIRONMENT, check, near, sized, solved, within

HEIGHT, MODULUS, DROP, TOUGHNESS = 0.1, 1e7, 4e4, 30.0
RESIDUAL = 149e3 * np.tan(np.radians(15))


def weakening(simulation):
    """The curve as slip and stress, in the units of `analytic.slip_weakening`."""
    curve = simulation.curve
    stress = curve["force_N"] / simulation.case.geometry.width
    return (curve["displacement_m"] - stress * HEIGHT / MODULUS) * DROP / TOUGHNESS, (stress - RESIDUAL) / DROP


def weakening_error(cells_per_length, p, flaw=0.995):
    overrides = {
        "phase_field.p": p,
        "loading.path": [0.004],
        "solver.tolerance": 1e-6,
        "regions.0.scale.cohesion": flaw,
    }
    slip, stress = weakening(solved("simple-shear", sized(0.002, cells_per_length) | overrides))
    exact = analytic.slip_weakening(np.linspace(1e-4, 1 - 1e-4, 2000), p=p)
    softening = slip > 0.05
    return np.abs(stress - np.interp(slip, *exact, right=0))[softening].max()


@check
def simple_shear(full):
    """The largest error in τ at equal slip, over Δτ, against the closed form. L = 2 mm."""
    for p in 1, 2:
        yield within(f"error, p = {p}, L/h = 20", weakening_error(20, p), high=0.02)
    # The case's weak layer alone causes an error of 0.002, which would hide that of the mesh.
    coarse, fine = (weakening_error(cells, 1, flaw=0.9999) for cells in (2, 8))
    yield within("order in h, from L/h = 2 to 8", np.log(coarse / fine) / np.log(4), low=1)


@check
def snap_back(full):
    """Quasi-linear simple shear with `loading.snaps = "trace"`, against the closed form at equal largest damage."""
    overrides = {"phase_field.degradation": "quasi-linear", "loading.snaps": "trace"}
    traced = solved("simple-shear", overrides)
    slip, stress = weakening(traced)
    damage = traced.curve["max_damage"]
    on = (damage > 0.01) & (damage < 0.999)
    exact = analytic.slip_weakening(damage[on], "quasi-linear")
    yield within("error in τ, over Δτ", np.abs(stress[on] - exact[1]).max(), high=0.03)
    yield within("slip at the last traced point, over the largest", slip[on][-1] / slip[on].max(), high=0.5)
    yield within("energy error", abs(traced.summary()["energy_error"]), high=0.01)
    jumped = solved("simple-shear", {"phase_field.degradation": "quasi-linear"}).summary()
    yield within("snaps reported under displacement control", len(jumped["snaps"]), 1, 1)
    yield near("displacement at the snap (mm)", 1e3 * jumped["snaps"][0]["displacement_m"], 1e3 * _fold(traced), 0.005)
    yield near("force after the snap (N)", jumped["final_force_N"], RESIDUAL * 0.01, 0.001)


@check
def force_control(full):
    """Simple shear under a traction, past its peak and through a snap-back (G_II = 10 J/m²), at equal damage."""
    simulation = solved(
        "simple-shear", sized(0.002, 20, fracture_energy=10) | {"loading.control": "force", "loading.snaps": "trace"}
    )
    curve = simulation.curve
    on = (curve["max_damage"] > 0.01) & (curve["max_damage"] < 0.99)
    error = np.abs(weakening(simulation)[1][on] - analytic.slip_weakening(curve["max_damage"][on])[1])
    yield within("error in τ, over Δτ", error.max(), high=0.02)
    yield within("steps that go back", np.sum(np.diff(curve["displacement_m"]) < 0), low=3)
    yield near("final force (N)", curve["force_N"][-1], RESIDUAL * 0.01, 0.01)


def _fold(simulation):
    u = simulation.curve["displacement_m"]
    return u[np.argmax(np.diff(u) < 0)]


def area_above_residual(simulation):
    curve, force = simulation.curve, RESIDUAL * simulation.case.geometry.width
    return curve["external_work_J"][-1] - force * (curve["displacement_m"][-1] - RESIDUAL * HEIGHT / MODULUS / 2)


def curve_gap(first, second):
    """The largest difference in force at equal displacement, over the peak."""
    a, b = first.curve, second.curve
    gaps = a["force_N"] - np.interp(a["displacement_m"], b["displacement_m"], b["force_N"])
    return np.abs(gaps).max() / np.abs(a["force_N"]).max()


@check
def long_shear(full):
    """The paper's long shear apparatus: L = 2 mm, L/h = 20, steps of at most 0.05 mm, to 3.2 mm."""
    resolution = 20 if full else 3

    def run(length):
        return solved("long-shear", sized(length, resolution))

    length = 0.002 if full else 0.004
    summary = run(length).summary()
    yield within("peak (kN)", summary["peak_force_N"] / 1e3, 38.5, 39.96, 'paper: "slightly less than 40"')
    yield near("final force (kN); paper: 20", summary["final_force_N"] / 1e3, RESIDUAL * 0.5e-3, 0.01)
    yield near("area above the residual (J); paper: within 0.03%", area_above_residual(run(length)), 14.7, 0.02)
    yield within("energy error", abs(summary["energy_error"]), high=0.01)
    yield within(": ".join(["warnings", *summary["warnings"]]), len(summary["warnings"]), high=0)
    for other in (0.004, 0.008) if full else (0.008,):
        yield within(
            f"gap to the curve for L = {1e3 * other:g} mm, over the peak", curve_gap(run(length), run(other)), high=0.02
        )
    half = solved("long-shear", sized(length, resolution) | {"loading.path": [0.0009], "loading.step": 2.5e-5})
    yield near("peak with half the step (kN)", half.peak().force / 1e3, summary["peak_force_N"] / 1e3, 0.002)


@check
def palmer_rice(full):
    """L = 2 mm, L/h = 5, G_II = 3 J/m² and a 150 mm notch: the displacement when half the ligament has broken."""
    size = sized(0.002, 5, fracture_energy=3) if full else sized(0.004, 2, fracture_energy=3)
    curve = solved("long-shear", size | {"geometry.notch": 0.15, "loading.path": [0.0008]}).curve
    ours = np.interp(3 * 0.35 / 2, curve["fracture_energy_J"], curve["displacement_m"])
    yield near(
        "displacement (mm)", 1e3 * ours, 1e3 * analytic.propagation_displacement(HEIGHT, 3, MODULUS, RESIDUAL), 0.03
    )


@check
def unloading(full):
    """Long shear, L = 8 mm, L/h = 5, through 1.5, -1, 1.5, 4, 2 and 4 mm."""
    size, stiffness, residual = sized(0.008, 5 if full else 2), MODULUS * 0.5 / HEIGHT, RESIDUAL * 0.5
    size |= {"loading.step": 1e-4}
    curve = solved("long-shear", size | {"loading.path": [0.0015, -0.001, 0.0015, 0.004, 0.002, 0.004]}).curve
    u, force, work = curve["displacement_m"], curve["force_N"], curve["external_work_J"]
    turns = np.flatnonzero(np.diff(np.sign(np.diff(u)))) + 1
    for name, turn in ("while softening", turns[0]), ("at the residual", turns[2]):
        later = turn + np.argmax(u[turn:] < u[turn] - 2.5e-4)
        slope = (force[later] - force[turn]) / (u[later] - u[turn])
        yield near(f"stiffness on unloading {name} (MN/m)", slope / 1e6, stiffness / 1e6, 0.005)
    yield near("force sliding back (kN)", force[turns[3]] / 1e3, -residual / 1e3, 0.01)
    loop = 2 * residual * (0.002 - 2 * residual / stiffness)
    yield near("work in a closed cycle (J)", work[-1] - work[turns[2]], loop, 0.02)
    yield within("largest fall in fracture energy (J)", max(0, -np.diff(curve["fracture_energy_J"]).min()), high=1e-4)
    forward, backward = (solved("long-shear", size | {"loading.path": [end]}).curve for end in (0.0015, -0.0015))
    gap = forward["force_N"] + np.interp(forward["displacement_m"], -backward["displacement_m"], backward["force_N"])
    yield within("gap to the mirrored curve, over the peak", np.abs(gap).max() / forward["force_N"].max(), high=1e-3)


@check
def two_ranks(full):
    """Long shear under `mpiexec -n 2`, against one rank."""
    overrides = sized(0.004, 10) if full else sized(0.008, 2) | {"loading.step": 1e-4, "loading.path": [0.0015]}
    with TemporaryDirectory() as folder:
        settings = [word for key, value in overrides.items() for word in ("--set", f"{key}={value}")]
        command = [sys.executable, "-m", "frictionfield", "run", "long-shear", "-o", folder, *settings]
        subprocess.run(["mpiexec", "-n", "2", *command], check=True, capture_output=True, env=ENVIRONMENT)
        yield within("gap, over the peak", curve_gap(Results(folder), solved("long-shear", overrides)), high=1e-3)
