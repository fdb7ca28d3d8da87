"""Meshes that meshio reads, whose groups are arrays of whole numbers: VTU files here, and XDMF files in `xdmf`."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frictionfield.capacity import MESH_GROUPS, MESH_NUMBERS
from frictionfield.errors import InputError
from frictionfield.mesh import listing
from frictionfield.mesh.listing import BY_NODES, Block, Listing

MOST_LABELS = 200
"""An array with more values than this numbers things, and does not group them."""
_KINDS = {"vertex": listing.POINT, "line": listing.LINE, "triangle": listing.TRIANGLE, "quad": listing.QUADRILATERAL}
_KINDS |= {"tetra": listing.TETRAHEDRON, "hexahedron": listing.HEXAHEDRON}
_KINDS |= {"wedge": listing.PRISM, "pyramid": listing.PYRAMID}

Groups = dict[str, NDArray[np.bool_]]


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turns any failure to parse a file into an InputError. `kind` names the format, as in "a VTU"."""
    path.open("rb").close()
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # meshio lets through whatever its parsers raise.
        cause = f" ({error})" if str(error) else ""
        raise InputError(f"is damaged, or is not {kind} mesh that meshio can read{cause}") from None


def _listing(mesh: Any, cell_groups: Groups, point_groups: Groups) -> Listing:
    """The cell groups run over the cells of all blocks in turn."""
    blocks, start = [], 0
    for block in mesh.cells:
        kind = _KINDS.get(block.type.rstrip("0123456789"))
        if not kind or BY_NODES.get((kind.dimension, block.data.shape[1])) != kind:
            raise InputError(f"has cells of type {block.type}, which are not read")
        rows = np.asarray(block.data, dtype=np.int64)
        blocks.append(Block(kind, rows, ()))
        blocks += [Block(kind, rows[own[start : start + len(rows)]], (name,)) for name, own in cell_groups.items()]
        start += len(rows)
    node_sets = {name: np.flatnonzero(own) for name, own in point_groups.items()}
    return Listing(np.arange(len(mesh.points)), np.asarray(mesh.points, dtype=float), blocks, node_sets)


def _labelled(arrays: Mapping[str, NDArray[Any]]) -> Groups:
    """A group for each value of each array of whole numbers. An array of flags is also a group by itself."""
    groups: Groups = {}
    for name, array in arrays.items():
        if array.dtype.kind not in "iub" or array.size != len(array):
            continue
        values, array = np.unique(array).astype(int).tolist(), array.ravel()
        parts = name.split("-")
        if len(parts) > 1 and set(values) <= set(range(-1, len(parts))):  # This is how meshio writes named sets.
            groups |= {part: array == i for i, part in enumerate(parts) if i in values}
        if values in ([0, 1], [-1, 0]):
            groups[name] = array == values[1]
        if len(values) <= MOST_LABELS:
            groups |= {f"{name} {value}": array == value for value in values}
        MESH_GROUPS.check(len(groups))
    return groups


def by_labels(mesh: Any) -> Listing:
    """A meshio mesh as a listing, with a group for each value of its arrays of whole numbers."""
    cell_data = {name: np.concatenate(parts) for name, parts in mesh.cell_data.items()}
    return _listing(mesh, _labelled(cell_data), _labelled(mesh.point_data))


def read_vtu(path: Path) -> Listing:
    import meshio

    with reading(path, "a VTU"):
        # The arrays may be compressed, so the file's size says little. A point or a cell takes at least 3 numbers.
        counts = re.findall(rb"""NumberOf(?:Points|Cells)\s*=\s*["']\s*(\d+)""", path.read_bytes())
        MESH_NUMBERS.check(3 * sum(map(int, counts)), "by its header")
        return by_labels(meshio.vtu.read(str(path)))
