"""Abaqus input files: nodes, elements, their sets, and surfaces.

meshio does not read them here: it lacks the plane-strain elements and surfaces, and gives sets to the wrong blocks.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from frictionfield.case.text import read_text
from frictionfield.errors import InputError
from frictionfield.mesh import listing
from frictionfield.mesh.grid import Indices
from frictionfield.mesh.listing import BY_NODES, Block, Kind, Listing, sides_of
from frictionfield.mesh.topology import Array

_FAMILIES = {
    3: r"(?:C3D|DC3D|AC3D|EC3D)(\d+)",
    2: r"(?:CPEG?|CPS|CG?AX|DC2D|DCAX|AC2D|M3D|SFM3D|R3D|STRI|DS|S)(\d)",
    1: r"(?:T[23]D|R2D|RB[23]D|DC1D)(\d)",
}
_BEAMS = r"(?:B|PIPE)[23]([123])"
_ATTACHMENTS = r"MASS|ROTARYI|SPRING|DASHPOT|CONN|DCOUP"
"""Elements that are no part of the body."""
_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "system")
_SIDES = {
    listing.TRIANGLE: "12 23 31",
    listing.QUADRILATERAL: "12 23 34 41",
    listing.TETRAHEDRON: "123 142 243 341",
    listing.PRISM: "123 465 1452 2563 3641",
    listing.HEXAHEDRON: "1234 5876 1562 2673 3784 4851",
}
_HELPER = r"(^|\.)_.*_S\d$"
"""The sets that Abaqus/CAE makes only to define a surface."""
_DEEPEST = 10


class _Card(NamedTuple):
    keyword: str
    options: dict[str, str]
    data: str
    line: int

    @property
    def rows(self) -> list[list[str]]:
        lines = (line.strip().rstrip(", \t") for line in self.data.split("\n"))
        return [[item.strip().strip('"') for item in line.split(",")] for line in lines if line]


def whole_text(path: Path, depth: int = 0) -> str:
    """With each file that it names as an input written in its place."""

    def included(found: re.Match[str]) -> str:
        if depth == _DEEPEST:
            raise InputError(f"includes files more than {_DEEPEST} deep; does one include itself?")
        other = path.parent / found["name"].strip().strip('"').replace("\\", "/")
        if not other.is_file():
            raise InputError(f"includes {other}, and there is no such file")
        card = "" if found["keyword"].lower() == "include" else found["before"] + found["after"] + "\n"
        return card + whole_text(other, depth + 1)

    keyword = r"[ \t]*\*(?P<keyword>include|node|element)[ \t]*"
    pattern = rf"^(?P<before>{keyword}(?:,.*)?),[ \t]*input[ \t]*=(?P<name>[^,\n]+)(?P<after>.*)"
    return re.sub(pattern, included, read_text(path, legacy="cp1252"), flags=re.IGNORECASE | re.MULTILINE)


def _cards(text: str) -> Iterator[_Card]:
    line = 0
    for part in re.split(r"\n[ \t]*\*", "\n" + re.sub(r"(?m)^[ \t]*\*\*.*", "", text)):
        head, _, data = part.partition("\n")
        while head.rstrip().endswith(",") and "=" in data.partition("\n")[0]:
            more, _, data = data.partition("\n")
            head += more
        keyword, *settings = head.split(",")
        pairs = (setting.partition("=") for setting in settings)
        options = {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs}
        yield _Card("".join(keyword.lower().split()), options, data, line)
        line += part.count("\n") + 1


def _reals(rows: list[list[str]], width: int) -> Array:
    """Abaqus takes a missing value as zero, and D for E."""
    items = [item.lower().replace("d", "e") or "0" for row in rows for item in (row + [""] * width)[:width]]
    return np.array(items, dtype=float).reshape(-1, width)


def _element(name: str) -> tuple[Kind, int] | None:
    """Its kind, and its count of nodes."""
    if re.match(_ATTACHMENTS, name):
        return None
    if beam := re.match(_BEAMS, name):
        return listing.LINE, 3 if beam[1] == "2" else 2
    for dimension, pattern in _FAMILIES.items():
        if (found := re.match(pattern, name)) and (dimension, int(found[1])) in BY_NODES:
            return BY_NODES[dimension, int(found[1])], int(found[1])
    raise InputError(f"has elements of type {name}, which is not read; keep to continuum elements")


class _Sets:
    """Sets of numbers, under names whose case does not matter."""

    def __init__(self) -> None:
        self.names: dict[str, str] = {}
        self.members: dict[str, Indices] = {}
        self._inner: dict[str, str] = {}

    def end_instance(self, instance: str) -> None:
        """The assembly may use a name again. The part's set then goes by its instance's name too."""
        self._inner = {key: f"{instance}.{name}" for key, name in self.names.items()}

    def add(self, name: str, numbers: Indices) -> None:
        if longer := self._inner.pop(name.lower(), None):
            self.add(longer, self.members.pop(self.names.pop(name.lower())))
        name = self.names.setdefault(name.lower(), name)
        self.members[name] = np.r_[self.members.get(name, numbers[:0]), numbers]

    def find(self, item: str) -> Indices:
        """A number or a set, perhaps after the name of its instance."""
        for key in item, item.partition(".")[2]:
            if key.isdecimal():
                return np.array([int(key)])
            if key.lower() in self.names:
                return self.members[self.names[key.lower()]]
        raise ValueError(f"there is no set {item!r}")

    def listed(self, card: _Card) -> Indices:
        if "generate" in card.options:
            ranges = [[*map(int, row), 1][:3] for row in card.rows]
            if any(step < 1 or last - first > 1e9 for first, last, step in ranges):
                raise ValueError("a range makes no sense")
            parts = [np.arange(first, last + 1, step) for first, last, step in ranges]
        else:
            items = [item for row in card.rows for item in row if item]
            parts = [self.find(item) for item in items if not item.isdecimal()]
            parts.append(np.array([item for item in items if item.isdecimal()], dtype=np.int64))
        return np.concatenate([np.empty(0, np.int64), *parts])


class _Model:
    """One part, as the cards build it up."""

    def __init__(self) -> None:
        self.nodes: list[Array] = []
        self.elements: list[tuple[Kind, Indices, Indices]] = []
        self.node_sets, self.element_sets = _Sets(), _Sets()
        self.sides: list[tuple[Indices, str]] = []
        self.surfaces = _Sets()
        """Each as positions in `sides`."""
        self.instance, self.placing = "", np.empty((0, 7))
        self.warnings: set[str] = set()

    def _chosen(self, numbers: Indices) -> Iterator[tuple[Kind, Indices]]:
        for kind, own, rows in self.elements:
            chosen: NDArray[np.bool_] = np.isin(own, numbers)
            if chosen.any():
                yield kind, rows[chosen]

    def _read_elements(self, card: _Card) -> None:
        name = card.options["type"].upper()
        if not (element := _element(name)):
            return
        kind, nodes = element
        numbers = np.array(card.data.replace(",", " ").split(), dtype=np.int64)
        if len(numbers) % (1 + nodes):
            raise ValueError(f"each {name} needs its number and {nodes} nodes")
        table = numbers.reshape(-1, 1 + nodes)
        self.elements.append((kind, table[:, 0], table[:, [1, -1]] if kind == listing.LINE else table[:, 1:]))
        if "elset" in card.options:
            self.element_sets.add(card.options["elset"], table[:, 0])
        if "AX" in name:
            self.warnings.add("mesh.file has axisymmetric elements, but a 2D case is solved in plane strain")

    def _read_surface(self, card: _Card) -> None:
        name, kind = card.options["name"], card.options.get("type", "element").lower()
        for item, side, *_ in (row + [""] for row in card.rows):
            if kind == "node":
                self.node_sets.add(name, self.node_sets.find(item))
            elif kind == "element" and "combine" not in card.options:
                self.surfaces.add(name, np.array([len(self.sides)]))
                self.sides.append((self.element_sets.find(item), side.upper()))

    def read(self, card: _Card) -> None:
        match card.keyword:
            case "node":
                if card.options.get("system", "R").upper() != "R":
                    raise ValueError("only rectangular coordinates are read")
                if any(len(row) < 3 for row in card.rows):
                    raise ValueError("a node needs its number and its coordinates, with commas between them")
                self.nodes.append(_reals(card.rows, 4))
                if "nset" in card.options:
                    self.node_sets.add(card.options["nset"], self.nodes[-1][:, 0].astype(np.int64))
            case "element":
                self._read_elements(card)
            case "nset" if "elset" in card.options:
                for _, rows in self._chosen(self.element_sets.find(card.options["elset"])):
                    self.node_sets.add(card.options["nset"], rows.ravel())
            case "nset":
                self.node_sets.add(card.options["nset"], self.node_sets.listed(card))
            case "elset":
                self.element_sets.add(card.options["elset"], self.element_sets.listed(card))
            case "surface":
                self._read_surface(card)
            case "instance":
                self.instance, self.placing = card.options["name"], _reals(card.rows, 7)
            case "endinstance":
                for sets in self.node_sets, self.element_sets, self.surfaces:
                    sets.end_instance(self.instance)
            case keyword if keyword in _GENERATORS and card.rows:
                raise InputError(f"uses *{keyword.upper()}, which is not read; list every node and element in full")

    def _placed(self, points: Array) -> Array:
        """An instance is shifted, and then turned about the line through two points."""
        from scipy.spatial.transform import Rotation

        points = points + self.placing[:1, :3].sum(axis=0)
        for *ends, angle in self.placing[1:2]:
            start, end = np.reshape(ends, (2, 3))
            turn = Rotation.from_rotvec(np.radians(angle) * (end - start) / np.linalg.norm(end - start))
            points = start + turn.apply(points - start)
        return points

    def listing(self) -> Listing:
        if not self.nodes or not self.elements:
            raise InputError(f"is not an Abaqus mesh: it has no *{'ELEMENT' if self.nodes else 'NODE'}")
        dimension = max(kind.dimension for kind, _, _ in self.elements)
        blocks, unusable = [Block(kind, rows, ()) for kind, _, rows in self.elements], set()
        sets = {name: own for name, own in self.element_sets.members.items() if not re.search(_HELPER, name)}
        blocks += [Block(kind, rows, (name,)) for name, own in sets.items() for kind, rows in self._chosen(own)]
        surfaces = [(name, self.sides[int(i)]) for name, own in self.surfaces.members.items() for i in own]
        for name, (numbers, side) in surfaces:
            for kind, rows in self._chosen(numbers):
                sides = {f"{c}{i}": each for c in "SE" for i, each in enumerate(_SIDES.get(kind, "").split(), 1)}
                if kind.dimension < dimension:
                    blocks.append(Block(kind, rows, (name,)))
                elif side in sides:
                    blocks.append(sides_of(rows, sides[side], name))
                else:
                    unusable.add(name)
        blocks = [b for b in blocks if b.kind.dimension == dimension or not unusable.intersection(b.groups)]
        declared = [(dimension, name) for name, own in sets.items() if not len(own)]
        declared += [(dimension - 1, name) for name in sorted(unusable)]
        nodes = np.vstack(self.nodes)
        tags, points = nodes[:, 0].astype(np.int64), self._placed(nodes[:, 1:])
        return Listing(tags, points, blocks, self.node_sets.members, tuple(declared), tuple(self.warnings))


def _of_the_body(cards: list[_Card]) -> Iterator[_Card]:
    """Less the parts that are not used, and the assembly's own reference points, which are numbered afresh."""
    instances = [card for card in cards if card.keyword == "instance"]
    if len(instances or [card for card in cards if card.keyword == "part"]) > 1:
        raise InputError("has several parts or instances; merge them into one, so that they share their nodes")
    used, scope = {card.options.get("part", "").lower() for card in instances}, "model"
    for card in cards:
        if card.keyword == "part":
            scope = "unused" if used and card.options.get("name", "").lower() not in used else "part"
        elif card.keyword in ("instance", "endinstance", "endpart"):
            scope = {"instance": "part", "endinstance": "assembly", "endpart": "model"}[card.keyword]
        if scope != "unused" and not (scope == "assembly" and _is_the_assemblys(card)):
            yield card


def _is_the_assemblys(card: _Card) -> bool:
    if card.keyword in ("nset", "elset") and "instance" not in card.options:
        return any(item.isdecimal() for row in card.rows for item in row)
    return card.keyword in ("node", "element")


def read_abaqus(path: Path) -> Listing:
    model = _Model()
    for card in _of_the_body(list(_cards(whole_text(path)))):
        try:
            model.read(card)
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"is damaged at line {card.line}: *{card.keyword.upper()} needs {error}") from None
        except (ValueError, OverflowError) as error:
            raise InputError(f"is damaged in *{card.keyword.upper()} at line {card.line}: {error}") from None
    return model.listing()
