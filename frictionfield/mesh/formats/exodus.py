"""Exodus II files: element blocks, side sets and node sets.

meshio does not read them here: it drops the side sets and the names of the blocks.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from frictionfield.errors import InputError
from frictionfield.mesh import listing
from frictionfield.mesh.grid import Indices
from frictionfield.mesh.listing import BY_NODES, Block, Listing, sides_of

_DIMENSIONS = {"SPH": 0, "CIR": 0, "BAR": 1, "BEA": 1, "TRU": 1, "EDG": 1, "TRI": 2, "QUA": 2, "SHE": 2}
_DIMENSIONS |= {"TET": 3, "HEX": 3, "WED": 3, "PYR": 3}
_SIDES = {
    listing.TRIANGLE: "12 23 31",
    listing.QUADRILATERAL: "12 23 34 41",
    listing.TETRAHEDRON: "124 234 143 132",
    listing.PRISM: "1254 2365 1463 132 456",
    listing.HEXAHEDRON: "1265 2376 3487 1584 1432 5678",
}


def _named(variables: Any, prefix: str) -> Iterator[tuple[int, str]]:
    """The position, from 1, and the name of each block or set. One that has no name goes by its ID."""
    ids = variables[f"{prefix}_prop1"][:] if f"{prefix}_prop1" in variables else []
    rows = variables[f"{prefix}_names"][:] if f"{prefix}_names" in variables else []
    names = [row.tobytes().partition(b"\0")[0].decode(errors="replace").strip() for row in rows]
    for i in range(max(len(ids), len(names))):
        number = str(ids[i] if len(ids) else i + 1)
        yield i + 1, names[i] if names and names[i] else f"unnamed {number}" if number in names else number


def _whole(variable: Any) -> Indices:
    return np.asarray(variable[:], dtype=np.int64)


def _listing(variables: Any, space: int) -> Listing:
    if "coord" in variables:
        coordinates = np.array(variables["coord"][:], dtype=float).T
    else:
        coordinates = np.column_stack([variables[f"coord{axis}"][:] for axis in "xyz"[:space]]).astype(float)
    cells, sides, empty = list[Block](), list[list[str]](), list[str]()
    for i, name in _named(variables, "eb"):
        if f"connect{i}" not in variables:
            empty.append(name)
            continue
        rows, element = _whole(variables[f"connect{i}"]), variables[f"connect{i}"].elem_type.upper()
        if not (kind := BY_NODES.get((_DIMENSIONS.get(element[:3], -1), rows.shape[1]))):
            raise InputError(f"has elements of type {element} with {rows.shape[1]} nodes, which are not read")
        cells.append(Block(kind, rows, (name,)))
        # A shell's first two sides are its faces, and in three coordinates every triangle is one.
        shell = element.startswith("SHE") or (kind == listing.TRIANGLE and space == 3)
        sides.append(["1234"[: kind.corners]] * 2 * shell + _SIDES.get(kind, "").split())
    dimension = max((block.kind.dimension for block in cells), default=0)
    blocks, declared = list(cells), [(dimension, name) for name in empty]
    starts = np.cumsum([0, *(len(block.rows) for block in cells)])
    for i, name in _named(variables, "ss"):
        declared.append((dimension - 1, name))
        if f"elem_ss{i}" in variables:
            elements, numbers = _whole(variables[f"elem_ss{i}"]) - 1, _whole(variables[f"side_ss{i}"]) - 1
            if min(elements.min(), numbers.min()) < 0:
                raise ValueError(f"side set {name} has a number below 1")
            owners = np.searchsorted(starts, elements, side="right") - 1
            for owner, side in np.unique(np.column_stack([owners, numbers]), axis=0):
                rows = cells[owner].rows[elements[(owners == owner) & (numbers == side)] - starts[owner]]
                blocks.append(sides_of(rows, sides[owner][side], name))
    sets = {name: _whole(variables.get(f"node_ns{i}", [])) for i, name in _named(variables, "ns")}
    return Listing(1 + np.arange(len(coordinates)), coordinates, blocks, sets, tuple(declared))


def read_exodus(path: Path) -> Listing:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "numpy.ndarray size changed")
        import netCDF4

    # From memory, a truncated file is an error. From a disk, what is missing would be read as zeros.
    content = path.read_bytes()
    try:
        with netCDF4.Dataset("mesh", memory=content) as file:
            file.set_auto_mask(False)
            file.set_auto_chartostring(False)
            return _listing(file.variables, len(file.dimensions["num_dim"]))
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, IndexError, ValueError, AttributeError) as error:
        raise InputError(f"is damaged, or is not an Exodus II mesh ({error})") from None
