"""XDMF files. meshio reads one plain grid, so the grid of a time series is first taken out of its collection."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from frictionfield.capacity import MESH_FILE, MESH_NUMBERS
from frictionfield.errors import InputError
from frictionfield.mesh.formats.through_meshio import by_labels, reading
from frictionfield.mesh.listing import Listing


def _first_step(grid: Element) -> Element:
    """The grid itself, or the first of a collection in time."""
    while inner := grid.findall("Grid"):
        if len(inner) > 1 and grid.get("CollectionType") != "Temporal":
            raise InputError(f"is divided into {len(inner)} grids in space; merge them, and export one mesh")
        grid = inner[0]
    return grid


def _one_grid(root: Element) -> Element:
    """The mesh, with the arrays of the first step of each time series.

    A series may repeat the mesh in every step, as ParaView's do, or refer to a grid beside it, as meshio's do.
    """
    outer = root.findall("Domain/Grid")
    grids = [_first_step(grid) for grid in outer]
    meshes = [grid for grid in grids if grid.find("Topology") is not None]
    fixed = [grid for grid in meshes if grid in outer]
    if not meshes:
        raise InputError("is damaged, or holds only results: no grid has a Topology")
    if len(fixed) > 1:
        names = ", ".join(repr(grid.get("Name", "")) for grid in fixed[:5])
        raise InputError(f"holds {len(fixed)} meshes ({names}); export one, with its groups as arrays on it")
    mesh = (fixed or meshes)[0]
    whole = Element("Grid", mesh.attrib)
    whole.extend(part for part in mesh if part.tag in ("Topology", "Geometry"))
    for grid in [mesh, *(grid for grid in grids if grid not in meshes)]:
        whole.extend(part for part in grid.findall("Attribute") if part.get("Center", "Node") in ("Node", "Cell"))
    for part in whole.findall("Attribute"):
        part.attrib.setdefault("Center", "Node")
    for item in whole.iter("DataItem"):
        if reference := item.get("Reference"):
            route = (item.text or "" if reference == "XML" else reference).strip()
            if (target := root.find(route.removeprefix("/Xdmf/"))) is None:
                raise ValueError(f"there is no {route}")
            item.attrib, item.text = dict(target.attrib), target.text
        item.attrib.setdefault("Format", "XML")
    return whole


@contextmanager
def _stored(path: Path, item: Element) -> Iterator[Any]:
    """An array that is kept in another file. It has a `size`, and is not read until it is indexed."""
    import h5py
    from meshio.xdmf.common import xdmf_to_numpy_type

    source = (item.text or "").strip()
    name, _, key = source.partition(":") if item.get("Format") == "HDF" else (source, "", "")
    if not (found := [place for place in (path.parent / name, Path(name)) if place.is_file()]):
        raise InputError(f"keeps its arrays in {path.parent / name}, and there is no such file")
    if item.get("Format") == "HDF":
        with h5py.File(found[0]) as file:
            yield file[key]
    else:
        MESH_FILE.check(found[0].stat().st_size, f"refers to {name}, which")
        number = item.get("NumberType", item.get("DataType", "Float"))
        yield np.fromfile(found[0], xdmf_to_numpy_type[number, item.get("Precision", "4")])


def _is_outside(item: Element) -> bool:
    return item.get("Format") in ("HDF", "Binary")


def _document(path: Path) -> tuple[Element, Element]:
    """The file as it is, and a document of its one grid. The two share their arrays, whose size has been checked."""
    root = ElementTree.parse(path).getroot()
    plain, size = Element("Xdmf", Version="3.0"), 0
    ElementTree.SubElement(plain, "Domain").append(_one_grid(root))
    for item in plain.iter("DataItem"):
        count = math.prod(int(each) for each in item.get("Dimensions", "").split())
        if _is_outside(item):
            with _stored(path, item) as array:
                count = max(count, array.size)
        MESH_NUMBERS.check(size := size + count, "by its header")
    return root, plain


def read_xdmf(path: Path) -> Listing:
    from meshio.xdmf.main import XdmfReader

    class Reader(XdmfReader):
        def _read_data_item(self, data_item: Element, root: Element | None = None) -> Any:
            if not _is_outside(data_item):
                return super()._read_data_item(data_item, root)
            with _stored(path, data_item) as array:
                shape = array.shape if array.ndim > 1 else [int(n) for n in data_item.attrib["Dimensions"].split()]
                return array[()].reshape(shape)

    with reading(path, "an XDMF"):
        return by_labels(Reader(str(path)).read_xdmf3(_document(path)[1]))


def whole_xdmf(path: Path) -> bytes:
    """The file with the arrays that it keeps in other files written into it. Of a time series, only the first step."""
    from meshio.xdmf.common import numpy_to_xdmf_dtype

    with reading(path, "an XDMF"):
        root, plain = _document(path)
        series = len(root.findall(".//Grid")) > 1
        root = plain if series else root
        outside = [item for item in root.iter("DataItem") if _is_outside(item)]
        for item in outside:
            with _stored(path, item) as stored:
                array = stored[()]
            number, precision = numpy_to_xdmf_dtype[array.dtype.name]
            item.attrib.pop("NumberType", None)
            item.attrib |= {"Format": "XML", "DataType": number, "Precision": precision}
            item.text = " ".join(map(repr, array.ravel().tolist()))
        return bytes(ElementTree.tostring(root)) if outside or series else path.read_bytes()
