"""G_II and both friction angles, recovered from synthetic shear tests at two pressures."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from frictionfield import Case, load_case, plot
from frictionfield.plot.inverse import SYMBOLS
from paper_figures.study import Study

if TYPE_CHECKING:
    from frictionfield.analysis.fitting.calibration import Calibration

TRUTH = {"fracture_energy": 30, "friction_angle": 20, "residual_friction_angle": 15}
START = {"fracture_energy": 42, "friction_angle": 12, "residual_friction_angle": 9}


def tiny_cases() -> list[Case]:
    """The start of the fit, then the sources of the data, whose mesh is four times as fine."""
    return [
        load_case(
            "simple-shear",
            {f"material.{key}": value for key, value in material.items()}
            | {"phase_field.length": 0.004, "mesh.cells_per_length": cells}
            | {"loading.pressure": pressure, "loading.path": [0.003]},
        )
        for material, cells, pressure in ((START, 4, 150e3), (TRUTH, 16, 50e3), (TRUTH, 16, 150e3))
    ]


def fitted(start: Case, *sources: Case) -> "Calibration":
    from frictionfield import Experiment, Simulation, calibrate

    experiments, random = [], np.random.default_rng(0)
    for case in sources:
        curve, u = Simulation(case).run().curve, np.linspace(0, case.loading.path[-1], 151)
        force = np.interp(u, curve["displacement_m"], curve["force_N"]) * random.normal(1, 0.01, len(u))
        experiments.append(Experiment("synthetic", u, force, case.loading.pressure))
    return calibrate(start, experiments, ["fracture_energy", "friction_angle", "residual_friction_angle"])


def draw(study: Study) -> Figure:
    result = study.cached(fitted, *tiny_cases())
    for warning in result.warnings:
        print(f"warning: calibration: {warning}", file=sys.stderr)
    fig = plot.fit(replace(result, warnings=[]))  # Its own note would point to a file that is not written here.
    lines = [
        f"${SYMBOLS[key]}$ = {result.parameters[key]:.2f} ± {result.standard_errors[key]:.2f}{unit} "
        f"(start {START[key]}, true {TRUTH[key]})"
        for key, unit in zip(TRUTH, (" J/m²", "°", "°"), strict=True)
    ]
    top = fig.axes[0]
    top.text(0.98, 0.82, "\n".join(lines), transform=top.transAxes, ha="right", va="top", fontsize=7)
    top.set_title(
        f"Synthetic data with 1% of noise; misfit {result.misfit:.2%}" + "; see the warnings" * bool(result.warnings)
    )
    top.set_ylim(bottom=0)
    top.legend(loc="upper right", ncols=2)
    return fig
