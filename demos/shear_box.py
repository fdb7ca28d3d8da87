"""A direct shear test: which friction angle does the box measure?

A band that has stopped dilating lies at 45° to the largest compression, so it slides at τ = σ sin φ_r. A laboratory
reads τ / σ as the tangent of an angle, and so reports less than the φ_r of the soil's Mohr–Coulomb envelope.
"""

from pathlib import Path

import numpy as np

import frictionfield as ff

FOLDER = Path("output/shear_box")
CHANGES = {}  # dotted keys of the case

case = ff.load_case("shear-box", CHANGES)
summary = ff.run(case, FOLDER, overwrite=True)
ratio, angle = summary["final_force_N"] / (0.06 * case.loads[0].pressure), case.material.residual_friction_angle
print(f"τ / σ ends at {ratio:.3f}; sin φ_r is {np.sin(np.radians(angle)):.3f}")
print(f"The box reads {np.degrees(np.arctan(ratio)):.1f}° for φ_r = {angle:g}°")

# The damage shows the band. The plastic strain also shows the curved zones that yielded first, and then stopped.
print("Wrote", *ff.plot.save(ff.plot.field(FOLDER, "plastic_shear"), FOLDER / "slip"))
