"""The CPU time to read a logger's synthetic curve of 200,000 rows, in several layouts. Prints rows as JSON."""

import json
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from frictionfield.io.laboratory import read_curve

HEADINGS = "Time (s),Axial strain (%),Deviator stress (kPa),Cell pressure (kPa),Pore pressure (kPa)\n"
strain, noise = np.linspace(0, 20, 200_000), np.random.default_rng(0).normal(0, 0.3, (3, 200_000))
columns = strain * 1e4, strain, 200 * strain * np.exp(-strain / 4) + noise[0], 400 + noise[1], 300 + noise[2]
text = HEADINGS + "".join("{:.1f},{:.4f},{:.3f},{:.2f},{:.2f}\n".format(*row) for row in zip(*columns, strict=True))
layouts = {
    "commas": text,
    "semicolons, decimal commas, CRLF": text.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
    "spaces": text.replace(",", "   "),
}

rows = []
with TemporaryDirectory() as folder:
    for name, content in layouts.items():
        path = Path(folder, "curve.txt")
        path.write_bytes(content.encode())
        began = time.process_time()
        curve = read_curve(path, height=0.1)
        rows.append([name, round(time.process_time() - began, 2)])
        assert len(curve.load) == len(strain) and abs(curve.pressure - 1e5) < 100
print(json.dumps(rows))
