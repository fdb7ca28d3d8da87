"""A footing brings down a 10 m slope, with each of the two degradation functions.

This is the third example of Fei and Choo (2020). Gravity goes on first, and then the footing is pushed down.
"""

from pathlib import Path

import frictionfield as ff

FOLDER = Path("output/slope")
FUNCTIONS = ["quasi-quadratic", "quasi-linear"]
CHANGES = {}  # dotted keys of the case, such as {"mesh.cells_per_length": 8}

# The surface starts at the footing's far edge and grows towards the toe, so the curve bends well before its peak.
# Each run ends where the load is back at zero: from there on the slope slides under its own weight.
for name in FUNCTIONS:
    ff.run(ff.load_case("slope", CHANGES | {"phase_field.degradation": name}), FOLDER / name, overwrite=True)
    ff.plot.save(ff.plot.field(FOLDER / name, "damage"), FOLDER / f"{name}-damage")

# Both functions spend the same G_II. The quasi-linear one keeps its strength for longer and then loses it faster, so
# its peak is higher and later. Where failure is progressive, the shape of the softening matters as well as its area.
curves = ff.plot.curves([FOLDER / name for name in FUNCTIONS], labels=FUNCTIONS, peaks=True)
print("Wrote", *ff.plot.save(curves, FOLDER / "curves"))
