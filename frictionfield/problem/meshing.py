"""A case's mesh, whether built in or read from a file."""

from functools import partial
from typing import Any

from frictionfield.case.schema import Case
from frictionfield.errors import InputError
from frictionfield.geometry import build_grid
from frictionfield.mesh.files import read_grid
from frictionfield.mesh.grid import Grid
from frictionfield.problem.limits import check_size


def load_grid(case: Case) -> Grid:
    """The case's mesh. One past `mesh.max_cells` is refused before it is built."""
    if case.mesh.file:
        return read_grid(case.mesh.file, case.mesh.scale, partial(check_size, case), split=case.mesh.split is not False)
    check_size(case)
    grid = build_grid(case)
    check_size(case, len(grid.cells))  # A polygon's count was an estimate.
    return grid


def shared_grid(case: Case, comm: Any) -> Grid:
    """Collective. The first rank meshes a polygon for all, so that they agree whatever machines they are on."""
    if case.geometry.kind != "polygon":
        return load_grid(case)
    found: Grid | InputError | OSError | None = None
    if comm.rank == 0:
        try:
            found = load_grid(case)
        except (InputError, OSError) as error:
            found = error
    shared: Grid | Exception = comm.bcast(found)
    if isinstance(shared, Exception):
        raise shared
    return shared
