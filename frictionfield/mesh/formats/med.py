"""MED files, as Salome and code_aster write them.

meshio does not read them here: it fails on a name with an accent, and on a family that is in no group.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from frictionfield.capacity import MESH_NUMBERS
from frictionfield.errors import InputError
from frictionfield.mesh.grid import Indices
from frictionfield.mesh.listing import BY_NODES, Block, Listing

_TYPES = {0: "PO1", 1: "SE2 SE3", 2: "TR3 TR6 TR7 QU4 QU8 QU9", 3: "TE4 T10 HE8 H20 H27 PE6 P15 P18 PY5 P13"}
_DIMENSIONS = {name: dimension for dimension, names in _TYPES.items() for name in names.split()}


def _text(row: Any) -> str:
    name = bytes(row.tobytes()).partition(b"\0")[0].strip()
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("latin-1")


def _table(dataset: Any) -> Any:
    return dataset[()].reshape(-1, dataset.attrs["NBR"]).T


def _groups(things: Any, families: Any) -> Iterator[tuple[str, Indices]]:
    """Each node or cell is of one family, and a family is in any number of groups."""
    numbers = things["FAM"][()] if "FAM" in things else np.empty(0)
    members: dict[str, list[int]] = {}
    for family in families.values():
        for row in family["GRO/NOM"][()] if "GRO" in family else ():
            members.setdefault(_text(row), []).append(family.attrs["NUM"])
    return ((name, np.flatnonzero(np.isin(numbers, own))) for name, own in members.items())


def _listing(file: Any) -> Listing:
    if len(file["ENS_MAA"]) != 1:
        raise InputError(f"holds {len(file['ENS_MAA'])} meshes; export only one")
    ((title, mesh),) = file["ENS_MAA"].items()
    families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{title}", {})
    mesh = mesh if "NOE" in mesh else mesh[min(mesh)]  # The first step in time.
    sizes: list[int] = []
    mesh.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
    MESH_NUMBERS.check(sum(sizes), "by its header")
    points, blocks = _table(mesh["NOE/COO"]).astype(float), []
    for code, cells in mesh["MAI"].items():
        if code not in _DIMENSIONS:
            raise InputError(f"has cells of type {code}, which are not read")
        rows = _table(cells["NOD"]).astype(np.int64) - 1
        kind = BY_NODES[_DIMENSIONS[code], rows.shape[1]]
        blocks.append(Block(kind, rows, ()))
        blocks += [Block(kind, rows[own], (name,)) for name, own in _groups(cells, families.get("ELEME", {}))]
    return Listing(np.arange(len(points)), points, blocks, dict(_groups(mesh["NOE"], families.get("NOEUD", {}))))


def read_med(path: Path) -> Listing:
    import h5py

    with path.open("rb") as content:
        try:
            with h5py.File(content) as file:
                return _listing(file)
        except InputError:
            raise
        except (OSError, RuntimeError, KeyError, IndexError, ValueError) as error:
            raise InputError(f"is damaged, or is not a MED mesh ({error})") from None
