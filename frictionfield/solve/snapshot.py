"""A course as JSON values and arrays, and back, with no loss."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from frictionfield.solve.assembly import Array
from frictionfield.solve.course import Course
from frictionfield.solve.peak import Bracket
from frictionfield.solve.progress import Progress
from frictionfield.solve.state import Control, State
from frictionfield.solve.system import Setup

_NODAL, _POINTWISE = ("z",), ("history", "sliding")


@dataclass(frozen=True)
class Snapshot:
    """`values` is the same on every rank. The arrays have a row for each of this rank's nodes or material points."""

    values: dict[str, Any]
    nodes: Mapping[str, Array]
    points: Mapping[str, Array]


def _plain(thing: Any, *excluded: str) -> dict[str, Any]:
    return {field.name: getattr(thing, field.name) for field in fields(thing) if field.name not in excluded}


def pack(course: Course) -> Snapshot:
    progress, bracket = course.progress, course.bracket
    roles = [progress.state, progress.before, bracket.before, bracket.top, bracket.after]
    states = list(dict.fromkeys(state for state in roles if state is not None))
    values = {
        "course": _plain(course, "setup", "progress", "bracket"),
        "progress": _plain(progress, "state", "before"),
        "roles": [state and states.index(state) for state in roles],
        "states": [_plain(state, *_NODAL, *_POINTWISE) | {"control": asdict(state.control)} for state in states],
    }
    nodes, points = (
        {f"{name}{k}": getattr(state, name) for k, state in enumerate(states) for name in names}
        for names in (_NODAL, _POINTWISE)
    )
    return Snapshot(values, nodes, points)


def unpack(snapshot: Snapshot, setup: Setup) -> Course:
    values = snapshot.values
    arrays: dict[str, Any] = {**snapshot.nodes, **snapshot.points}
    states = [
        State(
            **plain | {"control": Control(**plain["control"])},
            **{name: arrays[f"{name}{k}"] for name in (*_NODAL, *_POINTWISE)},
        )
        for k, plain in enumerate(values["states"])
    ]
    roles: list[Any] = [None if k is None else states[k] for k in values["roles"]]
    course = values["course"]
    course = course | {"zero": tuple(course["zero"]), "snaps": tuple(map(tuple, course["snaps"]))}
    return Course(setup, Progress(*roles[:2], **values["progress"]), Bracket(*roles[2:]), **course)
