"""From UFL expressions at a material point to CasADi's scalar graphs, which CasADi differentiates and writes as C.

A form compiler would spend most of its time looking for loops to optimise, and a law at one point has none.
"""

import operator
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import casadi as ca
import numpy as np
from ufl import as_vector
from ufl import classes as kinds
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **dict(sum=operator.add, product=operator.mul, division=operator.truediv, power=operator.pow),
    **{name: getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")},
    **{name: getattr(ca, name) for name in "sqrt exp cos sin tan cosh sinh tanh acos asin atan atan2 erf".split()},
    **dict(abs=ca.fabs, ln=ca.log, conditional=ca.if_else),
    **dict(and_condition=ca.logic_and, or_condition=ca.logic_or, not_condition=ca.logic_not),
    **dict.fromkeys(("conj", "real", "variable"), lambda value: value),
    # At a tie the derivative is the second argument's, as in UFL. CasADi's own would be the mean of the two.
    "max_value": lambda a, b: ca.if_else(a > b, a, b),
    "min_value": lambda a, b: ca.if_else(a < b, a, b),
}
Entry = tuple[int, ...]
Indices = dict[int, int]
"""The value of each free index, by its count."""


class Translation:
    """Call it with scalar UFL expressions, for a column of CasADi expressions in the symbols of their `inputs`."""

    def __init__(self) -> None:
        self.inputs: dict[Expr, ca.SX] = {}
        """A symbol for each Function, Constant or other quantity that is given, with its entries in C's order."""

    def symbol(self, given: Expr) -> ca.SX:
        if given not in self.inputs:
            self.inputs[given] = ca.SX.sym(f"input{len(self.inputs)}", int(np.prod(given.ufl_shape)))
        return self.inputs[given]

    def __call__(self, expressions: Sequence[Expr]) -> ca.SX:
        lowered = apply_derivatives(apply_algebra_lowering(as_vector(list(expressions))))
        self._values: dict[Expr, dict[tuple[Entry, Entry], ca.SX]] = {}
        for node in unique_post_traversal(lowered):
            if not isinstance(node, (kinds.MultiIndex, kinds.Label)):
                self._values[node] = {
                    (entry, free): self._entry(node, entry, dict(zip(node.ufl_free_indices, free, strict=True)))
                    for entry in product(*map(range, node.ufl_shape))
                    for free in product(*map(range, node.ufl_index_dimensions))
                }
        column = ca.vertcat(*(self._read(lowered, (k,), {}) for k in range(len(expressions))))
        self._values.clear()
        return ca.cse(column)

    def _read(self, node: Expr, entry: Entry, indices: Indices) -> ca.SX:
        return self._values[node][entry, tuple(indices[count] for count in node.ufl_free_indices)]

    def _entry(self, node: Expr, entry: Entry, indices: Indices) -> ca.SX:
        """One entry of a node's value, from those of its operands."""
        operands = node.ufl_operands
        if operation := _OPERATIONS.get(node._ufl_handler_name_):
            values = (each for each in operands if not isinstance(each, kinds.Label))
            return operation(*(self._read(each, entry if each.ufl_shape else (), indices) for each in values))
        match node:
            case kinds.Indexed():
                chosen = (int(i) if isinstance(i, kinds.FixedIndex) else indices[i.count()] for i in operands[1])
                return self._read(operands[0], tuple(chosen), indices)
            case kinds.IndexSum():
                count = node.index().count()
                return sum(self._read(operands[0], entry, indices | {count: k}) for k in range(node.dimension()))
            case kinds.ComponentTensor():
                bound = {i.count(): k for i, k in zip(operands[1], entry, strict=True)}
                return self._read(operands[0], (), indices | bound)
            case kinds.ListTensor():
                return self._read(operands[entry[0]], entry[1:], indices)
            case kinds.Zero():
                return ca.SX(0)
            case kinds.ScalarValue():
                return ca.SX(float(node))
            case kinds.Identity() | kinds.PermutationSymbol():
                return ca.SX(float(node[entry]))
            case kinds.Terminal() | kinds.Grad():
                return self.symbol(node)[int(np.ravel_multi_index(entry, node.ufl_shape)) if entry else 0]
        raise NotImplementedError(f"a law at a material point cannot use UFL's {type(node).__name__}")
