"""Abaqus input files: nodes, elements, their sets and surfaces, and the instances and ties of an assembly.

meshio does not read them here: it lacks the plane-strain elements and surfaces, and gives sets to the wrong blocks.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from frictionfield.capacity import INSTANCES, MESH_NUMBERS, TEXT_FILE
from frictionfield.errors import InputError
from frictionfield.mesh import listing
from frictionfield.mesh.formats.abaqus_cards import GENERATORS, SECTIONS, Card, cards, spelt_out, whole_text
from frictionfield.mesh.formats.abaqus_sets import STRIDE, Sets
from frictionfield.mesh.formats.abaqus_ties import Tie, tied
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
_SIDES = {
    listing.TRIANGLE: "12 23 31",
    listing.QUADRILATERAL: "12 23 34 41",
    listing.TETRAHEDRON: "123 142 243 341",
    listing.PRISM: "123 465 1452 2563 3641",
    listing.HEXAHEDRON: "1234 5876 1562 2673 3784 4851",
}
_HELPER = r"(^|\.)_.*_S\d$"
"""The sets that Abaqus/CAE makes only to define a surface."""


class _Instance(NamedTuple):
    name: str
    cards: list[Card]
    """Its part's, and then its own. The *INSTANCE card is among them, and says where it is placed."""


class _Elements(NamedTuple):
    """The elements of one card: their Abaqus type, their own tags, and a row of node tags for each."""

    type: str
    kind: Kind
    tags: Indices
    rows: Indices


def _reals(rows: list[list[str]], width: int) -> Array:
    """Abaqus takes a missing value as zero, and D for E."""
    items = [item.lower().replace("d", "e") or "0" for row in rows for item in (row + [""] * width)[:width]]
    return np.array(items, dtype=float).reshape(-1, width)


def _element(name: str) -> tuple[Kind, int] | None:
    """The kind and the count of nodes of a type of element, or None for a mass, a spring or the like."""
    if re.match(_ATTACHMENTS, name):
        return None
    if beam := re.match(_BEAMS, name):
        return listing.LINE, 3 if beam[1] == "2" else 2
    for dimension, pattern in _FAMILIES.items():
        if (found := re.match(pattern, name)) and (dimension, int(found[1])) in BY_NODES:
            return BY_NODES[dimension, int(found[1])], int(found[1])
    raise InputError(f"has elements of type {name}, which is not read; keep to continuum elements")


def _placed(points: Array, placing: Array) -> Array:
    """An instance is shifted by the first row, and then turned about the line through the second row's two points."""
    from scipy.spatial.transform import Rotation

    points = points + placing[:1, :3].sum(axis=0)
    for *ends, angle in placing[1:2]:
        start, end = np.reshape(ends, (2, 3))
        if angle:
            if (start == end).all():
                raise ValueError("the axis of its rotation needs two different points")
            turn = Rotation.from_rotvec(np.radians(angle) * (end - start) / np.linalg.norm(end - start))
            points = start + turn.apply(points - start)
    return points


@contextmanager
def _located(card: Card) -> Iterator[None]:
    """Turns a fault in a card into a message that gives its line."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"is damaged at line {card.line}: *{card.keyword.upper()} needs {error}") from None
    except (ValueError, OverflowError) as error:
        raise InputError(f"is damaged in *{card.keyword.upper()} at line {card.line}: {error}") from None


class _Model:
    """The mesh as the cards build it up. A card's scope is the number of its instance, or that of the assembly.

    Nodes and elements are read first, because a set may name them before they are defined. Those of the assembly
    itself are reference points and connectors, which are no part of the body.
    """

    def __init__(self, instances: Sequence[_Instance], assembly: Sequence[Card]) -> None:
        self.names = [instance.name for instance in instances]
        self.tags: list[Indices] = []
        self.points: list[Array] = []
        self.elements: list[_Elements] = []
        self.node_sets, self.element_sets = Sets(self.names), Sets(self.names)
        self.sides: list[tuple[Indices, str]] = []
        """Tags of elements with the label of a face, such as S3. The label is empty for the tags of nodes."""
        self.surfaces = Sets(self.names)
        """Each as positions in `sides`."""
        self.ties: list[Tie] = []
        self.with_section = [np.empty(0, np.int64)]
        self.attachments: set[str] = set()

        scopes = list(enumerate([*(instance.cards for instance in instances), assembly]))
        for scope, own in scopes:
            self._read_mesh(scope, own)
        if not self.tags or not self.elements:
            raise InputError(f"is not an Abaqus mesh: it has no *{'ELEMENT' if self.tags else 'NODE'}")
        self.dimension = max(each.kind.dimension for each in self.elements)
        self.known = {
            "nset": np.sort(np.concatenate(self.tags)),
            "elset": np.sort(np.concatenate([each.tags for each in self.elements])),
        }
        for keywords in ("nset", "elset", "surface"), ("tie", *SECTIONS):
            for scope, card in ((scope, card) for scope, own in scopes for card in own if card.keyword in keywords):
                with _located(card):
                    self._read_group(scope, card)

    def _read_mesh(self, scope: int, own: Sequence[Card]) -> None:
        first = len(self.points)
        for card in own:
            with _located(card):
                if card.keyword == "node":
                    self._read_nodes(scope, card)
                elif card.keyword == "element":
                    self._read_elements(scope, card)
                elif card.keyword in GENERATORS and card.rows:
                    name = card.keyword.upper()
                    raise InputError(f"uses *{name}, which is not read; list every node and element in full")
        for card in (card for card in own if card.keyword == "instance"):
            with _located(card):
                self.points[first:] = [_placed(points, _reals(card.rows, 7)) for points in self.points[first:]]

    def _read_nodes(self, scope: int, card: Card) -> None:
        if card.options.get("system", "R").upper() != "R":
            raise ValueError("only rectangular coordinates are read")
        rows = card.rows
        if any(len(row) < 3 for row in rows):
            raise ValueError("a node needs its number and its coordinates, with commas between them")
        table = _reals(rows, 4)
        if not ((abs(table[:, 0]) < STRIDE) & (table[:, 0] == np.rint(table[:, 0]))).all():
            raise ValueError("a node's number must be whole, with at most ten digits")
        tags = table[:, 0].astype(np.int64) + scope * STRIDE
        if scope < len(self.names):
            self.tags.append(tags)
            self.points.append(table[:, 1:])
        if "nset" in card.options:
            self.node_sets.add(scope, card.options["nset"], tags)

    def _read_elements(self, scope: int, card: Card) -> None:
        name, tags = card.options["type"].upper(), np.array([len(self.names) * STRIDE])
        if scope < len(self.names) and (element := _element(name)):
            kind, nodes = element
            numbers = np.array(card.data.replace(",", " ").split(), dtype=np.int64)
            if len(numbers) % (1 + nodes):
                raise ValueError(f"each {name} needs its number and {nodes} nodes")
            table = numbers.reshape(-1, 1 + nodes) + scope * STRIDE
            tags, rows = table[:, 0], table[:, [1, -1]] if kind == listing.LINE else table[:, 1:]
            self.elements += [_Elements(name, kind, tags, rows)] * bool(len(tags))
        else:
            self.attachments.add(name)
        if "elset" in card.options:
            self.element_sets.add(scope, card.options["elset"], tags)

    def _chosen(self, tags: Indices) -> Iterator[tuple[Kind, Indices]]:
        """The rows of the elements with these tags, card by card."""
        for _, kind, own, rows in self.elements:
            if (chosen := np.isin(own, tags)).any():
                yield kind, rows[chosen]

    def _listed(self, scope: int, card: Card, sets: Sets) -> Indices:
        """The members that a set's card lists. A range holds only those of its numbers that exist."""
        scope = sets.instance(card.options["instance"]) if "instance" in card.options else scope
        parts, size = [np.empty(0, np.int64)], 0
        if "generate" in card.options and scope == sets.assembly:
            return np.array([scope * STRIDE])
        if "generate" in card.options:
            known = self.known[card.keyword]
            for row in card.rows:
                first, last, step = [*map(int, row), 1][:3] if len(row) > 1 else [0, 0, 0]
                if step < 1 or not 0 <= first <= last < STRIDE:
                    raise ValueError(f"the range {', '.join(row)} needs a first number, a last, and perhaps a step")
                first, last = first + scope * STRIDE, last + scope * STRIDE
                inside = known[np.searchsorted(known, first) : np.searchsorted(known, last, "right")]
                MESH_NUMBERS.check(size := size + len(inside), "in its sets")
                parts.append(inside[(inside - first) % step == 0])
        else:
            items = dict.fromkeys(item for row in card.rows for item in row if item)
            for name in (item for item in items if not item.isdecimal()):
                parts.append(sets.find(scope, name))
                MESH_NUMBERS.check(size := size + len(parts[-1]), "in its sets")
            parts.append(np.array([item for item in items if item.isdecimal()], dtype=np.int64) + scope * STRIDE)
        return np.concatenate(parts)

    def _read_surface(self, scope: int, card: Card) -> None:
        name, kind = card.options["name"], spelt_out(card.options.get("type", "element"), ("element", "node"))
        if kind not in ("element", "node") or "combine" in card.options:
            return
        faces, sets = defaultdict(list), self.node_sets if kind == "node" else self.element_sets
        for item, side, *_ in (row + [""] for row in card.rows):
            faces["" if kind == "node" else side.upper() or "unnamed"].append(sets.find(scope, item))
        for side, parts in faces.items():
            self.surfaces.add(scope, name, np.array([len(self.sides)]))
            self.sides.append((np.concatenate(parts), side))
            if kind == "node":
                self.node_sets.add(scope, name, self.sides[-1][0])

    def _faces(self, surface: Indices, name: str) -> Iterator[Block | None]:
        """The facets of a surface of elements, and None for any whose face is not named."""
        for tags, side in (self.sides[int(i)] for i in surface):
            for kind, rows in self._chosen(tags) if side else ():
                sides = {f"{c}{i}": each for c in "SE" for i, each in enumerate(_SIDES.get(kind, "").split(), 1)}
                if kind.dimension < self.dimension:
                    yield Block(kind, rows, (name,))
                else:
                    yield sides_of(rows, sides[side], name) if side in sides else None

    def _tied_facets(self, scope: int, name: str) -> list[Indices]:
        """Those facets or nodes of a surface that are on the body. A beam's or a rigid surface has none."""
        if (surface := self.surfaces.get(scope, name)) is None or name.isdecimal():
            return []
        faces = list(self._faces(surface, name))
        if any(face is None for face in faces):
            raise InputError(f"ties the surface {name!r}, which must name its faces, such as S1")
        blocks = [face.rows[:, : face.kind.corners] for face in faces if face]
        blocks += [self.sides[int(i)][0][:, None] for i in surface if not self.sides[int(i)][1]]
        body = np.concatenate([each.rows.ravel() for each in self.elements if each.kind.dimension == self.dimension])
        return [kept for rows in blocks if len(kept := rows[np.isin(rows, body).all(axis=1)])]

    def _read_group(self, scope: int, card: Card) -> None:
        match card.keyword:
            case "nset" if "elset" in card.options:
                inner = self.node_sets.instance(card.options["instance"]) if "instance" in card.options else scope
                for _, rows in self._chosen(self.element_sets.find(inner, card.options["elset"])):
                    self.node_sets.add(scope, card.options["nset"], np.unique(rows))
            case "nset" | "elset":
                sets = self.node_sets if card.keyword == "nset" else self.element_sets
                sets.add(scope, card.options[card.keyword], self._listed(scope, card, sets))
            case "surface":
                self._read_surface(scope, card)
            case "tie":
                for first, second, *_ in card.rows:
                    surfaces = self._tied_facets(scope, first), self._tied_facets(scope, second)
                    if all(surfaces):
                        if "tiednset" in card.options:
                            raise ValueError("TIED NSET is not read; tie the whole of both surfaces")
                        self.ties.append(Tie(card.options.get("name", first), surfaces))
            case _ if (tags := self.element_sets.get(scope, card.options.get("elset", ""))) is not None:
                self.with_section.append(tags)

    def _of_the_body(self, sets: Sets) -> dict[str, Indices]:
        """Without the assembly's own nodes and elements, and without the sets that hold nothing else."""
        named = ((name, tags, tags[tags < sets.assembly * STRIDE]) for name, tags in sets.named().items())
        return {name: kept for name, tags, kept in named if len(kept) or not len(tags)}

    def _warnings(self, names: Sequence[str]) -> Iterator[str]:
        if any("AX" in each.type for each in self.elements):
            yield "mesh.file has axisymmetric elements, but a 2D case is solved in plane strain"
        # Meshers also write a boundary as trusses or shells, but give those no section.
        structure, with_section = Counter[str](), np.concatenate(self.with_section)
        for name, kind, tags, _ in self.elements:
            if kind.dimension < self.dimension:
                structure[name] += len(tags) if re.match(_BEAMS, name) else int(np.isin(tags, with_section).sum())
        if found := ", ".join(f"{count} of type {name}" for name, count in structure.items() if count):
            yield (
                f"mesh.file has beam, truss or shell elements ({found}), which are not modelled: they add no stiffness "
                "or strength, and their sets only mark places. Give a wall or a lining as an elastic region of cells"
            )
        if self.attachments:
            yield f"mesh.file has elements of type {', '.join(sorted(self.attachments))}, which are left out"
        if odd := [name for name in names if "\\x" in name]:
            yield f"mesh.file has names in an unknown encoding, such as {odd[0]}; save it as UTF-8 to use them"

    def _check_joined(self, pairs: Indices) -> None:
        """Refuses solid instances that no chain of ties joins, since contact between them is not modelled."""
        solid = sorted({int(each.tags[0]) // STRIDE for each in self.elements if each.kind.dimension == self.dimension})
        links, joined = np.unique(pairs // STRIDE, axis=0), np.array(solid[:1])
        for _ in solid:
            joined = np.union1d(joined, links[np.isin(links, joined).any(axis=1)])
        if loose := [i for i in solid if i not in joined]:
            raise InputError(
                f"has several instances, and no *TIE joins {self.names[loose[0]]!r} to {self.names[solid[0]]!r}. "
                "Contact and embedding are not read; tie the instances, or merge them into one part"
            )

    def listing(self) -> Listing:
        dimension, unusable = self.dimension, set()
        blocks = [Block(kind, rows, ()) for _, kind, _, rows in self.elements]
        sets = {name: own for name, own in self._of_the_body(self.element_sets).items() if not re.search(_HELPER, name)}
        blocks += [Block(kind, rows, (name,)) for name, own in sets.items() for kind, rows in self._chosen(own)]
        for name, surface in self.surfaces.named().items():
            for face in self._faces(surface, name):
                if face:
                    blocks.append(face)
                else:
                    unusable.add(name)
        blocks = [b for b in blocks if b.kind.dimension == dimension or not unusable.intersection(b.groups)]
        if len(self.names) > 1:
            solids = (each for each in self.elements if each.kind.dimension == dimension)
            blocks += [Block(kind, rows, (self.names[tags[0] // STRIDE],)) for _, kind, tags, rows in solids]
        declared = [(dimension, name) for name, own in sets.items() if not len(own)]
        declared += [(dimension - 1, name) for name in sorted(unusable)]
        node_sets = self._of_the_body(self.node_sets)
        warnings = tuple(self._warnings([*sets, *node_sets, *self.surfaces.named()]))
        tags, points = np.concatenate(self.tags), np.vstack(self.points)
        whole, pairs = tied(Listing(tags, points, blocks, node_sets, tuple(declared), warnings), self.ties)
        self._check_joined(pairs)
        return whole


def _instances(every: list[Card]) -> tuple[list[_Instance], list[Card]]:
    """The instances, and the cards of the assembly. A file without instances is one, with no name."""
    if not any(card.keyword == "instance" for card in every):
        if sum(card.keyword == "part" for card in every) > 1:
            raise InputError("has several parts, and no *INSTANCE that places them; export the whole assembly")
        return [_Instance("", every)], []
    parts: dict[str, list[Card]] = {}
    instances: list[_Instance] = []
    assembly: list[Card] = []
    scope = assembly
    for card in every:
        with _located(card):
            if card.keyword == "part":
                scope = parts.setdefault(card.options["name"].lower(), [])
            elif card.keyword == "instance":
                name, part = card.options["name"], card.options["part"]
                if part.lower() not in parts:
                    raise ValueError(f"there is no part {part!r}")
                scope = list(parts[part.lower()])
                instances.append(_Instance(name, scope))
                INSTANCES.check(len(instances))
            elif card.keyword in ("endpart", "endinstance"):
                scope = assembly
        scope.append(card)
    size = sum(len(card.data) for each in instances for card in each.cards)
    TEXT_FILE.check(size, "with every instance written out,")
    return instances, assembly


def read_abaqus(path: Path) -> Listing:
    return _Model(*_instances(list(cards(whole_text(path))))).listing()
