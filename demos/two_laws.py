"""Both laws on the paper's three examples.

They share the strengths and G_II, but not the plane that slips. The paper's law slips on a plane at 45° - φ_r/2 to the
largest compression, at τ = σ tan φ_r. Without dilation the plastic law slips at 45°, at τ = σ sin φ_r.
"""

from pathlib import Path

import frictionfield as ff

FOLDER = Path("output/two_laws")
EXAMPLES = {
    # The paper's long shear has no stress along the strip, which is outside Mohr–Coulomb. Here both laws have some.
    "long-shear": {
        "mesh.cells_per_length": 3,
        "loading.confined_axes": ["x", "y"],
        "loading.confined_boundaries": ["left", "right"],
    },
    "biaxial": {"phase_field.length": "4 mm", "mesh.cells_per_length": 3},
    "slope": {"phase_field.length": 0.4, "mesh.cells_per_length": 3, "mesh.aligned": False, "loading.path": [0.14]},
}
LAWS = ["fei-choo", "plastic"]

fig, axes = ff.plot.figure("double", 60, columns=len(EXAMPLES), squeeze=False)
for (name, changes), ax in zip(EXAMPLES.items(), axes.flat, strict=True):
    for law in LAWS:
        # A plastic band need not follow the rows that are drawn for the paper's.
        free = {"mesh.aligned": False} if (name, law) == ("biaxial", "plastic") else {}
        case = ff.load_case(name, changes | free | {"phase_field.law": law})
        summary = ff.run(case, FOLDER / name / law, overwrite=True, progress=False)
        peak, last = summary["peak_force_N"] / 1e3, summary["final_force_N"] / 1e3
        print(f"{name}, {law}: peak {peak:.4g} kN/m, last {last:.4g} kN/m", *summary["warnings"], sep="; ")
    ff.plot.curves([FOLDER / name / law for law in LAWS], labels=LAWS, ax=ax).set_title(name)
print("Wrote", *ff.plot.save(fig, FOLDER / "curves"))
