"""Exodus II files: element blocks, side sets and node sets.

meshio does not read them here: it drops the side sets and the names of the blocks.
"""

import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from frictionfield.capacity import MESH_NUMBERS
from frictionfield.errors import InputError
from frictionfield.mesh import listing
from frictionfield.mesh.grid import Indices
from frictionfield.mesh.listing import BY_NODES, Block, Listing, sides_of
from frictionfield.mesh.topology import distinct_rows

_DIMENSIONS = {"SPH": 0, "CIR": 0, "BAR": 1, "BEA": 1, "TRU": 1, "EDG": 1, "TRI": 2, "QUA": 2, "SHE": 2}
_DIMENSIONS |= {"TET": 3, "HEX": 3, "WED": 3, "PYR": 3}
_SIDES = {
    listing.TRIANGLE: "12 23 31",
    listing.QUADRILATERAL: "12 23 34 41",
    listing.TETRAHEDRON: "124 234 143 132",
    listing.PRISM: "1254 2365 1463 132 456",
    listing.HEXAHEDRON: "1265 2376 3487 1584 1432 5678",
}
_READ = r"coord|connect|(elem|side)_ss|node_ns|(eb|ss|ns)_"
"""The variables that hold the mesh. The others hold results."""


class _Sides(NamedTuple):
    """The part of a side set that lies in one block and has one side number, both counted from 0."""

    name: str
    block: int
    number: int
    rows: Indices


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


def _on_outline(cells: list[Block], edges: list[Indices]) -> int:
    """How many of the edges belong to only one of the 2D cells."""
    flat = [block for block in cells if block.kind.dimension == 2]
    every = np.vstack([sides_of(rows, side, "").rows for kind, rows, _ in flat for side in _SIDES[kind].split()])
    first, numbers = distinct_rows(np.vstack([every, *edges]))
    return int((np.bincount(numbers[: len(every)], minlength=len(first))[numbers[len(every) :]] == 1).sum())


def _triangles_are_shells(cells: list[Block], sides: list[_Sides]) -> bool | None:
    """Whether the sides of triangles with three coordinates are numbered as a shell's, or None if nothing shows it.

    The standard, and Cubit, number the two faces 1 and 2 and the edges 3 to 5. libMesh numbers the edges 1 to 3. If
    no number is above 3, the right reading is the one that puts more sides on the outline or makes whole faces.
    """
    if not sides or max(side.number for side in sides) > 2 or any(block.kind.dimension == 3 for block in cells):
        return True
    edges = _SIDES[listing.TRIANGLE].split()
    plane = _on_outline(cells, [sides_of(side.rows, edges[side.number], "").rows for side in sides])
    shell = _on_outline(cells, [sides_of(side.rows, edges[0], "").rows for side in sides if side.number == 2])
    shell += sum(len(side.rows) for side in sides if side.number < 2 and len(side.rows) == len(cells[side.block].rows))
    return None if plane == shell else shell > plane


def _side_sets(variables: Any, cells: list[Block]) -> Iterator[_Sides]:
    starts = np.cumsum([0, *(len(block.rows) for block in cells)])
    for i, name in _named(variables, "ss"):
        if f"elem_ss{i}" in variables:
            elements, numbers = _whole(variables[f"elem_ss{i}"]) - 1, _whole(variables[f"side_ss{i}"]) - 1
            if min(elements.min(), numbers.min()) < 0:
                raise ValueError(f"side set {name} has a number below 1")
            owners = np.searchsorted(starts, elements, side="right") - 1
            for owner, side in np.unique(np.column_stack([owners, numbers]), axis=0):
                rows = cells[owner].rows[elements[(owners == owner) & (numbers == side)] - starts[owner]]
                yield _Sides(name, owner, side, rows)


def _facets(cells: list[Block], types: list[str], sides: list[_Sides], space: int) -> tuple[list[Block], list[str]]:
    """The side sets as blocks, and a warning if their numbering had to be guessed."""
    shells = ["SHE" in name for name in types]
    unsure = [space == 3 and block.kind == listing.TRIANGLE and not shells[i] for i, block in enumerate(cells)]
    doubtful, remarks = [side for side in sides if unsure[side.block]], []
    if (as_shells := _triangles_are_shells(cells, doubtful)) is None:
        as_shells = all(side.number == 2 for side in doubtful)
        remarks.append(
            "mesh.file does not show whether the edges of its triangles are numbered 1 to 3 or 3 to 5. They are read "
            f"as {'3 to 5' if as_shells else '1 to 3'}, so check where the side set {doubtful[0].name!r} lies"
        )
    blocks = []
    for name, block, number, rows in sides:
        kind = cells[block].kind
        faces = ["1234"[: kind.corners]] * 2 * (shells[block] or unsure[block] and as_shells)
        blocks.append(sides_of(rows, (faces + _SIDES.get(kind, "").split())[number], name))
    return blocks, remarks


def _listing(variables: Any, space: int) -> Listing:
    read = (variable for name, variable in variables.items() if re.match(_READ, name))
    MESH_NUMBERS.check(sum(math.prod(variable.shape) for variable in read), "by its header")
    if "coord" in variables:
        coordinates = np.array(variables["coord"][:], dtype=float).T
    else:
        coordinates = np.column_stack([variables[f"coord{axis}"][:] for axis in "xyz"[:space]]).astype(float)
    cells, types, empty = list[Block](), list[str](), list[str]()
    for i, name in _named(variables, "eb"):
        if f"connect{i}" not in variables:
            empty.append(name)
            continue
        rows, element = _whole(variables[f"connect{i}"]), variables[f"connect{i}"].elem_type.upper()
        if not (kind := BY_NODES.get((_DIMENSIONS.get(element[:3], -1), rows.shape[1]))):
            raise InputError(f"has elements of type {element} with {rows.shape[1]} nodes, which are not read")
        cells.append(Block(kind, rows, (name,)))
        types.append(element)
    dimension = max((block.kind.dimension for block in cells), default=0)
    declared = [(dimension, name) for name in empty] + [(dimension - 1, name) for _, name in _named(variables, "ss")]
    facets, remarks = _facets(cells, types, list(_side_sets(variables, cells)), space)
    sets = {name: _whole(variables.get(f"node_ns{i}", [])) for i, name in _named(variables, "ns")}
    return Listing(1 + np.arange(len(coordinates)), coordinates, cells + facets, sets, tuple(declared), tuple(remarks))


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
