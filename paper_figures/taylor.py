"""Taylor remainders of a force after the peak: with the adjoint gradient they fall as the square of the step."""

import numpy as np
from matplotlib.figure import Figure

from frictionfield import Case, load_case, plot
from paper_figures.study import Study


def tiny_cases() -> list[Case]:
    changes = {"phase_field.length": 0.004, "mesh.cells_per_length": 4, "material.friction_angle": 18}
    exact = {"solver.tolerance": 1e-10, "solver.step_tolerance": 0}
    return [load_case("simple-shear", changes | exact | {"loading.path": [0.0012]})]


def perturbed(case: Case) -> tuple[np.ndarray, np.ndarray, float]:
    """Relative steps in five parameters at once, the change of the last force in each, and its adjoint slope."""
    from pyadjoint import Control, ReducedFunctional

    from frictionfield import Simulation
    from frictionfield.analysis.taping import private_tape

    simulation = Simulation(case)
    keys = "fracture_energy", "cohesion", "friction_angle", "residual_friction_angle", "shear_modulus"
    values = [simulation.parameters[key] for key in keys]
    with private_tape():
        force = simulation.advance(case.loading.path[-1])
        functional = ReducedFunctional(force, [Control(value) for value in values])
    slope = sum(
        dual.dat.data_ro.sum() * float(value) for dual, value in zip(functional.derivative(), values, strict=True)
    )
    sizes, start = 1e-3 / 2 ** np.arange(6), [float(value) for value in values]
    trials = [
        [v.copy(deepcopy=True).assign(x * (1 + size)) for v, x in zip(values, start, strict=True)] for size in sizes
    ]
    return sizes, np.array([float(functional(trial)) for trial in trials]) - float(force), slope


def draw(study: Study) -> Figure:
    sizes, changes, slope = study.cached(perturbed, *tiny_cases())
    fig, ax = plot.figure()
    for label, values, marker in ("Without the gradient", changes, "s"), ("With it", changes - slope * sizes, "o"):
        rate = np.polyfit(np.log(sizes), np.log(np.abs(values)), 1)[0]
        ax.loglog(sizes, np.abs(values), marker=marker, label=f"{label}: rate {rate:.2f}")
    ax.set(xlabel="Relative change of the parameters", ylabel="Taylor remainder (N/m)")
    ax.set_title("Simple shear, force after the peak")
    ax.legend()
    return fig
