"""Griffiths and Lane's first slope by xslope's strength reduction, on six-node triangles. Prints its result as JSON.

Run it with a Python that has `xslope[fem]`, in an environment of its own.
"""

import json

from xslope.fem import build_fem_data, solve_ssrm
from xslope.mesh import build_mesh_from_polygons

SIZE = 0.73
"""In m. It gives about 1,000 triangles; a quarter as many put the factor over 1% too high."""

outline = [(0, 0), (32, 0), (12, 10), (0, 10), (0, 0)]
soil = {"name": "soil", "option": "mc", "c": 10.0, "phi": 20.0, "gamma": 20.0, "E": 1e5, "nu": 0.3, "u": "none"}
mesh = build_mesh_from_polygons([{"coords": outline, "mat_id": 0}], SIZE, "tri6")
result = solve_ssrm(build_fem_data({"materials": [soil], "gamma_water": 9.81}, mesh))
print(json.dumps({"cells": len(mesh["elements"]), "factor": result["FS"]}))
