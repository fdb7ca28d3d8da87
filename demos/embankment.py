"""The factor of safety of an embankment against G_II: from that of its residual strength to that of its peak.

A tough soil is at its peak strength along the whole surface at once. In a brittle one the toe has softened before the
crest has yielded. Each point is one analysis, and the short line through it is its gradient, from the adjoint.
"""

from pathlib import Path

import numpy as np

import frictionfield as ff

FOLDER = Path("output/embankment")
ENERGIES = [0.03, 0.3, 3, 10, 30, 100, 500, 5000]
CHANGES = {}  # dotted keys of the case

fig, ax = ff.plot.figure()
bounds, factors = ff.safety(ff.load_case("embankment", CHANGES)), []
for energy in ENERGIES:
    result = ff.safety(ff.load_case("embankment", CHANGES | {"material.fracture_energy": energy}), bounds=False)
    factors.append(result.factor_of_safety)
    print(f"G_II = {energy:g} J/m²: F = {factors[-1]:.3f}", *result.warnings, sep="; ")
    # An open marker has a warning: in so brittle a soil, L would have to be much shorter.
    ax.plot(energy, factors[-1], "o", color="C0", markerfacecolor="white" if result.warnings else "C0", zorder=3)
    reach = np.array([-0.5, 0.5])
    ax.plot(energy * np.exp(reach), factors[-1] + result.gradient["fracture_energy"] * energy * reach, "-", color="C0")

for name, factor in ("Peak", bounds.at_peak_strength), ("Residual", bounds.at_residual_strength):
    ax.axhline(factor, color="0.4", linestyle="--" if name == "Peak" else ":", label=f"{name} strength")
ax.set(xscale="log", xlabel=r"$G_\mathrm{II}$ (J/m²)", ylabel="Factor of safety")
ax.legend(loc="center right")
print("Wrote", *ff.plot.save(fig, FOLDER / "factors"))
