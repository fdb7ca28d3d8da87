"""The manual's gallery: each geotechnical case's curve, and where it has softened, as one small SVG."""

import io
import re
from pathlib import Path

import matplotlib
import numpy as np

import frictionfield as ff

FOLDER = Path("output/gallery")
CASES = ["wall", "footing", "anchor", "shear-box", "tunnel"]
CHANGES = {}  # dotted keys of every case

fig, axes = ff.plot.figure("double", 45 * len(CASES), len(CASES), 2, width_ratios=(1, 2), squeeze=False)
for name, (left, right) in zip(CASES, axes, strict=True):
    # A finished run is kept, so the figure can be drawn again at no cost.
    ff.run(ff.load_case(name, CHANGES), FOLDER / name, resume=True)
    ff.plot.curves([FOLDER / name], labels=[name], ax=left)
    fields = ff.plot.Results(FOLDER / name).frame().read()
    x, y = fields.grid.points.T
    triangles = np.vstack([fields.grid.cells[:, :3], fields.grid.cells[:, [0, 2, 3]]])
    levels, colours = [-1, 0.3, 0.8, 2], ["0.92", "#f4a582", "#67001f"]
    right.tricontourf(x, y, triangles, fields.points["damage"], levels, colors=colours)
    right.set(aspect="equal", xticks=[], yticks=[], frame_on=False)
fig.savefig(FOLDER / "gallery.png", dpi=110)
drawing = io.StringIO()
with matplotlib.rc_context({"svg.fonttype": "none"}):
    fig.savefig(drawing, format="svg", metadata={"Date": None})
# A tenth of a point is enough for the outlines, and halves the file.
short = re.sub(r"\s*\nL ([\d.]+) ([\d.]+)", lambda at: f"L{float(at[1]):.1f} {float(at[2]):.1f}", drawing.getvalue())
(FOLDER / "gallery.svg").write_text(short)
