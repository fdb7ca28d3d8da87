"""Rows and columns of the curve under annotation. pyadjoint's own arrays fall off the tape in NumPy's arithmetic."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from pyadjoint import AdjFloat, annotate_tape

from frictionfield.adjoint.scalars import Number, refused

_SPELT_OUT: dict[str, Callable[..., Any]] = {
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "conjugate": lambda x: x,
}
"""The ufuncs that AdjFloat lacks, in terms of those that it has."""


class _TapedOnUse(dict[str, Any]):
    """A dictionary whose values go on the tape when they are first used under annotation.

    A replay must stop at every step where something was read, so nothing is read that the program does not ask for.
    """

    def __init__(self, values: Mapping[str, Any], tape: Callable[[str, Any], Any]) -> None:
        super().__init__(values)
        self._tape, self._waiting = tape, dict(values)

    def __getitem__(self, key: str) -> Any:
        if annotate_tape() and key in self._waiting and self._waiting[key] is super().__getitem__(key):
            self[key] = self._tape(key, self._waiting[key])
            del self._waiting[key]
        return super().__getitem__(key)

    def __iter__(self) -> Iterator[str]:  # With this, `dict(row)` and `**row` go through `__getitem__`.
        return super().__iter__()

    def copy(self) -> dict[str, Any]:
        return {key: self[key] for key in self}

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default

    def pop(self, key: str, *default: Any) -> Any:
        self.get(key)
        return super().pop(key, *default)

    def values(self) -> Any:
        return self.copy().values()

    def items(self) -> Any:
        return self.copy().items()

    def __reduce__(self) -> Any:
        return dict, (dict(super().items()),)


def taped_on_use(values: dict[str, Any], tape: Callable[[str, Any], Any]) -> dict[str, Any]:
    return _TapedOnUse(values, tape) if annotate_tape() else values


def each(node: Any, change: Callable[[Any], Any]) -> Any:
    """Apply `change` to every leaf of nested lists, tuples and dictionaries."""
    if type(node) in (list, tuple):
        return type(node)(each(item, change) for item in node)
    return {key: each(item, change) for key, item in node.items()} if type(node) is dict else change(node)


def _floats(node: Any) -> Any:
    def plain(x: Any) -> Any:
        if isinstance(x, np.ndarray) and x.dtype == object:
            return np.array(x, dtype=float)
        return float(x) if isinstance(x, AdjFloat) else x

    return each(node, plain)


def _objects(value: Any) -> Any:
    return np.asarray(value, dtype=object)


def _wrapped(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(TapedArray)
    return Number.sharing(value) if type(value) is AdjFloat else value


def _guarded(result: Any, name: str, arguments: Any) -> Any:
    """Wrap the result of a NumPy function, so that any number that has fallen off the tape refuses a derivative."""
    sources: list[AdjFloat] = []

    def collect(argument: Any) -> None:
        if isinstance(argument, (TapedArray, AdjFloat)):
            sources.extend(x for x in _objects(argument).flat if isinstance(x, AdjFloat))

    def guard(value: Any) -> Any:
        if sources and isinstance(value, (np.ndarray, np.floating)) and value.dtype.kind == "f":
            reason = f"numpy.{name} of a curve has no derivative on the tape; use arithmetic, or float() for a constant"
            value = np.array(refused(value.ravel().tolist(), reason, sources), dtype=object).reshape(value.shape)[()]
        return _wrapped(value)

    each(arguments, collect)
    return each(result, guard)


def _interpolated(x: Any, xp: Any, fp: Any) -> Any:
    """`numpy.interp`. Each point keeps its interval in a replay."""
    places, knots = np.asarray(x, dtype=float), np.asarray(xp, dtype=float)
    right = np.searchsorted(knots, places).clip(1, len(knots) - 1)
    x, xp, fp = (_objects(values).view(TapedArray) for values in (x, xp, fp))
    share = np.minimum(np.maximum((x - xp[right - 1]) / (xp[right] - xp[right - 1]), 0.0), 1.0)
    return fp[right - 1] + share * (fp[right] - fp[right - 1])


def _reflected(ufunc: np.ufunc) -> Callable[["TapedArray", Any], Any]:
    """Make a reflected operator. Without one, an AdjFloat on the left would be taken for a constant."""
    return lambda array, other: ufunc(_objects(other), array)


class TapedArray(np.ndarray[Any, Any]):
    """An array of AdjFloats. NumPy's functions keep it on the tape, or else give numbers with a refused derivative."""

    __radd__, __rsub__, __rmul__, __rtruediv__, __rpow__ = map(  # type: ignore[assignment]
        _reflected, (np.add, np.subtract, np.multiply, np.divide, np.power)
    )

    def __getitem__(self, index: Any) -> Any:
        return _wrapped(super().__getitem__(index))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
        options.pop("dtype", None)
        result = getattr(ufunc, method)(*_floats(inputs), **options)
        if annotate_tape() and ufunc.nout == 1 and np.asarray(result).dtype.kind == "f":
            # NumPy's own loops over objects neither reach AdjFloat's functions nor let a maximum move in a replay.
            scalar = _SPELT_OUT.get(ufunc.__name__, ufunc)
            loop = np.frompyfunc(lambda *x: _guarded(scalar(*x), ufunc.__name__, x), ufunc.nin, 1, identity=None)
            result = _wrapped(getattr(ufunc if ufunc.signature else loop, method)(*map(_objects, inputs), **options))
        if out is None:
            return result
        if out[0].dtype != object and isinstance(result, TapedArray):
            raise TypeError("an array of floats cannot hold a taped curve: write a = a + curve, and not a += curve")
        out[0][...] = result
        return out[0]

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if not annotate_tape():
            return function(*_floats(arguments), **_floats(options))
        if function is np.interp and len(arguments) == 3 and not options:
            return _interpolated(*arguments)
        try:
            result = super().__array_function__(function, types, arguments, options)
        except TypeError:  # It takes only floats.
            result = function(*_floats(arguments), **_floats(options))
        return _guarded(result, function.__name__, (arguments, options))


def taped_array(numbers: list[Any]) -> Any:
    taped = any(isinstance(number, AdjFloat) for number in numbers)
    return np.array(numbers, dtype=object).view(TapedArray) if taped else np.array(numbers)
