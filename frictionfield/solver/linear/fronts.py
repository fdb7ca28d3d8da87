"""The tree of fronts in which a mesh's nodes are eliminated. One tree serves every matrix and every free set."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, triu

from frictionfield.mesh.grid import Indices

Ints = NDArray[np.intc]

PADDING, OVERHEAD = 0.05, 12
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
    """The assembly tree, children before parents. An array of `starts` cuts the next into a list for each front."""

    starts: Ints
    members: Ints
    """The nodes that a front eliminates, then its border, in the order of elimination."""
    pivots: Ints
    """The number of nodes that each front eliminates."""
    parent: Ints
    """The parent of each front, and -1 for the root."""
    child_starts: Ints
    children: Ints
    rows: Ints
    columns: Ints
    """`rows` and `columns` hold the graph of the nodes, in compressed sparse rows."""
    mirror: Ints
    """For each entry (i, j) of that graph, the position of the entry (j, i)."""
    home: Ints
    """The front that eliminates each node."""


def _merged(graph: csr_array, count: int) -> list[_Front]:
    """The roots of the tree that eliminates a graph's first `count` nodes, with chains and small branches merged."""
    later = triu(graph, 1, format="csr")
    starts, neighbours = later.indptr.tolist(), later.indices.tolist()
    waiting: dict[int, list[_Front]] = {}
    roots: list[_Front] = []
    for node in range(count):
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
    return roots + list(chain.from_iterable(waiting.values()))


def _children_first(root: _Front) -> list[_Front]:
    """List the fronts in postorder, so that an update is used while it is still in the processor's cache."""
    ahead, fronts = [root], []
    while ahead:
        fronts.append(ahead.pop())
        ahead += fronts[-1].children
    return fronts[::-1]


def _starts(lengths: list[int]) -> Indices:
    return np.cumsum([0, *lengths])


def fronts_of(graph: csr_array, order: Indices, spared: Indices) -> Fronts:
    """Build the tree that eliminates a symmetric graph's nodes in about this `order`. Its root holds the `spared`."""
    count, nodes = len(order), np.concatenate([order, spared])
    last = _Front([], set(range(count, len(nodes))), _merged(graph[nodes][:, nodes], count))
    fronts = _children_first(last)
    sequence = np.fromiter(chain(*(front.pivots for front in fronts), range(count, len(nodes))), dtype=np.int64)
    rank, nodes = np.argsort(sequence), nodes[sequence]
    members = [nodes[np.sort(rank[[*front.pivots, *front.border]])] for front in fronts]
    pivots, families = [len(front.pivots) for front in fronts], [len(front.children) for front in fronts]
    place = {front: k for k, front in enumerate(fronts)}
    children = np.array([place[child] for front in fronts for child in front.children], dtype=np.int64)
    numbers, parent, home = np.arange(len(fronts)), np.full(len(fronts), -1), np.full(len(nodes), place[last])
    parent[children], home[nodes[:count]] = np.repeat(numbers, families), np.repeat(numbers, pivots)
    mirror = csr_array((np.arange(graph.nnz), graph.indices, graph.indptr), shape=graph.shape).tocsc().data
    tree = (
        _starts([len(each) for each in members]),
        np.concatenate(members),
        pivots,
        parent,
        _starts(families),
        children,
    )
    return Fronts(*(np.array(each, np.intc) for each in (*tree, graph.indptr, graph.indices, mirror, home)))
