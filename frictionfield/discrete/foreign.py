"""A user's own Firedrake mesh, as a mesh file: a run can then copy, check and resume it like any other."""

import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import firedrake as fd
import numpy as np

from frictionfield.case.schema import Case
from frictionfield.errors import InputError
from frictionfield.mesh.formats.msh import msh_text
from frictionfield.mesh.grid import Indices
from frictionfield.mesh.listing import BY_NODES, Block, Listing
from frictionfield.mesh.topology import Array
from frictionfield.preprocess.case_file import override

_IN_TURN = {(2, 4): [0, 2, 3, 1], (3, 8): [0, 4, 6, 2, 1, 5, 7, 3]}
"""Firedrake numbers the corners of these cells as a tensor product."""


@cache
def _scratch() -> TemporaryDirectory[str]:
    """A temporary folder that lasts as long as the process, since a case may outlive its simulation."""
    return TemporaryDirectory(prefix="frictionfield-")


def _parts(mesh: fd.MeshGeometry) -> Iterator[tuple[int, str, Array]]:
    """This rank's cells and marked facets: their dimension, their marker, and their corners' coordinates in turn."""
    dimension, space = mesh.topological_dimension, mesh.coordinates.function_space()
    corners = mesh.coordinates.dat.data_ro_with_halos[space.cell_node_list]
    cells = corners[:, _IN_TURN.get((dimension, corners.shape[1]), slice(None))]
    yield dimension, "", cells
    plex, closure = mesh.topology_dm, mesh.cell_closure
    for marker in plex.getLabelIdIS("Cell Sets").indices if plex.hasLabel("Cell Sets") else ():
        yield dimension, str(marker), cells[np.isin(closure[:, -1], plex.getStratumIS("Cell Sets", marker).indices)]
    # A cell's closure lists its facets in the order of the element's, just before the cell itself.
    sides = [nodes for _, nodes in sorted(space.finat_element.entity_closure_dofs()[dimension - 1].items())]
    facets = corners[:, sides][:, :, _IN_TURN.get((dimension - 1, len(sides[0])), slice(None))]
    for marker in plex.getLabelIdIS("Face Sets").indices if plex.hasLabel("Face Sets") else ():
        marked = np.isin(closure[:, -1 - len(sides) : -1], plex.getStratumIS("Face Sets", marker).indices)
        yield dimension - 1, str(marker), facets[marked]


def _canonical(rows: Indices, dimension: int) -> Indices:
    """Each cell from its least point, and along its edges to that point's neighbours in rising order."""
    if (dimension, rows.shape[1]) not in _IN_TURN:
        return np.sort(rows, axis=1)
    turn = _IN_TURN[dimension, rows.shape[1]]
    # In the tensor product's numbering, a step along an axis flips one bit of a corner's position.
    product, bits = rows[:, np.argsort(turn)], 2 ** np.arange(dimension)
    least = product.argmin(axis=1)[:, None]
    axes = bits[np.take_along_axis(product, least ^ bits, axis=1).argsort(axis=1)]
    return np.take_along_axis(product, least ^ (axes @ (np.array(turn) & bits[:, None] > 0)), axis=1)


def case_on(case: Case, mesh: fd.MeshGeometry) -> Case:
    """Return the case with this mesh in place of its own, and its markers as the names of groups. Collective."""
    if not isinstance(mesh, fd.MeshGeometry):
        raise InputError(f"mesh: must be a Firedrake mesh, not {type(mesh).__name__}; give a file as mesh.file")
    element = mesh.coordinates.ufl_element()
    if mesh.extruded or element.family() not in ("Lagrange", "Q") or element.degree() != 1:
        raise InputError("mesh: must have straight cells, and be neither extruded nor periodic")
    if mesh.topological_dimension < 2:
        raise InputError("mesh: must be 2D or 3D")
    parts = [part for each in mesh.comm.allgather(list(_parts(mesh))) for part in each]
    # Points go in the order of their coordinates, and cells in that of their points, whatever the ranks were.
    places = [corners.reshape(-1, corners.shape[2]) for _, _, corners in parts]
    points, numbers = np.unique(np.vstack(places) + 0.0, axis=0, return_inverse=True)
    groups: dict[tuple[int, str], list[Indices]] = {}
    for (dimension, name, corners), own in zip(
        parts, np.split(numbers.ravel(), np.cumsum([len(p) for p in places])), strict=False
    ):
        groups.setdefault((dimension, name), []).append(own.reshape(corners.shape[:2]))
    blocks = []
    for (dimension, name), rows in sorted(groups.items()):
        kind = BY_NODES[dimension, rows[0].shape[1]]
        blocks.append(Block(kind, np.unique(_canonical(np.vstack(rows), dimension), axis=0), (name,) if name else ()))
    text = msh_text(Listing(np.arange(len(points)), points, blocks))
    path = Path(_scratch().name, f"{hashlib.sha256(text.encode()).hexdigest()[:12]}.msh")
    path.write_text(text)
    return override(case, {"mesh.file": str(path), "mesh.scale": 1})
