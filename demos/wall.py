"""A smooth wall in clay, pushed to its passive limit and drawn back to its active one, against Rankine.

The soil yields widely before a band forms, so this is work for the plastic law. The mesh knows nothing of the band.
"""

from pathlib import Path

import numpy as np

import frictionfield as ff

FOLDER = Path("output/wall")
CHANGES = {}  # dotted keys of the case, such as {"material.cohesion": 0, "material.friction_angle": 38} for a sand


def rankine(soil, cohesion, angle, sign):
    """The force on 3 m of wall: passive for a sign of 1, and active for -1."""
    number = np.tan(np.radians(45 + sign * angle / 2)) ** 2
    return soil.density * 9.81 * 3**2 / 2 * number + sign * 2 * cohesion * 3 * np.sqrt(number)


case = ff.load_case("wall", CHANGES)
summary, soil = ff.run(case, FOLDER / "passive", overwrite=True), case.material
print(f"Peak {summary['peak_force_N']:.0f} N/m; Rankine {rankine(soil, soil.cohesion, soil.friction_angle, 1):.0f}")
# A band takes away the cohesion and some friction, and the wedge above it then slides at the residual angle.
print(f"Residual {summary['final_force_N']:.0f} N/m; Rankine {rankine(soil, 0, soil.residual_friction_angle, 1):.0f}")

# The active limit takes only millimetres. It is the least force of the curve, not the summary's peak.
soft = {"material.cohesion": "4 kPa", "loading.path": ["-6 mm"], "loading.step": "0.4 mm"}
ff.run(ff.load_case("wall", CHANGES | soft), FOLDER / "active", overwrite=True)
least = ff.plot.Results(FOLDER / "active").curve["force_N"].min()
print(f"Active, with c = 4 kPa: {least:.0f} N/m; Rankine {rankine(soil, 4e3, soil.friction_angle, -1):.0f}")
