"""The long shear's curve for three meshes, at one L."""

from matplotlib.figure import Figure

from frictionfield import Case, plot
from paper_figures import panels
from paper_figures.study import Study


def cases(study: Study) -> list[Case]:
    return [study.long_shear(cells_per_length=cells) for cells in study.resolution.long_shear_meshes]


def draw(study: Study) -> Figure:
    runs = [study.run(case) for case in cases(study)]
    return plot.curves(runs, [panels.caption(run.case) for run in runs]).figure
