"""A strip anchor lifted through cemented sand, with and without dilation.

Without dilation, two upright bands cut out the column above the anchor. Dilation leans them outwards, so that the
anchor lifts more soil and carries more. The two bands slip in opposite senses, and no sense has to be given.
"""

from pathlib import Path

import frictionfield as ff

FOLDER = Path("output/anchor")
DILATIONS = [0, 20]
CHANGES = {}  # dotted keys of the case

fig, axes = ff.plot.figure("double", 45 * len(DILATIONS), rows=len(DILATIONS), squeeze=False)
for angle, ax in zip(DILATIONS, axes.flat, strict=True):
    folder = FOLDER / f"dilation-{angle}"
    summary = ff.run(ff.load_case("anchor", CHANGES | {"material.dilation_angle": angle}), folder, overwrite=True)
    print(f"ψ = {angle}°: peak {summary['peak_force_N']:.0f} N/m, with {len(summary['bands'])} bands")
    ff.plot.field(folder, "damage", ax=ax)
print("Wrote", *ff.plot.save(fig, FOLDER / "bands"))
