"""A path as JSON values and arrays, and back, with no loss."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from frictionfield.discrete.assembly import Array
from frictionfield.discrete.state import Control, State
from frictionfield.discrete.system import Setup
from frictionfield.path.equilibrium import EquilibriumPath
from frictionfield.path.peak import Bracket
from frictionfield.path.predictor import Predictor

_NODAL, _POINTWISE = ("z",), ("history", "sliding")


@dataclass(frozen=True)
class Snapshot:
    """`values` is the same on every rank. The arrays have a row for each of this rank's nodes or material points."""

    values: dict[str, Any]
    nodes: Mapping[str, Array]
    points: Mapping[str, Array]


def _plain(thing: Any, *excluded: str) -> dict[str, Any]:
    return {field.name: getattr(thing, field.name) for field in fields(thing) if field.name not in excluded}


def pack(path: EquilibriumPath) -> Snapshot:
    predictor, bracket = path.predictor, path.bracket
    roles = [predictor.state, predictor.before, bracket.before, bracket.top, bracket.after]
    states = list(dict.fromkeys(state for state in roles if state is not None))
    values = {
        "course": _plain(path, "setup", "predictor", "bracket"),
        "progress": _plain(predictor, "state", "before"),
        "roles": [state and states.index(state) for state in roles],
        "states": [
            _plain(state, "motion", *_NODAL, *_POINTWISE) | {"control": asdict(state.control)} for state in states
        ],
    }
    nodes, points = (
        {f"{name}{k}": getattr(state, name) for k, state in enumerate(states) for name in names}
        for names in (_NODAL, _POINTWISE)
    )
    return Snapshot(values, nodes, points)


def unpack(snapshot: Snapshot, setup: Setup) -> EquilibriumPath:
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
    path = values["course"]
    path = path | {"zero": tuple(path["zero"]), "snaps": tuple(map(tuple, path["snaps"]))}
    path["overstress"] = tuple(path.get("overstress", (0.0, 0.0)))
    return EquilibriumPath(setup, Predictor(*roles[:2], **values["progress"]), Bracket(*roles[2:]), **path)
