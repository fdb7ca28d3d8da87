"""`mesh.adapt` against a mesh that is fine all over, at the same L and L/h. Arguments name the problems to run."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple


class Problem(NamedTuple):
    command: list[str]
    settings: list[str]
    uniform: tuple[str, ...] = ()
    """What else makes its mesh uniform."""


SLOPE_AS_POLYGON = (
    "mesh.aligned=",
    "geometry.kind=polygon",
    "geometry.points=[[0,0],[20,0],[20,10],[14,10],[14,11],[10,11],[10,10]]",
    'geometry.sides=["bottom","right","","","","",""]',
    "regions.0.group=",
    "regions.0.polygon=[[10,10],[14,10],[14,11],[10,11]]",
)
"""The built-in unaligned mesh is already graded away from the surface."""
SEAM = (
    "regions=[{polygon=[[-1,4],[33,2],[33,2.5],[-1,4.5]],"
    "scale={cohesion=0.5,residual_cohesion=0.5,friction_angle=0.6,residual_friction_angle=0.6,dilation_angle=0.6}}]"
)
SAFETY = ["safety", "embankment", "--no-bounds"]
PROBLEMS = {
    "slope": Problem(["run", "slope"], ["mesh.aligned=false", "mesh.cells_per_length=5"], SLOPE_AS_POLYGON),
    "footing": Problem(["run", "footing"], ["mesh.fine="]),
    "embankment": Problem(SAFETY, ["phase_field.length=0.24"]),
    "weak-layer": Problem(SAFETY, ["phase_field.length=0.3", SEAM]),
}


def measured(problem: Problem, *settings: str) -> dict[str, Any]:
    """Of the whole process, with Gmsh's."""
    with TemporaryDirectory() as folder:
        words = [*problem.command, "-o", folder, *(f"--set={each}" for each in (*problem.settings, *settings))]
        began, used = time.perf_counter(), sum(os.times()[2:4])
        done = subprocess.run([sys.executable, "-m", "frictionfield", *words], capture_output=True, text=True)
        cost = {"seconds": time.perf_counter() - began, "cpu": sum(os.times()[2:4]) - used}
        if done.returncode:
            sys.exit(done.stderr)
        result = json.loads(next(Path(folder).glob("s*y.json")).read_text())
    return result | cost | {"value": result.get("factor_of_safety") or result["peak_force_N"] / 1e3}


def main(names: list[str]) -> None:
    headings = ["uniform / adapted", "cells", "passes", "peak (kN) or factor", "difference", "error estimate"]
    headings += ["seconds", "speed-up", "CPU seconds", "by CPU time"]
    print("\n| " + " | ".join(headings) + " |\n" + "|---" * len(headings) + "|")
    for name in names:
        problem = PROBLEMS[name]
        measured(problem, "phase_field.length=1", "mesh.cells_per_length=1.5")  # fills the compile cache
        adapted, uniform = measured(problem, "mesh.adapt=true"), measured(problem, *problem.uniform)
        passes, error = adapted["adaptation"]["passes"], adapted["adaptation"]["error_estimate"]
        cells = [name, f"{uniform['cells']:,} / {adapted['cells']:,}", str(len(passes))]
        cells += [f"{uniform['value']:.5g} / {adapted['value']:.5g}", f"{adapted['value'] / uniform['value'] - 1:+.2%}"]
        cells.append(f"{error:.2%}")
        for key in "seconds", "cpu":
            cells += [f"{uniform[key]:.0f} / {adapted[key]:.1f}", f"{uniform[key] / adapted[key]:.1f}"]
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(PROBLEMS))
