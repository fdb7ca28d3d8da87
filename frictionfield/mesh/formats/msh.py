"""Gmsh's MSH formats 2.2 and 4.1, ASCII and binary, as arrays.

The Gmsh library does not read them here: it runs what it does not recognise as a script, and has one global session.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from frictionfield.case.text import read_text
from frictionfield.errors import InputError
from frictionfield.mesh.grid import Indices
from frictionfield.mesh.listing import BY_NODES, Block, Listing

_TYPES = {15: (0, 1), 1: (1, 2), 2: (2, 3), 3: (2, 4), 4: (3, 4), 5: (3, 8), 6: (3, 6), 7: (3, 5)}
_TYPES |= {8: (1, 3), 9: (2, 6), 10: (2, 9), 11: (3, 10), 12: (3, 27), 13: (3, 18), 14: (3, 14)}
_TYPES |= {16: (2, 8), 17: (3, 20), 18: (3, 15), 19: (3, 13)}
"""The dimension and count of nodes of each of Gmsh's elements of first and second order."""
_HEADER = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")
_FORMAT = re.compile(rb"^\s*\$MeshFormat\s+([\d.]+)\s+([01])\s+([48])[ \t\r]*\n", re.MULTILINE)


class _Tagged(NamedTuple):
    """Elements of one type, as rows of node tags, that are in the same physical groups."""

    code: int
    rows: Indices
    groups: tuple[int, ...]


def _parsed(text: bytes) -> NDArray[np.float64]:
    """The numbers in a text. It is split a megabyte at a time, since the words take ten times the memory."""
    parts, start = [np.empty(0)], 0
    while start < len(text):
        end = text.find(b"\n", start + 2**20) + 1 or len(text)
        parts.append(np.array(text[start:end].split(), dtype=float))
        start = end
    return np.concatenate(parts)


class _Numbers:
    """A section read from the front. `binary` maps the codes int, size and real to dtypes; it is empty for text."""

    def __init__(self, body: bytes, binary: dict[str, str]) -> None:
        self.binary, self.at = binary, 0
        self.data: Any = body if binary else _parsed(body)

    def take(self, code: str, count: int) -> NDArray[Any]:
        if not 0 <= count <= len(self.data) - self.at:
            raise ValueError("it holds less than its counts say")
        if self.binary:
            values = np.frombuffer(self.data, self.binary[code], count, self.at)
        else:
            values = self.data[self.at : self.at + count]
            if code != "real" and not ((abs(values) < 2**53) & (values == np.rint(values))).all():
                raise ValueError("a count or a tag is not a whole number")
        self.at += values.nbytes if self.binary else count
        return values.astype(float if code == "real" else np.int64)

    def one(self, code: str) -> int:
        return int(self.take(code, 1)[0])

    def finish(self) -> None:
        if len(self.data[self.at :].strip() if self.binary else self.data[self.at :]):
            raise ValueError("it holds more than its counts say")


def _nodes(code: int) -> int:
    if code not in _TYPES:
        raise InputError(f"has elements above second order (Gmsh type {code}); mesh it with Mesh.ElementOrder = 1")
    return _TYPES[code][1]


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    at = 0
    while header := _HEADER.match(data, at):
        name, close = header[1].decode(), b"$End" + header[1]
        if (end := data.find(close, header.end())) < 0:
            raise InputError(f"is truncated: ${name} has no $End{name}")
        yield name, data[header.end() : end]
        at = end + len(close)
    if rest := data[at:].strip(b" \t\r\n\x1a"):
        raise InputError(f"is truncated or damaged: found {rest[:20].decode(errors='replace')!r} between sections")


def _names(body: bytes) -> dict[tuple[int, int], str]:
    try:
        count, *lines = (line.strip() for line in body.decode().strip().split("\n") if line.strip())
    except UnicodeDecodeError:
        raise ValueError("a group's name is not UTF-8") from None
    if int(count) != len(lines):
        raise ValueError("its count is wrong")
    return {(int(d), int(tag)): name.strip('"') for d, tag, name in (line.split(None, 2) for line in lines)}


def _nodes_2(body: bytes, binary: dict[str, str]) -> tuple[Indices, NDArray[np.float64]]:
    count, _, body = body.lstrip().partition(b"\n")
    if binary:
        nodes = np.frombuffer(body, [("tag", binary["int"]), ("x", binary["real"], 3)], int(count))
        return nodes["tag"].astype(np.int64), nodes["x"].astype(float)
    numbers = _Numbers(body, binary)
    table = numbers.take("real", 4 * int(count)).reshape(-1, 4)
    numbers.finish()
    return np.nan_to_num(table[:, 0]).clip(-1, 2**53).astype(np.int64), table[:, 1:]


def _elements_2(body: bytes, binary: dict[str, str]) -> Iterator[_Tagged]:
    count, _, body = body.lstrip().partition(b"\n")
    numbers = _Numbers(body, binary)
    values = numbers.take("int", len(body) // 4 if binary else len(numbers.data))
    listed, at = values.tolist(), 0
    starts = defaultdict(list)
    while at < len(listed):
        # A run is its header and then rows of (number, tags, nodes); in text, one row of (number, type, count, ...).
        code, run, tags = listed[at : at + 3] if binary else (listed[at + 1], 1, listed[at + 2])
        width = bool(binary) + tags + _nodes(code)
        if tags < 0 or not 0 <= run * width <= len(listed) - at - 3:
            raise ValueError("it holds less than its counts say")
        for first in range(at + 3 + bool(binary), at + 3 + run * width, width):
            starts[code, abs(listed[first]) if tags else 0].append(first + tags)
        at += 3 + run * width
    if sum(map(len, starts.values())) != int(count):
        raise ValueError("its count is wrong")
    for (code, group), firsts in starts.items():
        yield _Tagged(code, values[np.add.outer(firsts, range(_nodes(code)))], (group,) if group else ())


def _entities_4(numbers: _Numbers) -> dict[tuple[int, int], tuple[int, ...]]:
    groups = {}
    for dimension, count in enumerate(numbers.take("size", 4)):
        for _ in range(count):
            tag = numbers.one("int")
            numbers.take("real", 6 if dimension else 3)
            groups[dimension, tag] = tuple(abs(numbers.take("int", numbers.one("size"))).tolist())
            if dimension:
                numbers.take("int", numbers.one("size"))
    numbers.finish()
    return groups


def _nodes_4(numbers: _Numbers) -> tuple[Indices, NDArray[np.float64]]:
    tags, coordinates = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(numbers.take("size", 4)[0]):
        dimension, _, parametric = numbers.take("int", 3).tolist()
        count, width = numbers.one("size"), 3 + dimension * parametric
        tags.append(numbers.take("size", count))
        coordinates.append(numbers.take("real", count * width).reshape(count, width)[:, :3])
    numbers.finish()
    return np.concatenate(tags), np.concatenate(coordinates)


def _elements_4(numbers: _Numbers, groups: dict[tuple[int, int], tuple[int, ...]]) -> Iterator[_Tagged]:
    for _ in range(numbers.take("size", 4)[0]):
        dimension, entity, code = numbers.take("int", 3).tolist()
        nodes, count = _nodes(code), numbers.one("size")
        if count:
            rows = numbers.take("size", count * (1 + nodes)).reshape(count, -1)[:, 1:]
            yield _Tagged(code, rows, groups.get((dimension, entity), ()))
    numbers.finish()


def is_msh(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_FORMAT.search(file.read(4096)))


def _contents(path: Path) -> tuple[bytes, re.Match[bytes]]:
    with path.open("rb") as file:
        head = file.read(65536)
        wide = not _FORMAT.search(head) and b"$MeshFormat" in head.replace(b"\0", b"")
        data = head + file.read() if _FORMAT.search(head) else read_text(path).encode() if wide else b""
    if not (found := _FORMAT.search(data)):
        hint = "save it as MSH 4.1, or as Abaqus (.inp), Exodus (.exo), VTU (.vtu), XDMF (.xdmf) or MED (.med)"
        hint = f"mesh it first, with gmsh -2 {path.name} (or -3)" if path.suffix == ".geo" else hint
        raise InputError(f"is not a Gmsh mesh (it has no complete $MeshFormat header); {hint}")
    return data[found.start() :], found


def _named(tagged: _Tagged, names: dict[tuple[int, int], str]) -> Block:
    """A group with no name goes by its number, unless that is the name of another."""
    kind = BY_NODES[_TYPES[tagged.code]]
    taken = {name for (dimension, _), name in names.items() if dimension == kind.dimension}
    groups = (names.get((kind.dimension, tag)) or "unnamed " * (str(tag) in taken) + str(tag) for tag in tagged.groups)
    return Block(kind, tagged.rows, tuple(groups))


def read_msh(path: Path) -> Listing:
    data, header = _contents(path)
    version, binary = re.sub(r"(\.\d)0+$", r"\1", header[1].decode()), {}
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise InputError(f"is in format {version}; save it as format 4.1 or 2.2")
    if header[2] == b"1":
        order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(data[len(header[0]) :][:4])
        if order is None:
            raise InputError("is truncated or damaged in $MeshFormat")
        binary = {"int": f"{order}i4", "size": f"{order}i{header[3].decode()}", "real": f"{order}f8"}
    modern = version == "4.1"
    nodes, blocks = [], list[_Tagged]()
    names: dict[tuple[int, int], str] = {}
    groups: dict[tuple[int, int], tuple[int, ...]] = {}
    for name, body in _sections(data):
        try:
            match name:
                case "PhysicalNames":
                    names |= _names(body)
                case "Entities" if modern:
                    groups |= _entities_4(_Numbers(body, binary))
                case "Nodes":
                    nodes.append(_nodes_4(_Numbers(body, binary)) if modern else _nodes_2(body, binary))
                case "Elements":
                    blocks += _elements_4(_Numbers(body, binary), groups) if modern else _elements_2(body, binary)
                case "PartitionedEntities":
                    raise InputError("is partitioned; save it whole, and a run divides it among its ranks")
                case "ParametricNodes":
                    raise InputError("has parametric nodes; save it with Mesh.SaveParametric = 0, or as format 4.1")
        except InputError:
            raise
        except (ValueError, IndexError, OverflowError) as error:
            raise InputError(f"is damaged in ${name}: {error}") from None
    if not nodes or not blocks:
        raise InputError(f"has no {'elements' if nodes else 'nodes'}: it is truncated, or was saved before meshing")
    tags, coordinates = (np.concatenate(parts) for parts in zip(*nodes, strict=True))
    declared = tuple((dimension, name) for (dimension, _), name in names.items() if name)
    return Listing(tags, coordinates, [_named(block, names) for block in blocks], declared=declared)


def msh_text(listing: Listing) -> str:
    """Format 2.2, for a listing whose groups are named by numbers. An element is repeated for each."""
    codes = {shape: code for code, shape in _TYPES.items()}
    places = np.pad(listing.coordinates, ((0, 0), (0, 3 - listing.coordinates.shape[1]))).tolist()
    nodes = [f"{tag + 1} {x!r} {y!r} {z!r}" for tag, (x, y, z) in zip(listing.tags, places, strict=True)]
    elements = [
        f"{codes[kind.dimension, len(row)]} 2 {group} 1 {' '.join(map(str, row))}"
        for kind, rows, groups in listing.blocks
        for group in groups or ("0",)
        for row in (rows + 1).tolist()
    ]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(nodes)), *nodes, "$EndNodes", "$Elements"]
    lines += [str(len(elements)), *(f"{i} {element}" for i, element in enumerate(elements, 1)), "$EndElements", ""]
    return "\n".join(lines)
