"""What one point needs to stand for a distorted hexahedron, so that a uniform stress is in balance on it.

That is the mean gradient and the true volume (Flanagan and Belytschko, 1981). Both differ from their values at the
centre by terms in the mixed derivatives of the cell's shape.
"""

from collections.abc import Callable

import firedrake as fd
import numpy as np
from ufl.classes import ReferenceGrad
from ufl.core.expr import Expr

from frictionfield.discrete.domain import Domain

_CYCLE = ((0, 1, 2), (1, 2, 0), (2, 0, 1))


def mean_gradient(domain: Domain) -> tuple[Callable[[Expr], Expr], Expr] | None:
    """(The mean gradient, the volume over the point's), or None if the centre will do, as in extruded cells."""
    if domain.dimension == 2 or not domain.hourglass:
        return None
    mesh = domain.mesh
    first = ReferenceGrad(fd.SpatialCoordinate(mesh))
    edge, twist = [first[:, i] for i in range(3)], [ReferenceGrad(first)[:, i, j] for i, j, _ in _CYCLE]
    centre = fd.det(first)
    volume = centre + sum(fd.dot(edge[i], fd.cross(twist[i], twist[k])) for i, _, k in _CYCLE) / 12
    weight = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(volume / centre)
    if domain.max(np.abs(weight.dat.data_ro - 1)) < 1e-9:
        return None

    factors = fd.Function(fd.TensorFunctionSpace(mesh, "DG", 0, shape=(3, 3, 3)))
    a, b, c = fd.indices(3)
    terms = []
    for i, j, k in _CYCLE:
        area = (fd.cross(twist[k], edge[i]) + fd.cross(edge[j], twist[j])) / (12 * volume)
        terms.append(fd.as_tensor(edge[i][a] * edge[j][b] * area[c], (a, b, c)))
    factors.interpolate(terms[0] + terms[1] + terms[2])

    def gradient(field: Expr) -> Expr:
        part = fd.Index()
        return fd.grad(field) + fd.as_tensor(fd.grad(fd.grad(field))[part, a, b] * factors[a, b, c], (part, c))

    return gradient, weight
