"""Abaqus's *TIE, which bonds two surfaces. Where their meshes match, that is the same as merging their nodes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from frictionfield.errors import InputError
from frictionfield.mesh.grid import Indices
from frictionfield.mesh.listing import Listing, positions
from frictionfield.mesh.topology import place

_SAME = 1e-3
"""Two nodes match if their distance is less than this share of the distance to the next node."""


class Tie(NamedTuple):
    name: str
    surfaces: tuple[list[Indices], list[Indices]]
    """Each as blocks of facets, in rows of node tags. A surface that is given by its nodes has one in each row."""


def _matches(listing: Listing, order: Indices, tie: Tie) -> Indices:
    """The pairs of nodes that coincide, as positions in the listing. Refuses surfaces whose meshes differ."""
    from scipy.spatial import KDTree

    tags = [np.unique(np.concatenate([rows.ravel() for rows in surface])) for surface in tie.surfaces]
    found = [positions(listing.tags[order], each) for each in tags]
    if min(each.min() for each in found) < 0:
        raise InputError(f"is damaged: the tie {tie.name!r} uses a node that is not among the nodes")
    first, second = (order[each] for each in found)
    points = listing.coordinates
    distances, nearest = KDTree(points[second]).query(points[first], k=2)
    close = distances[:, 0] <= _SAME * np.minimum(distances[:, 1], np.ptp(points, axis=0).max())
    pairs = np.column_stack([first[close], second[nearest[close, 0]]])
    # A node that matches by chance, as at the end of an interface, belongs to no facet that matches as a whole.
    strays = [] if close.any() else first.tolist()
    for surface, every, own in zip(tie.surfaces, (first, second), pairs.T, strict=True):
        whole = np.concatenate([rows[np.isin(rows, listing.tags[own]).all(axis=1)].ravel() for rows in surface])
        strays += own[~np.isin(listing.tags[own], whole)].tolist()
        if any(rows.shape[1] == 1 for rows in surface):  # With no facets to judge by, every node must match.
            strays += np.setdiff1d(every, own).tolist()
    if strays:
        raise InputError(
            f"has a tie, {tie.name!r}, between surfaces whose nodes do not match, as near {place(points[strays[0]])}. "
            "Seed both sides alike, or merge the instances into one part before you mesh it"
        )
    return pairs


def tied(listing: Listing, ties: Sequence[Tie]) -> tuple[Listing, Indices]:
    """The listing with tied nodes merged, and the tags of each pair that was merged, shaped (pairs, 2)."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if not ties:
        return listing, np.empty((0, 2), dtype=np.int64)
    if not np.isfinite(listing.coordinates).all():
        raise InputError("is damaged: a coordinate is not a finite number")
    order, count = np.argsort(listing.tags), len(listing.tags)
    pairs = np.vstack([_matches(listing, order, tie) for tie in ties])
    # Where three instances meet, a node is tied through another, so each connected group becomes its first node.
    _, groups = connected_components(coo_array((np.ones(len(pairs)), pairs.T), (count, count)), directed=False)
    kept = listing.tags[np.unique(groups, return_index=True)[1]][groups][order]

    def merged(tags: Indices) -> Indices:
        found = positions(listing.tags[order], tags)
        return np.where(found < 0, tags, kept[found])

    blocks = [block._replace(rows=merged(block.rows)) for block in listing.blocks]
    node_sets = {name: merged(tags) for name, tags in listing.node_sets.items()}
    return replace(listing, blocks=blocks, node_sets=node_sets), listing.tags[pairs]
