"""The long shear's curve for three lengths L, at one L/h."""

from matplotlib.figure import Figure

from frictionfield import Case, plot
from paper_figures import panels
from paper_figures.study import Study


def cases(study: Study) -> list[Case]:
    return [study.long_shear(length) for length in (0.002, 0.004, 0.008)]


def draw(study: Study) -> Figure:
    runs = [study.run(case) for case in cases(study)]
    return plot.curves(runs, [panels.caption(run.case) for run in runs]).figure
