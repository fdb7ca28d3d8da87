"""From energy-controlled to strength-controlled failure: the peak load of a deeply notched strip against G_II.

Each run gives a point of that curve, and its adjoint gives the slope there.
"""

from pathlib import Path

import numpy as np

from frictionfield import load_case, plot, sensitivity

FOLDER = Path("output/fracture_energy")
ENERGIES = [3, 6, 12, 30, 100, 300]  # J/m²

# The notch cuts half of the strip. What is left, the ligament, has to break.
width, notch = 0.3, 0.15
strip = {"geometry.width": width, "geometry.notch": notch, "phase_field.length": 0.004, "mesh.cells_per_length": 2}

# With a small G_II the surface runs from the notch as soon as enough energy is stored, and the peak rises with G_II.
# With a large one the whole ligament is at its strength together, and more G_II adds little.
figure, ax = plot.figure(120, 80)
for energy in ENERGIES:
    case = load_case("long-shear", strip | {"material.fracture_energy": energy, "loading.path": [0.0012]})
    result = sensitivity(case)
    peak, slope = result.peak_force, result.gradient["fracture_energy"]
    print(
        f"G_II = {energy:3} J/m²: peak {peak / 1e3:.2f} kN/m, elasticity {result.elasticities['fracture_energy']:.3f}"
    )
    for warning in result.warnings:
        print(f"  warning: {warning}")

    # Each tangent comes from that run's adjoint alone. It knows nothing of the neighbouring points.
    near = energy * np.geomspace(1 / 1.3, 1.3, 9)
    (tangent,) = ax.plot(near, (peak + slope * energy * np.log(near / energy)) / 1e3, "-", color="#D55E00")
    (point,) = ax.plot(energy, peak / 1e3, "o", color="#0072B2", markersize=4)

# No peak can pass friction on the whole width plus cohesion on the ligament.
friction = case.loading.pressure * np.tan(np.radians(case.material.friction_angle))
limit = ax.axhline((width * friction + (width - notch) * case.material.cohesion) / 1e3, color="0.4", linestyle=":")
ax.set(xscale="log", xlabel=r"$G_\mathrm{II}$ (J/m²)", ylabel="Peak force (kN/m)")
ax.legend([point, tangent, limit], ["Run", "Adjoint tangent", "Strength of the ligament"], frameon=False, fontsize=7)
print("Wrote", *plot.save(figure, FOLDER / "fracture_energy"))
