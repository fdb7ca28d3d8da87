"""Biaxial compression at three confining pressures, against the Mohr–Coulomb closed forms.

Usage: python demos/biaxial.py [FOLDER] [--quick]
"""

import sys
from pathlib import Path

import frictionfield as ff

quick, folder = "--quick" in sys.argv, Path(next((w for w in sys.argv[1:] if w != "--quick"), "output/biaxial"))
coarse = {"phase_field.length": "5 mm", "mesh.cells_per_length": 2, "loading.path": ["3 mm"]} if quick else {}

runs = {}
for pressure in (100e3,) if quick else (50e3, 100e3, 200e3):
    label = f"{pressure / 1e3:g} kPa"
    runs[label] = folder / label.replace(" ", "")
    summary = ff.run(ff.load_case("biaxial", coarse | {"loading.pressure": pressure}), runs[label], overwrite=True)
    peak, residual = (
        ff.analytic.biaxial_peak(0.08, pressure, 40e3, 15, 15),
        ff.analytic.biaxial_residual(0.08, pressure, 15),
    )
    print(f"{label}: peak {summary['peak_force_N']:.0f} N/m (closed form {peak:.0f}),", end=" ")
    print(f"residual {summary['final_force_N']:.0f} N/m ({residual:.0f})")

ff.plot.save(ff.plot.curves(list(runs.values()), labels=list(runs)), folder / "curves")
