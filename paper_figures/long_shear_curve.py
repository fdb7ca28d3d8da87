"""The long shear's curve, with the energy of fracture shaded and the states of `long_shear_damage` marked."""

import numpy as np
from matplotlib.figure import Figure

from frictionfield import Case, plot
from paper_figures import panels
from paper_figures.study import LONG_SHEAR_STATES, Study


def cases(study: Study) -> list[Case]:
    return [study.long_shear()]


def draw(study: Study) -> Figure:
    run = study.run(case := study.long_shear())
    u, force = run.curve["displacement_m"] * 1e3, run.curve["force_N"] / 1e3
    residual = panels.residual_strength(case) * case.geometry.width / 1e3
    first = int(np.argmax(force > residual))
    start = np.interp(residual, force[first - 1 : first + 1], u[first - 1 : first + 1])
    x, y = np.r_[start, u[first:]], np.r_[residual, force[first:]]
    area = np.trapezoid(y - residual, x)
    exact = case.material.fracture_energy * (case.geometry.width - case.geometry.notch)

    fig, ax = plot.figure()
    plot.curves(run, ax=ax)
    ax.fill_between(x, y, residual, alpha=0.25, lw=0, label=f"Area {area:.2f} J/m\n(theory {exact:.2f} J/m)")
    states = np.array([(frame.displacement * 1e3, frame.force / 1e3) for frame in map(run.frame, LONG_SHEAR_STATES)])
    ax.plot(*states.T, "o", color="black", mfc="white", label="States drawn")
    for letter, state in zip("abcd", states, strict=True):
        ax.annotate(f"({letter})", state, (3, 4), textcoords="offset points")
    ax.set_title(panels.caption(case))
    ax.legend(loc="lower right")
    return fig
