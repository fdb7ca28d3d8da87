"""Which parameters set the peak load? The three examples, each from one run and one backward sweep.

Usage: python demos/sensitivities.py [FOLDER] [--quick]
"""

import sys
from pathlib import Path

from frictionfield import load_case, plot, sensitivity

quick, arguments = "--quick" in sys.argv, [word for word in sys.argv[1:] if word != "--quick"]
folder = Path(arguments[0] if arguments else "output/sensitivities")

# The meshes are coarse, to be quick, and each path ends soon after its peak, since later steps do not affect it.
examples = {
    "long-shear": {"phase_field.length": 0.004, "mesh.cells_per_length": 2, "loading.path": [0.0009]},
    "biaxial": {"phase_field.length": 0.004, "mesh.cells_per_length": 2, "loading.path": [0.0024]},
    "slope": {"phase_field.length": 0.8, "mesh.cells_per_length": 2, "loading.path": [0.15]},
}
if quick:
    examples = {"biaxial": examples["biaxial"]}

figure, axes = plot.figure("double", 60, columns=len(examples), squeeze=False, sharex=True)
for ax, (name, changes) in zip(axes.flat, examples.items(), strict=True):
    result = sensitivity(load_case(name, changes))
    print(f"{name}: the peak is {result.peak_force / 1e3:.4g} kN/m. One per cent more of each parameter adds")
    for key, elasticity in result.elasticities.items():
        print(f"  {elasticity:z7.3f}%  {key}")
    for warning in result.warnings:
        print(f"  warning: {warning}")
    plot.elasticities(result, ax).set_title(name, fontsize=8)

# The biaxial specimen is stressed evenly, so its strength alone sets the peak, and G_II has no effect.
# In the slope the slip surface grows before the peak, so G_II and the stiffness count too.
print("Wrote", *plot.save(figure, folder / "sensitivities"))
