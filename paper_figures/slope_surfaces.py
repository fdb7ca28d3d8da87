"""The slip surfaces of both degradation functions at the end of their runs, on the undeformed slope."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from frictionfield import Case, plot
from frictionfield.plot.style import BLUE, VERMILION
from frictionfield.plot.view import View
from paper_figures import panels
from paper_figures.study import Study

LEVEL = 0.3


def cases(study: Study) -> list[Case]:
    return study.slopes()


def draw(study: Study) -> Figure:
    fig, ax = plot.figure(140, 85)
    for case, colour, dashes in zip(cases(study), (BLUE, VERMILION), ("-", "--"), strict=True):
        frame = study.run(case).frame()
        fields = frame.read()
        grid, damage = fields.grid, fields.points["damage"]
        mesh = Triangulation(*grid.points.T, np.vstack([grid.cells[:, :3], grid.cells[:, [0, 2, 3]]]))
        ax.tricontourf(mesh, damage, [LEVEL, 2], colors=colour, alpha=0.25)
        contour = ax.tricontour(mesh, damage, [LEVEL])
        points = np.vstack([row for piece in contour.allsegs[0] for row in (piece, [np.nan, np.nan])])
        contour.remove()  # As a line, it goes into the legend and the CSV.
        label = f"{case.phase_field.degradation.capitalize()}, at {frame.displacement * 1e3:.0f} mm"
        ax.plot(*points.T, color=colour, linestyle=dashes, linewidth=0.8, label=label)
    view = View(grid, case)
    view.outline(ax, grid.points)
    view.frame(ax, grid.points, 0.02)
    ax.set_title(f"Where $d$ ≥ {LEVEL:g}; {panels.caption(case)}")
    ax.legend(loc="upper left")
    return fig
