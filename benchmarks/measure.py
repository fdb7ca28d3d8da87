"""Print the tables of docs/performance.md. Arguments name the benchmarks to run. Keep the machine otherwise idle."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any

HERE = Path(__file__).parent
COMMAND = [sys.executable, "-m", "frictionfield"]


def timed(*command: object) -> tuple[float, float, str]:
    """The whole process's seconds and largest resident memory in GB, and what it printed."""
    with TemporaryFile("w+") as output:
        began = time.perf_counter()
        child = subprocess.Popen(list(map(str, command)), stdout=output, stderr=subprocess.DEVNULL)
        usage = os.wait4(child.pid, 0)[2]
        seconds = time.perf_counter() - began
        output.seek(0)
        return seconds, usage.ru_maxrss / 1e6, output.read()


def ours(name: str, *settings: str, ranks: int = 1) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        launcher = ["mpiexec", "-n", ranks] if ranks > 1 else []
        seconds, memory, _ = timed(*launcher, *COMMAND, "run", name, "-o", folder, *(f"--set={s}" for s in settings))
        summary = json.loads(Path(folder, "summary.json").read_text())
    if not summary["completed"]:
        sys.exit(f"{name} {settings}: {summary['reason']}")
    return summary | {"seconds": seconds, "memory": memory}


def table(*headings: str) -> None:
    print("\n| " + " | ".join(headings) + " |\n" + "|---" * len(headings) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(f"{c:.5g}" if isinstance(c, float) else str(c) for c in cells) + " |", flush=True)


def against_baseline(name: str, path: float, *coarser: str) -> None:
    """Ours is the median of three runs, one before the baseline and two after. `coarser` adds a row on such a mesh."""
    timed(sys.executable, HERE / "baseline.py", name, path / 100)  # fills the compile cache
    mine = [ours(name, f"loading.path=[{path}]")]
    seconds, _, text = timed(sys.executable, HERE / "baseline.py", name, path)
    mine += [ours(name, f"loading.path=[{path}]") for _ in range(2)]
    runs = {"baseline": json.loads(text or "{}") | {"seconds": seconds}}
    runs["frictionfield"] = sorted(mine, key=lambda run: run["seconds"])[1]
    runs |= {f"frictionfield, {setting}": ours(name, f"loading.path=[{path}]", setting) for setting in coarser}
    table(name, "seconds", "speed-up", "factorisations", "peak (kN)", "last force (kN)")
    for label, run in runs.items():
        forces = (run[key] / 1e3 if key in run else "gave up" for key in ("peak_force_N", "final_force_N"))
        row(label, round(run["seconds"], 1), round(seconds / run["seconds"], 1), run.get("factorisations", ""), *forces)


def long_shear() -> None:
    against_baseline("long-shear", 0.0032)


def slope() -> None:
    against_baseline("slope", 0.16, "mesh.cells_per_length=2")


def paper_resolution(name: str, *settings: str) -> None:
    run = ours(name, *settings, ranks=2)
    table("two ranks", "cells", "seconds", "factorisations", "peak (kN)", "warnings")
    cost = run["cells"], round(run["seconds"]), run["factorisations"], run["peak_force_N"] / 1e3
    row(" ".join((name, *settings)), *cost, "; ".join(run["warnings"]) or "none")


def sizes(title: str, name: str, common: list[str], *runs: tuple[str, int]) -> None:
    table(title, "cells", "ranks", "seconds", "factorisations", "memory of a rank (GB)")
    for setting, ranks in runs:
        run = ours(name, *common, setting, ranks=ranks)
        row(setting, run["cells"], ranks, round(run["seconds"], 1), run["factorisations"], round(run["memory"], 2))


def scaling() -> None:
    """Whole runs, with ten times the cells in the second."""
    sizes("biaxial", "biaxial", [], ("mesh.cells_per_length=5", 1), ("mesh.cells_per_length=106", 1))


def large() -> None:
    """The slope's wide mesh, until damage has begun at the footing."""
    common = ["mesh.aligned=false", "loading.path=[0.03]", "output.frames=0"]
    runs = [(f"mesh.cells_per_length={n}", ranks) for n, ranks in ((8.7, 1), (8.7, 2), (13.8, 1))]
    sizes("slope, to 0.03 m", "slope", common, *runs)


def solvers() -> None:
    """A block of hexahedra in its elastic range, at the size from which multigrid is chosen."""
    sides = zip(("bottom", "top", "pin", "back", "front"), "yyxzz", strict=True)
    common = ["geometry.width=0.06", "geometry.height=0.06", "geometry.thickness=0.06", "mesh.layers=36"]
    common += ["mesh.aligned=false", "phase_field.length=0.004", "mesh.cells_per_length=2.4", "regions=[]"]
    common += ["loading.direction=[0,-1,0]", 'loading.confined_axes=["x","y","z"]', "loading.path=[1e-4]"]
    common += ["supports=[" + ",".join(f'{{boundary="{name}",fix=["{axis}"]}}' for name, axis in sides) + "]"]
    ours("biaxial", *common, "mesh.layers=1")  # fills the compile cache
    sizes("a cube", "biaxial", [*common, "output.frames=0"], ("solver.linear=direct", 1), ("solver.linear=auto", 1))


def memory() -> None:
    table("simple-shear", "steps", "memory (GB)")
    for step in 3.2e-5, 3.2e-6:
        run = ours("simple-shear", f"loading.step={step}")
        row(f"step = {step}", run["steps"], round(run["memory"], 3))


def start_up() -> None:
    table("command", "seconds")
    for words in ["--help"], ["run", "slope", "-o", "unused", "--set", "material.cohesion=2 mm"]:
        row(" ".join(words), round(timed(*COMMAND, *words)[0], 2))


def adjoint() -> None:
    table("long-shear, L/h = 5", "controls", "forward (s)", "backward (s)", "ratio")
    for line in json.loads(timed(sys.executable, HERE / "sweeps.py")[2]):
        row(*line)


BENCHMARKS = {
    "start_up": start_up,
    "long_shear": long_shear,
    "slope": slope,
    "adjoint": adjoint,
    "memory": memory,
    "scaling": scaling,
    "large": large,
    "solvers": solvers,
    "paper_long_shear": lambda: paper_resolution("long-shear", "phase_field.length=0.002", "mesh.cells_per_length=20"),
    "paper_biaxial": lambda: paper_resolution("biaxial", "phase_field.length=0.001", "mesh.cells_per_length=20"),
    "paper_slope": lambda: paper_resolution("slope", "mesh.cells_per_length=10"),
}

if __name__ == "__main__":
    ours("simple-shear")  # fills the compile cache
    for benchmark in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[benchmark]()
