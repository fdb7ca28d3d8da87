"""VTU and XDMF files, which meshio reads."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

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
def _reading(path: Path, kind: str) -> Iterator[None]:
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
    return groups


def _by_labels(mesh: Any) -> Listing:
    cell_data = {name: np.concatenate(parts) for name, parts in mesh.cell_data.items()}
    return _listing(mesh, _labelled(cell_data), _labelled(mesh.point_data))


def read_vtu(path: Path) -> Listing:
    import meshio

    with _reading(path, "a VTU"):
        return _by_labels(meshio.vtu.read(str(path)))


def read_xdmf(path: Path) -> Listing:
    import meshio

    with _reading(path, "an XDMF"):
        return _by_labels(meshio.xdmf.read(str(path)))


def whole_xdmf(path: Path) -> bytes:
    """With the arrays that it keeps in other files written into it."""
    import h5py
    from meshio.xdmf.common import numpy_to_xdmf_dtype, xdmf_to_numpy_type

    with _reading(path, "an XDMF"):
        root = ElementTree.parse(path).getroot()
        outside = [item for item in root.iter("DataItem") if item.get("Format") in ("HDF", "Binary")]
        for item in outside:
            source, declared = (item.text or "").strip(), item.attrib.pop("NumberType", item.get("DataType", "Float"))
            if item.get("Format") == "Binary":
                array = np.fromfile(source, xdmf_to_numpy_type[declared, item.get("Precision", "4")])
            else:
                name, _, key = source.partition(":")
                with h5py.File(path.parent / name) as file:
                    array = file[key][()]
            number, precision = numpy_to_xdmf_dtype[array.dtype.name]
            item.attrib |= {"Format": "XML", "DataType": number, "Precision": precision}
            item.text = " ".join(map(repr, array.ravel().tolist()))
        return bytes(ElementTree.tostring(root)) if outside else path.read_bytes()
