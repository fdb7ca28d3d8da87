"""A Gmsh file as a `Grid`."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from frictionfield.errors import InputError
from frictionfield.mesh.grid import Grid, Indices
from frictionfield.mesh.msh import Block, Msh, read_msh
from frictionfield.mesh.soundness import check_cells
from frictionfield.mesh.topology import distinct_rows

_SAVED = "Gmsh saves only what is in a physical group, so put the body in one"
_ENTITIES = ("point", "curve", "surface")


def _cell_blocks(msh: Msh) -> list[Block]:
    dimension = max(block.kind.dimension for block in msh.blocks)
    if dimension < 2:
        raise InputError(f"has no 2D or 3D cells. {_SAVED}, and mesh it with gmsh -2 or -3")
    blocks = [block for block in msh.blocks if block.kind.dimension == dimension]
    kinds = sorted({block.kind.name for block in blocks})
    if len(kinds) > 1:
        hint = "; Mesh.SubdivisionAlgorithm = 1 makes every cell a quadrilateral" if dimension == 2 else ""
        raise InputError(f"mixes {' and '.join(kinds)}, and a mesh must have one kind of cell{hint}")
    if kinds[0] in ("prisms", "pyramids"):
        raise InputError(f"has {kinds[0]}; use tetrahedra or hexahedra")
    return blocks


def _positions(tags: Indices, wanted: Indices) -> Indices:
    """Where each wanted tag is among sorted tags, or -1."""
    found = np.searchsorted(tags, wanted)
    return np.where(np.append(tags, -1)[found] == wanted, found, -1)


def _points(msh: Msh, used: Indices, dimension: int) -> NDArray[np.float64]:
    tags, first = np.unique(msh.tags, return_index=True)
    if len(tags) < len(msh.tags):
        raise InputError("is damaged: two nodes have the same tag")
    found = _positions(tags, used)
    if (found < 0).any() or used[0] < 0:
        raise InputError(f"is damaged: a cell uses node {used[found.argmin()]}, which is not among the nodes")
    points = msh.coordinates[first[found]]
    if not (abs(points) < 1e30).all():
        raise InputError("is damaged: a coordinate is not a finite number")
    if dimension == 2 and abs(points[:, 2]).max() > 1e-9 * np.ptp(points, axis=0).max():
        raise InputError(f"is a 2D mesh that is not in the xy plane (z = 0). If it is meant to be 3D: {_SAVED}")
    return np.ascontiguousarray(points[:, :dimension])


def _names(msh: Msh, block: Block) -> list[str]:
    return [msh.names.get((block.kind.dimension, tag)) or str(tag) for tag in block.groups]


def _boundaries(msh: Msh, used: Indices, dimension: int) -> dict[str, Indices]:
    parts = defaultdict(list)
    for block in msh.blocks:
        for name in _names(msh, block) if block.kind.dimension < dimension else ():
            parts[name, block.kind.dimension].append(_positions(used, block.rows))
    shared = Counter(name for name, _ in parts)
    boundaries = {}
    for (name, entity), rows in parts.items():
        # A group that is partly off the cells is left empty, which is an error only for a case that uses it.
        attached = all(part.shape[1] == rows[0].shape[1] and part.min() >= 0 for part in rows)
        group = np.vstack(rows) if attached else rows[0][:0]
        boundaries[name if shared[name] == 1 else f"{_ENTITIES[entity]} {name}"] = group[distinct_rows(group)[0]]
    return boundaries


def _assemble(msh: Msh, blocks: list[Block], cells: Indices, numbers: Indices, scale: float) -> Grid:
    dimension = blocks[0].kind.dimension
    used, vertices = np.unique(cells, return_inverse=True)
    members = defaultdict(list)
    for block, own in zip(blocks, np.split(numbers, np.cumsum([len(b.rows) for b in blocks])[:-1]), strict=True):
        for name in _names(msh, block):
            members[name].append(own)
    regions = {name: np.unique(np.concatenate(parts)) for name, parts in members.items()}
    points = _points(msh, used, dimension) * scale
    return check_cells(Grid(points, vertices.reshape(cells.shape), regions, _boundaries(msh, used, dimension)))


@contextmanager
def _naming(path: str | Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"mesh.file: {path} {error}") from None


def read_grid(path: str | Path, scale: float = 1.0, admit: Callable[[int], None] | None = None) -> Grid:
    """The mesh in a Gmsh file whose unit is `scale` metres, with its physical groups by name.

    `admit` is told the number of cells before they are examined, and may refuse them by raising.
    """
    with _naming(path):
        msh = read_msh(Path(path))
        blocks = _cell_blocks(msh)
    rows = np.vstack([block.rows for block in blocks])
    first, numbers = distinct_rows(rows)  # Format 2.2 repeats a cell for each group that it is in.
    if admit:
        admit(len(first))
    with _naming(path):
        return _assemble(msh, blocks, rows[first], numbers, scale)
