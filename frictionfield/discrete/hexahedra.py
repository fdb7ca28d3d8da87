"""The mean gradient over a distorted hexahedron, with which one point balances a uniform stress.

It differs from the gradient at the centre by terms in the mixed derivatives of the cell's shape (Flanagan and
Belytschko, 1981). A form compiler takes these far faster than an average over the cell.
"""

from collections.abc import Callable

import firedrake as fd
from ufl.classes import ReferenceGrad
from ufl.core.expr import Expr

_CYCLE = ((0, 1, 2), (1, 2, 0), (2, 0, 1))


def mean_gradient(mesh: fd.MeshGeometry) -> Callable[[Expr], Expr]:
    """Return an operator that, evaluated at a cell's centre, gives a vector field's mean gradient over that cell."""
    first = ReferenceGrad(fd.SpatialCoordinate(mesh))
    edge, twist = [first[:, i] for i in range(3)], [ReferenceGrad(first)[:, i, j] for i, j, _ in _CYCLE]
    volume = fd.det(first) + sum(fd.dot(edge[i], fd.cross(twist[i], twist[k])) for i, _, k in _CYCLE) / 12
    a, b, c, part = fd.indices(4)
    terms = []
    for i, j, k in _CYCLE:
        area = (fd.cross(twist[k], edge[i]) + fd.cross(edge[j], twist[j])) / (12 * volume)
        terms.append(fd.as_tensor(edge[i][a] * edge[j][b] * area[c], (a, b, c)))
    factors = fd.Function(fd.TensorFunctionSpace(mesh, "DG", 0, shape=(3, 3, 3)))
    factors.interpolate(terms[0] + terms[1] + terms[2])
    return lambda field: (
        fd.grad(field) + fd.as_tensor(fd.grad(fd.grad(field))[part, a, b] * factors[a, b, c], (part, c))
    )
