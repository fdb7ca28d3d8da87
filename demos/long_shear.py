"""A slip surface runs from a notch along a strip of stiff clay, and the curve gives its fracture energy back.

This is the first example of Fei and Choo (2020). The strip is 500 mm long, pressed at 149 kPa, and its top is pushed
sideways.
"""

from pathlib import Path

import numpy as np

import frictionfield as ff

FOLDER = Path("output/long_shear")
CHANGES = {}  # dotted keys of the case, such as {"material.fracture_energy": "45 J/m^2"}

# `run` leaves the curve, the fields and a picture in the folder. Open overview.png: the damage should be one level
# band through the notch, and the force should fall from just under 40 kN/m to the residual friction, 20 kN/m.
case = ff.load_case("long-shear", CHANGES)
ff.run(case, FOLDER, overwrite=True)

# G_II is the work done above the residual friction, per area of slip surface. So the area between the curve and its
# last force, over the length that broke, should give it back, whatever the width of the band.
curve = ff.plot.Results(FOLDER).curve
excess = np.maximum(curve["force_N"] - curve["force_N"][-1], 0)
found = np.trapezoid(excess, curve["displacement_m"]) / (case.geometry.width - case.geometry.notch)
print(f"G_II from the curve: {found:.1f} J/m²; given: {case.material.fracture_energy:g} J/m²")
