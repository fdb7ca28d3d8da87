"""A mesh file of any format, as a `Grid` or as a copy that stands alone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from frictionfield.capacity import MESH_FILE, MESH_GROUPS
from frictionfield.errors import InputError
from frictionfield.mesh.assembly import Assembly
from frictionfield.mesh.formats import abaqus, abaqus_cards, exodus, med, msh, through_meshio, xdmf
from frictionfield.mesh.grid import Grid
from frictionfield.mesh.listing import Listing

READERS: dict[str, Callable[[Path], Listing]] = {
    ".msh": msh.read_msh,
    ".inp": abaqus.read_abaqus,
    **dict.fromkeys((".exo", ".e", ".ex2", ".exii", ".g", ".gen"), exodus.read_exodus),
    ".vtu": through_meshio.read_vtu,
    **dict.fromkeys((".xdmf", ".xmf"), xdmf.read_xdmf),
    **dict.fromkeys((".med", ".rmed", ".mmed"), med.read_med),
}


def format_of(path: Path) -> str:
    """A key of `READERS`. A file that starts as Gmsh's do, or whose suffix is not known, is taken to be Gmsh's."""
    return path.suffix.lower() if path.suffix.lower() in READERS and not msh.is_msh(path) else ".msh"


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Starts each message with the key and the file. A reader's own message reads on from the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"mesh.file: {'' if str(error).startswith(str(path)) else f'{path} '}{error}") from None
    except OSError as error:
        raise InputError(f"mesh.file: {path} cannot be read ({error.strerror or error})") from None


def read_grid(
    path: str | Path, scale: float = 1.0, admit: Callable[[int], None] | None = None, split: bool = False
) -> Grid:
    """The mesh in a file whose unit is `scale` metres, with its groups by name.

    `admit` is told the number of cells before they are examined, and may refuse them by raising. `split` cuts
    triangles and tetrahedra into quadrilaterals and hexahedra.
    """
    path = Path(path)
    with _naming(path):
        MESH_FILE.check(path.stat().st_size)
        listing = READERS[format_of(path)](path)
        MESH_GROUPS.check(len({name for block in listing.blocks for name in block.groups}) + len(listing.node_sets))
        assembly = Assembly(listing, split)
    if admit:
        admit(assembly.count)
    with _naming(path):
        return assembly.grid(scale)


def whole_copy(path: Path) -> tuple[bytes, str]:
    """The file with any that it refers to written into it, and its format. A copy of that is the same again."""
    with _naming(path):
        MESH_FILE.check(path.stat().st_size)
        suffix = format_of(path)
        if suffix == ".inp":
            return abaqus_cards.whole_text(path).encode(), suffix
        if READERS[suffix] is xdmf.read_xdmf:
            return xdmf.whole_xdmf(path), suffix
        return path.read_bytes(), suffix
