"""The model's slip-weakening law for the long shear's clay. The area above the residual strength is G_II."""

import numpy as np
from matplotlib.figure import Figure

from frictionfield import analytic, load_case, plot
from paper_figures import panels
from paper_figures.study import Study


def draw(study: Study) -> Figure:
    case = load_case("long-shear")
    drop, residual = case.material.cohesion, panels.residual_strength(case)  # The two friction angles are equal.
    slip, stress = analytic.slip_weakening(np.sin(np.linspace(0, np.pi / 2, 402)[1:-1]) ** 2)
    slip, stress = 1e3 * slip * case.material.fracture_energy / drop, (residual + drop * stress) / 1e3
    fig, ax = plot.figure()
    ax.plot(np.r_[slip, 1.2 * slip[-1]], np.r_[stress, residual / 1e3], gid="Quasi-quadratic")
    area = np.trapezoid(stress - residual / 1e3, slip)
    ax.fill_between(slip, stress, residual / 1e3, alpha=0.25, lw=0, label=rf"$G_\mathrm{{II}}$ = {area:.1f} J/m²")
    for level, name in (residual + drop, r"$\tau_p$"), (residual, r"$\tau_r$"):
        ax.axhline(level / 1e3, color="0.4", linestyle=":", linewidth=0.6)
        ax.text(1.01, level / 1e3, name, transform=ax.get_yaxis_transform(), va="center")
    ax.set(xlabel=r"Slip $\delta$ (mm)", ylabel=r"Shear stress $\tau$ (kPa)", xlim=(0, 1.2 * slip[-1]), ylim=0)
    ax.legend(loc="lower left")
    return fig
