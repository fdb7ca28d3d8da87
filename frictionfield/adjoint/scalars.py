"""Numbers on the tape: in one type or another, and those whose derivative is refused."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import firedrake as fd
import numpy as np
from pyadjoint import AdjFloat, Block, get_working_tape

from frictionfield.errors import InputError


def record(block: Block, output: Any) -> Any:
    get_working_tape().add_block(block)
    block.add_output(output.create_block_variable())
    return output


def scalar_parameter(mesh: fd.MeshGeometry, name: str, value: float) -> fd.Function:
    """A Function on the "R" space whose gradient is the plain derivative.

    Firedrake's default would divide that by the body's volume, and mislead both readers and SciPy's line searches.
    It is no subclass, because a ReducedFunctional takes only values of its control's very type.
    """
    function = fd.Function(fd.FunctionSpace(mesh, "R", 0), val=value, name=name)
    function._ad_convert_riesz = lambda dual, riesz_map=None: dual.riesz_representation(riesz_map or "l2")
    return function


def _like(model: Any, source: Any, dual: bool = False) -> Any:
    """The number in `source`, in the type of `model` or of a derivative with respect to it."""
    number = float(source.dat.data_ro[0] if hasattr(source, "dat") else source)
    if not isinstance(model, fd.Function):
        return AdjFloat(number)
    result = fd.Function(model.function_space().dual() if dual else model.function_space())
    result.dat.data[:] = number
    return result


class _ConversionBlock(Block):  # type: ignore[misc]
    def recompute_component(self, inputs: list[Any], output: Any, *_: Any) -> Any:
        return _like(output.output, inputs[0])

    def evaluate_tlm_component(self, _inputs: Any, changes: list[Any], output: Any, *_: Any) -> Any:
        return _like(output.output, changes[0])

    def evaluate_adj_component(self, inputs: list[Any], weights: list[Any], *_: Any) -> Any:
        return _like(inputs[0], weights[0], dual=True)


def converted(source: Any, mesh: fd.MeshGeometry | None = None) -> Any:
    """Tapes a copy of an AdjFloat or of a Function on any "R" space: on that of `mesh`, or else as an AdjFloat."""
    block = _ConversionBlock()
    block.add_dependency(source)
    return record(block, AdjFloat(float(source)) if mesh is None else scalar_parameter(mesh, "copy", float(source)))


def _fingerprint(value: Any) -> Any:
    if isinstance(value, fd.Function):
        mine = hash(tuple(part.dat.data_ro.tobytes() for part in value.subfunctions))
        return value.comm.allgather(mine)
    return float(value) if isinstance(value, float) else value.inputs


def _unknown(model: Any) -> Any:
    if not isinstance(model, fd.Function):
        return AdjFloat(math.nan)
    function = fd.Function(model.function_space())
    function.dat.data[:] = math.nan
    return function


class _RefusalBlock(Block):  # type: ignore[misc]
    """Forward sweeps cannot tell whether the functional uses an output, so they give NaN and do not raise."""

    def __init__(self, reason: str, sources: Iterable[Any]) -> None:
        super().__init__()
        self._reason = reason
        for source in sources:
            self.add_dependency(source)
        self._recorded = [_fingerprint(each.saved_output) for each in self.get_dependencies()]

    def prepare_recompute_component(self, inputs: list[Any], _relevant: Any) -> bool:
        return [_fingerprint(each) for each in inputs] == self._recorded

    def recompute_component(self, _inputs: Any, output: Any, _index: int, unchanged: bool) -> Any:
        return output.output._ad_copy() if unchanged else _unknown(output.output)

    def evaluate_tlm_component(self, _inputs: Any, _changes: Any, output: Any, *_: Any) -> Any:
        return _unknown(output.output)

    def evaluate_adj_component(self, *_: Any) -> None:
        raise InputError(self._reason)


def refused(values: Sequence[Any], reason: str, sources: Iterable[Any]) -> list[Any]:
    """Numbers or Functions that depend on `sources` in a way that the tape cannot follow.

    They can be printed and plotted. The derivative of a functional that uses one raises, and does not leave it out.
    """
    block = _RefusalBlock(reason, sources)
    outputs = [value if isinstance(value, fd.Function) else AdjFloat(value) for value in values]
    get_working_tape().add_block(block)
    for output in outputs:
        block.add_output(output.create_block_variable())
    return outputs


class Number(AdjFloat):  # type: ignore[misc]
    """An entry of a taped array, with the methods that programs call on NumPy's scalars."""

    @classmethod
    def sharing(cls, number: AdjFloat) -> "Number":
        twin = cls(number)
        twin.block_variable = number.block_variable
        return twin

    def round(self, decimals: int = 0) -> float:
        return float(np.round(float(self), decimals))

    def item(self) -> "Number":
        return self
