"""A map at the material points as compiled C, with its derivatives by algorithmic differentiation."""

import ctypes
import re
from collections.abc import Callable, Sequence
from functools import cached_property

import casadi as ca
import numpy as np
from mpi4py import MPI
from pyop2.compilation import load
from ufl.core.expr import Expr

from frictionfield.discrete.assembly import Array
from frictionfield.discrete.points.translation import Translation

_FLAGS = ("-O2", "-fno-fast-math", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off", "-fvisibility=hidden")
"""Plain IEEE arithmetic, so that a law and its tangent take the same branch at a point that is just at its strength."""
_LOOP = """
__attribute__((visibility("default")))
void at_all_points(long count, const double **first, const long *strides, double *out) {{
  for (long p = 0; p < count; p++, out += {width}) {{
    const double *inputs[{inputs} + 1];
    for (int k = 0; k < {inputs}; k++) inputs[k] = first[k] + p * strides[k];
    double *outputs[] = {{out}};
    casadi_f0(inputs, outputs, 0, 0, 0);
  }}
}}
"""


class PointMaps(Translation):
    """The maps on one mesh. `values(input)` is an array with a row for each of the `count` points, or one for all."""

    def __init__(self, count: int, values: Callable[[Expr], Array], comm: MPI.Comm) -> None:
        super().__init__()
        self.count, self.values, self.comm = count, values, comm


class PointMap:
    """Call it for the `outputs` at each point, from the present values of their inputs and an array for each `seed`.

    It is compiled when it is first called, which is collective, and cached as Firedrake's kernels are.
    """

    def __init__(self, maps: PointMaps, outputs: ca.SX, seeds: Sequence[ca.SX] = ()) -> None:
        self._maps, self.outputs, self._seeds = maps, ca.densify(outputs), seeds

    @cached_property
    def inputs(self) -> list[Expr]:
        return [given for given, symbol in self._maps.inputs.items() if ca.depends_on(self.outputs, symbol)]

    @cached_property
    def _compiled(self) -> Callable[..., None]:
        symbols = [*(self._maps.inputs[given] for given in self.inputs), *self._seeds]
        generator = ca.CodeGenerator("point", {"with_export": False, "verbose": False})
        generator.add(ca.Function("at_point", symbols, [self.outputs], {"cse": True}))
        # No argument is ever missing, and the tests for that would cut the code into thousands of blocks.
        source = re.sub(r"arg\[\d+\]\? (\S+) : 0|if \(res\[0\]!=0\) ", r"\1", generator.dump())
        source += _LOOP.format(inputs=len(symbols), width=self.outputs.numel())
        loop = load(source, "c", _FLAGS, ("-lm",), self._maps.comm).at_all_points
        loop.argtypes, loop.restype = [ctypes.c_long, *[ctypes.c_void_p] * 3], None
        return loop  # type: ignore[no-any-return]

    def __call__(self, *seeds: Array, out: Array | None = None) -> Array:
        count, width = self._maps.count, self.outputs.numel()
        arrays = [np.ascontiguousarray(each, float) for each in (*map(self._maps.values, self.inputs), *seeds)]
        out = np.empty((count, width)) if out is None else out
        symbols = (*(self._maps.inputs[given] for given in self.inputs), *self._seeds, self.outputs)
        for array, symbol in zip((*arrays, out), symbols, strict=True):
            if array.shape not in ((count, symbol.numel()), (symbol.numel(),)):
                raise ValueError(f"an array of shape {array.shape} does not hold {symbol.numel()} values a point")
        first = np.array([array.ctypes.data for array in arrays], np.uintp)
        strides = np.array([array.shape[1] if array.ndim == 2 else 0 for array in arrays], ctypes.c_long)
        self._compiled(count, first.ctypes.data, strides.ctypes.data, out.ctypes.data)
        return out


class PointDerivative:
    """The derivative of some outputs with respect to some inputs, as its product with a vector at each point."""

    def __init__(self, maps: PointMaps, outputs: ca.SX, *inputs: Expr) -> None:
        self._maps, self._outputs, self._symbols = maps, outputs, [maps.symbol(given) for given in inputs]

    @cached_property
    def _forward(self) -> PointMap:
        seeds = [ca.SX.sym("change", symbol.numel()) for symbol in self._symbols]
        return PointMap(self._maps, ca.jtimes(self._outputs, ca.vertcat(*self._symbols), ca.vertcat(*seeds)), seeds)

    @cached_property
    def _reverse(self) -> PointMap:
        seed = ca.SX.sym("weight", self._outputs.numel())
        return PointMap(self._maps, ca.jtimes(self._outputs, ca.vertcat(*self._symbols), seed, True), [seed])

    def __call__(self, *changes: Array) -> Array:
        """Forward mode: the change in the outputs, for a change in each input."""
        return self._forward(*changes)

    def transposed(self, weight: Array) -> list[Array]:
        """Reverse mode: turn a derivative with respect to the outputs into one with respect to each input."""
        return np.split(self._reverse(weight), np.cumsum([symbol.numel() for symbol in self._symbols])[:-1], axis=1)
