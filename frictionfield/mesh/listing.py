"""What a mesh file lists, whatever its format: numbered nodes, blocks of elements, and named groups."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from frictionfield.mesh.grid import Indices
from frictionfield.mesh.topology import Array


class Kind(NamedTuple):
    name: str
    dimension: int
    corners: int


POINT, LINE = Kind("points", 0, 1), Kind("lines", 1, 2)
TRIANGLE, QUADRILATERAL = Kind("triangles", 2, 3), Kind("quadrilaterals", 2, 4)
TETRAHEDRON, HEXAHEDRON = Kind("tetrahedra", 3, 4), Kind("hexahedra", 3, 8)
PRISM, PYRAMID = Kind("prisms", 3, 6), Kind("pyramids", 3, 5)

BY_NODES = {
    (kind.dimension, nodes): kind
    for kind, counts in {
        POINT: (1,),
        LINE: (2, 3),
        TRIANGLE: (3, 6, 7),
        QUADRILATERAL: (4, 8, 9),
        TETRAHEDRON: (4, 10),
        HEXAHEDRON: (8, 20, 27),
        PRISM: (6, 15, 18),
        PYRAMID: (5, 13, 14),
    }.items()
    for nodes in counts
}
"""The elements of first and second order, by their dimension and their count of nodes."""


class Block(NamedTuple):
    """Elements of one kind that are in the same groups, as rows of node tags with the corners first.

    An element may be repeated in other blocks, for other groups.
    """

    kind: Kind
    rows: Indices
    groups: tuple[str, ...]


@dataclass(frozen=True)
class Listing:
    tags: Indices
    coordinates: Array
    """Of the node with each tag, shaped (nodes, 2) or (nodes, 3)."""
    blocks: list[Block]
    node_sets: dict[str, Indices] = field(default_factory=dict)
    """Groups given by the tags of their nodes alone."""
    declared: tuple[tuple[int, str], ...] = ()
    """The dimension and name of groups that the file announces, which may turn out to be empty."""
    warnings: tuple[str, ...] = ()


def positions(tags: Indices, wanted: Indices) -> Indices:
    """Where each wanted tag is among sorted tags, or -1."""
    found = np.searchsorted(tags, wanted)
    return np.where(np.append(tags, -1)[found] == wanted, found, -1)


def sides_of(rows: Indices, side: str, name: str) -> Block:
    """One side of each element, as a group. `side` spells its corners, counted from 1."""
    return Block(BY_NODES[min(len(side) - 1, 2), len(side)], rows[:, [int(digit) - 1 for digit in side]], (name,))
