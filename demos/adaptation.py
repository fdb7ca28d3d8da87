"""A mesh that finds the slip surface for itself: a bank with a weak seam, and the same bank without it.

Nobody tells the mesh where the surface is. A scout on coarse cells finds it, and the case then runs on cells that are
fine only along it. The seam moves the surface, and the fine cells move with it.
"""

from pathlib import Path

from frictionfield.cli import main

FOLDER = Path("output/adaptation")
LENGTH = 0.4  # L, in m

WEAKER = ("cohesion", "residual_cohesion", "friction_angle", "residual_friction_angle", "dilation_angle")
seam = ["regions.0.polygon=[[-1, 4], [33, 2], [33, 2.5], [-1, 4.5]]", *(f"regions.0.scale.{key}=0.6" for key in WEAKER)]
for name, ground in ("plain", []), ("seam", seam):
    settings = [f"--set={each}" for each in ("mesh.adapt=true", f"phase_field.length={LENGTH}", *ground)]
    # Each prints its passes and its estimate of the error, and draws its cells in safety.png.
    if status := main(["safety", "embankment", "--no-bounds", "--overwrite", "-o", str(FOLDER / name), *settings]):
        raise SystemExit(status)
