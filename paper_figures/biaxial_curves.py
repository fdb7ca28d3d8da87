"""The biaxial curves at three confining pressures and two lengths, beside the closed forms."""

import numpy as np
from matplotlib.figure import Figure

from frictionfield import Case, analytic, plot
from frictionfield.plot.style import COLOURS
from paper_figures.study import Study

PRESSURES, LENGTHS = (200e3, 100e3, 50e3), (0.001, 0.002)
LINES = {"linestyle": "-", "linewidth": 2.5, "alpha": 0.35}, {"linestyle": "--"}  # Both show where they coincide.


def cases(study: Study) -> list[Case]:
    return [study.biaxial(pressure, length) for length in LENGTHS for pressure in PRESSURES]


def draw(study: Study) -> Figure:
    fig, ax = plot.figure(140, 85)
    for pressure, colour in zip(PRESSURES, COLOURS, strict=False):
        for length, line in zip(LENGTHS, LINES, strict=True):
            case = study.biaxial(pressure, length)
            label = f"$p_c$ = {pressure / 1e3:g} kPa, $L$ = {length * 1e3:g} mm"
            plot.curves(study.run(case), [label], ax, color=colour, **line)
        soil, width = case.material, case.geometry.width
        peak = analytic.biaxial_peak(width, pressure, soil.cohesion, soil.friction_angle, soil.residual_friction_angle)
        residual = analytic.biaxial_residual(width, pressure, soil.residual_friction_angle)
        levels = np.array([peak, peak, np.nan, residual, residual]) / 1e3
        label = "Closed-form peak and residual" if pressure == PRESSURES[-1] else None
        name = f"Closed forms, {pressure / 1e3:g} kPa"
        ax.plot([0.4, 1.8, np.nan, 2.5, 6], levels, ":", color="black", linewidth=0.8, label=label, gid=name)
    ax.set_title(f"$L/h$ = {study.resolution.biaxial:g}")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return fig
