"""A generated mesh, kept in its run's folder because another release of Gmsh or of this package may mesh otherwise."""

import zlib
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from frictionfield.case.schema import Case
from frictionfield.errors import InputError
from frictionfield.mesh.grid import Grid
from frictionfield.output.folder import MESH, write_atomically

VERSION = 1


def keep_mesh(folder: Path, case: Case, grid: Grid) -> None:
    """Saves the mesh in the run's folder, if Gmsh or adaptation made it. Any other mesh can be made again exactly."""
    if case.geometry.kind not in ("polygon", "cylinder") and not case.mesh.adapt:
        return
    arrays: dict[str, Any] = {"version": np.array(VERSION), "points": grid.points, "cells": grid.cells}
    for kind, groups in ("regions", grid.regions), ("boundaries", grid.boundaries):
        arrays[kind] = np.array(list(groups), dtype=str)
        arrays |= {f"{kind}.{i}": members for i, members in enumerate(groups.values())}
    np.savez_compressed(content := BytesIO(), **arrays)
    (folder / MESH).parent.mkdir(exist_ok=True)
    write_atomically(folder / MESH, content.getvalue())


def kept_mesh(folder: Path) -> Grid | None:
    """The mesh that the folder's run began with, if it was kept."""
    path = folder / MESH
    if not path.exists():
        return None
    try:
        with np.load(BytesIO(path.read_bytes())) as arrays:
            if arrays["version"] <= VERSION:
                regions, boundaries = (
                    {str(name): arrays[f"{kind}.{i}"] for i, name in enumerate(arrays[kind])}
                    for kind in ("regions", "boundaries")
                )
                return Grid(arrays["points"], arrays["cells"], regions, boundaries)
    except (ValueError, KeyError, EOFError, BadZipFile, zlib.error):
        raise InputError(f"{path} is damaged. Delete it, and the mesh will be made again") from None
    raise InputError(f"{path} is of a version newer than {VERSION}; upgrade frictionfield")
