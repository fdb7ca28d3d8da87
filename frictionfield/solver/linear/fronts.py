"""The tree of fronts in which a mesh's nodes are eliminated. One tree serves every matrix and every free set."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.sparse import csr_array, triu

from frictionfield.mesh.grid import Indices

PADDING, OVERHEAD = 0.1, 12
"""A child joins its parent if that stores no more blocks of zeros than this share of its update, and this many more.
Large fronts run at the speed of BLAS, while each update has to be copied."""


@dataclass(frozen=True, eq=False)
class _Front:
    pivots: list[int]
    border: set[int]
    """The later nodes that eliminating the pivots couples."""
    children: list["_Front"]


@dataclass(frozen=True)
class Fronts:
    """Children come before their parents. An array of `starts` cuts the next into one list for each front."""

    starts: Indices
    members: Indices
    """The nodes that a front eliminates, then its border, in the order of elimination."""
    pivots: Indices
    """How many it eliminates."""
    parent: Indices
    """-1 for a root."""
    child_starts: Indices
    children: Indices
    home: Indices
    """The front that eliminates each node."""


def _merged(graph: csr_array) -> list[_Front]:
    """The roots of a graph's elimination tree, in which chains and small branches are merged."""
    later = triu(graph, 1, format="csr")
    starts, neighbours = later.indptr.tolist(), later.indices.tolist()
    waiting: dict[int, list[_Front]] = {}
    roots: list[_Front] = []
    for node in range(graph.shape[0]):
        below = sorted(waiting.pop(node, ()), key=lambda child: -len(child.border))
        border = set(neighbours[starts[node] : starts[node + 1]]).union(*(child.border for child in below))
        border.discard(node)
        pivots = [node]
        children: list[_Front] = []
        for child in below:
            zeros = len(child.pivots) * (len(pivots) + len(border) - len(child.border))
            if zeros <= PADDING * len(child.border) ** 2 + OVERHEAD:
                pivots, children = child.pivots + pivots, children + child.children
            else:
                children.append(child)
        (waiting.setdefault(min(border), []) if border else roots).append(_Front(pivots, border, children))
    return roots


def _children_first(roots: list[_Front]) -> list[_Front]:
    """Branch by branch, so that an update is used while it is still in the processor's cache."""
    ahead, fronts = list(roots), []
    while ahead:
        fronts.append(ahead.pop())
        ahead += fronts[-1].children
    return fronts[::-1]


def _starts(lengths: list[int]) -> Indices:
    return np.cumsum([0, *lengths])


def fronts_of(graph: csr_array, order: Indices) -> Fronts:
    """For a symmetric graph, whose nodes are to be eliminated in about this order."""
    fronts = _children_first(_merged(graph[order][:, order]))
    sequence = np.fromiter(chain.from_iterable(front.pivots for front in fronts), dtype=np.int64)
    rank, nodes = np.argsort(sequence), order[sequence]
    members = [nodes[np.sort(rank[[*front.pivots, *front.border]])] for front in fronts]
    pivots, families = [len(front.pivots) for front in fronts], [len(front.children) for front in fronts]
    place = {front: k for k, front in enumerate(fronts)}
    children = np.array([place[child] for front in fronts for child in front.children], dtype=np.int64)
    numbers, parent, home = np.arange(len(fronts)), np.full(len(fronts), -1), np.empty_like(nodes)
    parent[children], home[nodes] = np.repeat(numbers, families), np.repeat(numbers, pivots)
    starts = _starts([len(each) for each in members])
    return Fronts(starts, np.concatenate(members), np.array(pivots), parent, _starts(families), children, home)
