"""The cases at each resolution, and the cache of their results."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from frictionfield import Case, ConvergenceError, __version__, load_case
from frictionfield.output.results import Results, read_summary
from frictionfield.preprocess.case_file import dump_case
from frictionfield.sweep import run_all

T = TypeVar("T")

DEGRADATIONS = "quasi-quadratic", "quasi-linear"
# The displacements (m) at which fields are drawn. They are points of the loading path, so that a frame falls on each.
LONG_SHEAR_STATES = 0.0009, 0.0014, 0.0021, 0.003
BIAXIAL_SOFTENING, BIAXIAL_RESIDUAL = (0.0012, 0.0015, 0.002, 0.0025), (0.003, 0.004, 0.005, 0.006)
SLOPE_STATES = 0.05, 0.1, 0.15


@dataclass(frozen=True)
class Resolution:
    """Values of L/h. The lengths L are the paper's at every resolution."""

    long_shear_meshes: tuple[float, ...]
    biaxial: float
    slope: float
    locking: float


RESOLUTIONS = {"quick": Resolution((2, 3, 5), 3, 3, 2), "paper": Resolution((5, 10, 20), 20, 10, 5)}


def _digest(*texts: str) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:10]


@dataclass(frozen=True)
class Study:
    """One resolution, and the folder that holds its figures and its cache."""

    resolution: Resolution
    folder: Path

    def long_shear(self, length: float = 0.002, cells_per_length: float | None = None) -> Case:
        """By default, on the finest mesh of the h study."""
        cells = cells_per_length or max(self.resolution.long_shear_meshes)
        changes = {"phase_field.length": length, "mesh.cells_per_length": cells, "output.frames": 32}
        return load_case("long-shear", changes | {"loading.path": [*LONG_SHEAR_STATES, 0.0032]})

    def biaxial(self, pressure: float = 100e3, length: float = 0.001) -> Case:
        """Only the default case keeps its frames."""
        changes = {"phase_field.length": length, "mesh.cells_per_length": self.resolution.biaxial}
        changes |= {"loading.pressure": pressure, "output.frames": 60 * ((pressure, length) == (100e3, 0.001))}
        return load_case("biaxial", changes | {"loading.path": [*BIAXIAL_SOFTENING, *BIAXIAL_RESIDUAL]})

    def slope(self, degradation: str = DEGRADATIONS[0]) -> Case:
        changes = {"phase_field.degradation": degradation, "mesh.cells_per_length": self.resolution.slope}
        return load_case("slope", changes | {"loading.path": [*SLOPE_STATES, 0.3], "output.frames": 6})

    def slopes(self) -> list[Case]:
        return [self.slope(degradation) for degradation in DEGRADATIONS]

    def _home(self, case: Case) -> Path:
        size = f"L{case.phase_field.length:g}-cells{case.mesh.cells_per_length:g}"
        return self.folder / "runs" / f"{case.geometry.kind}-{size}-{_digest(dump_case(case))}"

    def simulate(self, cases: Iterable[Case], jobs: int | None = None) -> None:
        """Runs, or resumes, the cases that are not in the cache, and prints the warnings of all."""
        runs = {self._home(case): case for case in cases}
        for folder, summary in zip(runs, run_all(zip(runs.values(), runs, strict=True), jobs=jobs), strict=True):
            for warning in summary.get("warnings", ()):
                print(f"warning: {folder.name}: {warning}", file=sys.stderr)

    def run(self, case: Case) -> Results:
        """A finished run from the cache."""
        summary = read_summary(folder := self._home(case))
        if not summary.get("completed"):
            raise ConvergenceError(f"{folder} did not finish: {summary.get('reason', 'it has no summary')}")
        return Results(folder)

    def cached(self, compute: Callable[..., T], *cases: Case) -> T:
        """`compute(*cases)`, which is called again only if its source, a case or the release changes."""
        key = _digest(__version__, inspect.getsource(compute), *map(dump_case, cases))
        path = self.folder / "runs" / f"{compute.__name__}-{key}.pickle"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            scratch = path.with_suffix(".part")
            scratch.write_bytes(pickle.dumps(compute(*cases)))
            scratch.replace(path)
        return pickle.loads(path.read_bytes())
