"""Which parameters set the peak load? The three examples, each from one run and one backward sweep.

An elasticity is the per cent change in the peak for one per cent of a parameter, so the bars compare across units.
"""

from pathlib import Path

from frictionfield import load_case, plot, sensitivity

FOLDER = Path("output/sensitivities")
# The meshes are coarse, to be quick, and each path ends soon after its peak, since later steps do not affect it.
EXAMPLES = {
    "long-shear": {"phase_field.length": 0.004, "mesh.cells_per_length": 2, "loading.path": [0.0009]},
    "biaxial": {"phase_field.length": 0.004, "mesh.cells_per_length": 2, "loading.path": [0.0024]},
    "slope": {"phase_field.length": 0.8, "mesh.cells_per_length": 2, "loading.path": [0.15]},
}

# `sensitivity` locates the peak between steps, and sweeps back from it once for all the parameters together.
figure, axes = plot.figure("double", 60, columns=len(EXAMPLES), squeeze=False, sharex=True)
for ax, (name, changes) in zip(axes.flat, EXAMPLES.items(), strict=True):
    result = sensitivity(load_case(name, changes))
    print(f"{name}: the peak is {result.peak_force / 1e3:.4g} kN/m. One per cent more of each parameter adds")
    for key, elasticity in result.elasticities.items():
        print(f"  {elasticity:z7.3f}%  {key}")
    for warning in result.warnings:
        print(f"  warning: {warning}")
    plot.elasticities(result, ax).set_title(name, fontsize=8)

# The biaxial specimen is stressed evenly, so its strength alone sets the peak, and G_II has no effect.
# In the slope the slip surface grows before the peak, so G_II and the stiffness count too.
print("Wrote", *plot.save(figure, FOLDER / "sensitivities"))
