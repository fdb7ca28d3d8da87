"""Breakouts beside an opening in rock that is squeezed from above.

The hoop stress is greatest at the opening's sides, so the rock crushes there first. The rest of the block takes up the
load that it sheds: the force goes on rising, and there is no peak. What matters is how deep the breakouts reach.
"""

from pathlib import Path

import frictionfield as ff

FOLDER = Path("output/tunnel")
CHANGES = {}  # dotted keys of the case

ff.run(ff.load_case("tunnel", CHANGES), FOLDER, overwrite=True)
for frame in ff.plot.Results(FOLDER).frames[::4]:
    fields = frame.read()
    x = fields.grid.points[fields.points["damage"] > 0.9, 0]
    left, right = -x.min(initial=-1.5) - 1.5, x.max(initial=1.5) - 1.5
    print(f"At {frame.force / 16e6:4.1f} MPa the breakouts are {left:.2f} and {right:.2f} m deep")
print("Wrote", *ff.plot.save(ff.plot.field(FOLDER, "damage"), FOLDER / "breakouts"))
