"""Biaxial compression at three confining pressures, against the Mohr–Coulomb closed forms.

This is the second example of Fei and Choo (2020). The specimen is stressed evenly until its peak. A band then forms
through a small weak zone, and the two halves slide on it.
"""

from pathlib import Path

import frictionfield as ff
from frictionfield.analytic import biaxial_peak, biaxial_residual

FOLDER = Path("output/biaxial")
PRESSURES = [50e3, 100e3, 200e3]
CHANGES = {}  # dotted keys of the case, such as {"material.friction_angle": 20}

runs = {}
for pressure in PRESSURES:
    label = f"{pressure / 1e3:g} kPa"
    runs[label] = FOLDER / label.replace(" ", "")
    case = ff.load_case("biaxial", CHANGES | {"loading.pressure": pressure})
    summary = ff.run(case, runs[label], overwrite=True)

    # The peak comes when the plane at 45° - φ_r/2 to the axis reaches its strength. The residual is friction alone on
    # that plane. Neither depends on G_II, which sets only how fast the force falls between them.
    soil, width = case.material, case.geometry.width
    peak = biaxial_peak(width, pressure, soil.cohesion, soil.friction_angle, soil.residual_friction_angle)
    residual = biaxial_residual(width, pressure, soil.residual_friction_angle)
    print(f"{label}: peak {summary['peak_force_N']:.0f} N/m (closed form {peak:.0f}),", end=" ")
    print(f"residual {summary['final_force_N']:.0f} N/m ({residual:.0f})")

# With φ = φ_r only the cohesion is lost, so the curves drop by the same amount at every pressure.
print("Wrote", *ff.plot.save(ff.plot.curves(list(runs.values()), labels=list(runs)), FOLDER / "curves"))
