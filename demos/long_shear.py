"""A slip surface runs from a notch along a strip of stiff clay, and the curve gives its fracture energy back.

Usage: python demos/long_shear.py [FOLDER] [--quick]
"""

import sys

import numpy as np

import frictionfield as ff

folder = next((word for word in sys.argv[1:] if word != "--quick"), "output/long_shear")
coarse = {"phase_field.length": "8 mm", "mesh.cells_per_length": 2, "loading.step": "0.4 mm"}
case = ff.load_case("long-shear", coarse if "--quick" in sys.argv else {})

# `run` leaves the curve, the fields and a picture in the folder.
ff.run(case, folder, overwrite=True)

# The work done above the residual force is G_II times the area that broke.
curve = ff.plot.Results(folder).curve
excess = np.maximum(curve["force_N"] - curve["force_N"][-1], 0)
area = np.trapezoid(excess, curve["displacement_m"])
print(f"G_II from the curve: {area / (case.geometry.width - case.geometry.notch):.1f} J/m²; given: 30 J/m²")
