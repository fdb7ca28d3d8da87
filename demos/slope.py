"""A footing brings down a 10 m slope, with each of the two degradation functions.

Usage: python demos/slope.py [FOLDER] [--quick]
"""

import sys
from pathlib import Path

import frictionfield as ff

quick, folder = "--quick" in sys.argv, Path(next((w for w in sys.argv[1:] if w != "--quick"), "output/slope"))
coarse = {"phase_field.length": 0.6, "mesh.cells_per_length": 1.5, "loading.path": [0.08]} if quick else {}

# Each run ends where the load is back at zero. From there on the slope slides under its own weight.
functions = ["quasi-quadratic"] if quick else ["quasi-quadratic", "quasi-linear"]
for name in functions:
    ff.run(ff.load_case("slope", coarse | {"phase_field.degradation": name}), folder / name, overwrite=True)
    ff.plot.save(ff.plot.field(folder / name, "damage"), folder / f"{name}-damage")

ff.plot.save(ff.plot.curves([folder / name for name in functions], labels=functions), folder / "curves")
