"""A strip footing on undrained clay: how much of Prandtl's bearing capacity does softening take?

The soil under the footing's edge has passed its peak before the rest has reached its own. So a clay that softens never
carries the load of its peak strength, and the more brittle it is, the nearer it falls to that of its residual.
"""

from math import pi
from pathlib import Path

import frictionfield as ff

FOLDER = Path("output/footing")
CHANGES = {}  # dotted keys of the case

# A material with neither of these keys never softens.
LASTING = {"material.residual_friction_angle": None, "material.fracture_energy": None, "material.residual_cohesion": 0}
runs = {"no softening": LASTING, "softening to half": {}}
for label, soil in runs.items():
    case = ff.load_case("footing", CHANGES | soil)
    summary = ff.run(case, FOLDER / label.replace(" ", "-"), overwrite=True)
    # The case is half of a footing 2 m wide, so its force per metre is the mean pressure.
    print(f"{label}: N_c = {summary['peak_force_N'] / case.material.cohesion:.2f}; Prandtl {2 + pi:.2f}")

folders = [FOLDER / label.replace(" ", "-") for label in runs]
print("Wrote", *ff.plot.save(ff.plot.curves(folders, labels=list(runs)), FOLDER / "curves"))
