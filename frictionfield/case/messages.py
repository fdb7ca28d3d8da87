"""Validation errors in a user's words, each led by its key."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

_MOST = 12
_WORDING = {
    "model_type": "must be a table",
    "dict_type": "must be a table",
    "tuple_type": "must be a list",
    "bool_type": "must be true or false",
    "path_type": "must be a file name",
}


def unknown_key(key: str, known: Iterable[str]) -> str:
    """The message for an unknown key. It suggests the nearest of the known keys, or else lists them."""
    known = list(known)
    near = get_close_matches(key.lower(), known, n=1) or [name for name in known if key.lower() in name.split("_")]
    return "unknown key; " + (f"did you mean {' or '.join(near)}?" if near else f"the keys are {', '.join(known)}")


def tables(model: type[BaseModel]) -> dict[str, type[BaseModel]]:
    """The keys of a model that hold a table, or a list of tables."""
    return {
        name: kind
        for name, field in model.model_fields.items()
        for outer in (field.annotation, *get_args(field.annotation))
        for kind in (outer, *get_args(outer))
        if isinstance(kind, type) and issubclass(kind, BaseModel)
    }


def _table_at(location: tuple[str | int, ...], root: type[BaseModel]) -> type[BaseModel]:
    for part in location:
        root = tables(root).get(str(part), root)
    return root


def _misplaced(location: tuple[str | int, ...], root: type[BaseModel]) -> str:
    key = str(location[-1])
    table = _table_at(location[:-1], root)
    if key in root.model_fields:
        return "unknown key; it belongs at the top of the file, before any table"
    if not get_close_matches(key, table.model_fields, cutoff=0.8):
        if homes := [f"{name}.{key}" for name, other in tables(root).items() if key in other.model_fields]:
            return f"unknown key; did you mean {' or '.join(homes)}?"
    return unknown_key(key, table.model_fields)


def _wording(fault: Mapping[str, Any], root: type[BaseModel]) -> str:
    match fault["type"]:
        case "extra_forbidden":
            return _misplaced(fault["loc"], root)
        case "missing":
            return "is missing"
        case "value_error":
            return str(fault["ctx"]["error"])
        case "tuple_type" if fault["loc"][-1] in tables(_table_at(fault["loc"][:-1], root)):
            return f"must be a list of tables, each headed [[{'.'.join(map(str, fault['loc']))}]]"
        case kind:
            text = _WORDING.get(kind) or fault["msg"].replace("Input should", "must")
            return f"{text}, not {fault['input']!r:.80}"


def describe(error: ValidationError, root: type[BaseModel], within: str = "") -> str:
    """A message with one line for each fault. Unknown keys come first, as they are the usual cause of missing ones."""
    lines = []
    for fault in sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden"):
        key = ".".join(str(part) for part in (within, *fault["loc"]) if part != "")
        text = _wording(fault, root)
        head = text.split()[0].rstrip(":")
        # A rule between the keys of one table starts with the key at fault.
        joint = "." if isinstance(fault["input"], Mapping) and head in fault["input"] else ": "
        lines.append(f"{key}{joint}{text}" if key else text)
    return "\n".join(lines[:_MOST] + [f"and {len(lines) - _MOST} more"] * (len(lines) > _MOST))
