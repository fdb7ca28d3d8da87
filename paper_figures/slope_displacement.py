"""The slope's displacement through time, on one colour scale."""

import numpy as np
from matplotlib.figure import Figure

from frictionfield import Case
from paper_figures import panels
from paper_figures.study import Study


def cases(study: Study) -> list[Case]:
    return study.slopes()


def draw(study: Study) -> Figure:
    last = [study.run(case).frame().read().points["displacement"] for case in cases(study)]
    largest = 1e3 * max(np.linalg.norm(u, axis=1).max() for u in last)
    return panels.slope_states(study, "displacement", "Displacement $|u|$ (mm)", (0, largest))
