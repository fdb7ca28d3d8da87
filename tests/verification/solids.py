"""Three dimensions, and frames of reference."""

from pathlib import Path
from tempfile import TemporaryDirectory

import meshio
import numpy as np
from scipy.spatial.transform import Rotation

from frictionfield import analytic, load_case
from frictionfield.mesh.generators import build_grid

from .biaxial import SMALL
from .lines import check, near, sized, solved, within
from .shear import curve_gap

TINY = sized(0.006, 2) | SMALL | {"loading.path": [0.0012]}
SLAB = {
    "geometry.thickness": 0.01,
    "loading.direction": [0, -1, 0],
    "loading.confined_axes": ["x", "y", "z"],
    "regions": [{"box": [[-0.004, -0.004, -1], [0.004, 0.004, 1]], "scale": {"fracture_energy": 2 / 3}}],
    "supports": [
        {"boundary": name, "fix": [axis]}
        for name, axis in zip(("bottom", "top", "pin", "back", "front"), "yyxzz", strict=True)
    ],
}


@check
def slab(full):
    """A biaxial slab of hexahedra held in plane strain, against the 2D run."""
    size = sized(0.004, 4) | {"loading.path": [0.003]} if full else TINY
    region = SLAB["regions"][0] | {"box": [corner[:2] for corner in SLAB["regions"][0]["box"]]}
    flat, solid = solved("biaxial", size | {"regions": [region]}).curve, solved("biaxial", size | SLAB).curve
    gap = flat["force_N"] - np.interp(flat["displacement_m"], solid["displacement_m"], solid["force_N"] / 0.01)
    yield within("gap, over the peak", np.abs(gap).max() / flat["force_N"].max(), high=0.01)


@check
def triaxial(full):
    """A block of hexahedra with σ3 = 100 kPa, against the Mohr–Coulomb peak."""
    size = TINY | SLAB | {"mesh.layers": 4 if full else 2, "loading.path": [0.0009], "supports": SLAB["supports"][:4]}
    for extra in 0, 4e4:
        load = {"loads": [{"boundary": "front", "pressure": 1e5 + extra, "stage": 0}], "initial_stress.zz": -extra}
        peak = solved("biaxial", size | load).peak().force
        yield near(
            f"σ2 = {100 + extra / 1e3:g} kPa: peak (N)",
            peak,
            analytic.biaxial_peak(0.04, 1e5, 4e4, 15, 15) * 0.01,
            0.005,
        )


def _turned_case(path, grid, turn):
    """An unconfined specimen between rough platens, with its mesh and all its vectors turned."""
    dimension = grid.dimension
    kinds = {2: ("quad", "line"), 3: ("hexahedron", "quad")}[dimension]
    blocks = [(kinds[0], grid.cells), *((kinds[1], grid.boundaries[name]) for name in ("bottom", "top"))]
    tags = [np.full(len(cells), k + 1) for k, (_, cells) in enumerate(blocks)]
    names = {name: np.array([k + 1, dimension - (k > 0)]) for k, name in enumerate(("body", "bottom", "top"))}
    points = np.pad(grid.points @ turn.T, ((0, 0), (0, 3 - dimension)))
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    meshio.write(path, meshio.Mesh(points, blocks, cell_data=data, field_data=names), "gmsh22", binary=False)
    axes = list("xyz"[:dimension])
    return {
        "phase_field.length": 0.006,
        "solver.tolerance": 1e-7,
        "mesh.file": str(path),
        "loading": {
            "boundary": "top",
            "direction": (turn @ -np.eye(dimension)[1]).tolist(),
            "path": [0.0008],
            "step": 1e-4,
        },
        "supports": [{"boundary": name, "fix": axes} for name in ("bottom", "top")],
        "regions": [],
    } | ({"slip.axis": turn[:, 2].tolist()} if dimension == 3 else {})


@check
def rotation(full):
    """An unconfined specimen between rough platens, against the same problem turned as a whole."""
    turns = {
        2: Rotation.from_rotvec([0, 0, 0.6]).as_matrix()[:2, :2],
        3: Rotation.from_rotvec([0.4, -0.7, 0.5]).as_matrix(),
    }
    with TemporaryDirectory() as folder:
        for dimension in (2, 3) if full else (2,):
            grid = build_grid(load_case("biaxial", TINY | {"mesh.aligned": False} | (SLAB if dimension == 3 else {})))
            cases = [
                _turned_case(Path(folder, f"{dimension}{k}.msh"), grid, turn)
                for k, turn in enumerate((np.eye(dimension), turns[dimension]))
            ]
            straight, turned = (solved("biaxial", case) for case in cases)
            yield within(f"{dimension}D: largest damage", straight.curve["max_damage"][-1], low=0.2)
            yield within(f"{dimension}D: gap, over the peak", curve_gap(straight, turned), high=1e-3)
