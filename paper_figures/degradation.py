"""The two degradation functions and their derivatives, at m = 20."""

import numpy as np
from matplotlib.figure import Figure

from frictionfield import plot
from frictionfield.model.degradation import rational
from paper_figures.study import (
    Study,
)


def draw(study: Study) -> Figure:
    fig, (left, right) = plot.figure("double", 65, columns=2)
    d, step = np.linspace(0, 1, 401), 1e-20
    for n, p, name in (2, 1, "Quasi-quadratic"), (1, 0, "Quasi-linear"):
        g, label = rational(n, p)(d + step * 1j, 20), f"{name} ($n$ = {n}, $p$ = {p})"
        left.plot(d, g.real, label=label)
        right.plot(d, g.imag / step, label=label)  # A complex step gives the derivative to rounding error.
    left.set(xlabel="Damage $d$", ylabel="$g(d)$", title="(a) Value, $m$ = 20", xlim=(0, 1))
    right.set(xlabel="Damage $d$", ylabel="$g'(d)$", title="(b) Derivative, $m$ = 20", xlim=(0, 1))
    left.legend()
    return fig
