"""The damage across a band in simple shear, with its largest value d* and its half width b."""

import numpy as np
from matplotlib.figure import Figure

from frictionfield import analytic, plot
from paper_figures.study import (
    Study,
)


def profile(core: float) -> tuple[np.ndarray, np.ndarray]:
    """x/L and d outwards from the centre, from (L d′)² = d (1 − s(d*)²/s(d)²), with s the slip-weakening stress."""
    t = np.linspace(np.pi / 2, 0, 401)  # d = d* sin²t removes the singularities at both ends.
    middle = (t[1:] + t[:-1]) / 2
    ratio = analytic.slip_weakening(core)[1] / analytic.slip_weakening(core * np.sin(middle) ** 2)[1]
    steps = -np.diff(t) * 2 * np.cos(middle) * np.sqrt(core / (1 - ratio**2))
    return np.r_[0, np.cumsum(steps)], core * np.sin(t) ** 2


def draw(study: Study) -> Figure:
    fig, ax = plot.figure()
    for core in 0.999, 0.7, 0.4:
        x, d = profile(core)
        ax.plot(np.r_[-x[::-1], x], np.r_[d[::-1], d], label=f"$d^*$ = {core:g}")
    arrow = {"arrowstyle": "<->", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
    for end, place, name in ((0, core), (0.15, core / 2), "$d^*$"), ((x[-1], 0), (x[-1] / 2, -0.05), "$b$"):
        ax.annotate("", end, (0, 0), arrowprops=arrow)
        ax.text(*place, name, ha="center", va="center")
    ax.set(xlabel="Distance from the band's centre, $x/L$", ylabel="Damage $d$", ylim=(-0.1, 1.02))
    ax.legend()
    return fig
