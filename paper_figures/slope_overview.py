"""The slope's curve beside its last damage field.

`python -m paper_figures.slope_overview` also writes it, small and at the quick resolution, to `docs/slope.png`.
"""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from frictionfield import Case, plot
from paper_figures.study import RESOLUTIONS, Study


def cases(study: Study) -> list[Case]:
    return [study.slope()]


def draw(study: Study) -> Figure:
    run = study.run(study.slope())
    fig, (left, right) = plot.figure("double", 62, columns=2, width_ratios=(2, 3))
    plot.curves(run, ax=left, peaks=True).set(title="Load on the footing", ylim=0)
    plot.field(run, magnify=0, ax=right, colorbar=False)
    fig.colorbar(right.collections[0], ax=right, label="Damage $d$")
    return fig


if __name__ == "__main__":
    quick = Study(RESOLUTIONS["quick"], Path("output/figures/quick"))
    quick.simulate(cases(quick))
    with rc_context(plot.STYLE):
        picture = draw(quick)
        picture.draw_without_rendering()
        picture.savefig("docs/slope.png", dpi=1100 / picture.get_figwidth())
