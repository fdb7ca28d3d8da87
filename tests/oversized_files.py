"""Synthetic inputs of any size, for the tests of the limits and for `benchmarks/oversized.py`.

Each function writes its file into a folder, and returns the arguments of the command that reads it.
"""

import zipfile

import h5py
import netCDF4
import numpy as np
import openpyxl
import tomli_w

BOX = [[0, 0], [100, 0], [100, 50], [0, 50]]
SQUARE = "*NODE\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n*ELEMENT, TYPE=CPE4\n1, 1, 2, 3, 4\n*NSET, NSET=base\n1, 2\n"
CURVE = "Slip (mm),Shear stress (kPa),Normal stress (kPa),Time (s)\n"
TESTS = "Sample,Normal stress (kPa),Peak shear stress (kPa)\n"


def _case(folder, points=BOX, holes=None, **tables):
    case = {
        "gravity": [0, -9.81],
        "material": {
            "youngs_modulus": 2e7,
            "poisson_ratio": 0.3,
            "cohesion": 2e4,
            "friction_angle": 25,
            "density": 2e3,
        },
        "phase_field": {"law": "plastic", "length": 5},
        "supports": [{"boundary": "base", "fix": ["x", "y"]}],
    }
    if "mesh" not in tables:
        case["geometry"] = {"kind": "polygon", "points": points, "sides": ["base"] + [""] * (len(points) - 1)}
        case["geometry"] |= {"holes": holes} if holes else {}
    (folder / "case.toml").write_text(tomli_w.dumps(case | tables, indent=0))
    return ["check", str(folder / "case.toml")]


def _mesh(path, text=None):
    if text:
        path.write_text(text)
    return _case(path.parent, mesh={"file": path.name})


def _strength(path, text=None):
    if text:
        path.write_text(text)
    return ["strength", str(path), "-o", str(path.parent / "out")]


def _calibrate(path, text=None):
    if text:
        path.write_text(text)
    return ["calibrate", "simple-shear", "--fit", "cohesion", "--data", str(path), "-o", str(path.parent / "out")]


def corners(folder, count):
    x = np.linspace(100, 0, count - 2)
    return _case(folder, BOX[:2] + np.column_stack([x, 50 + 2 * np.sin(x / 5)]).round(6).tolist())


def holes(folder, count):
    side = int(count**0.5) + 1
    centres = [[5 + 90 * (i % side) / side, 5 + 40 * (i // side) / side] for i in range(count)]
    return _case(folder, holes=[{"centre": centre, "radius": 10 / side} for centre in centres])


def _bands(count, upright=False):
    edges = np.linspace(0, 100 if upright else 50, count + 1).round(6).tolist()
    bands = [[[-1, a], [101, a], [101, b], [-1, b]] for a, b in zip(edges, edges[1:], strict=False)]
    return [{"polygon": [p[::-1] for p in band] if upright else band, "scale": {"cohesion": 1.1}} for band in bands]


def layers(folder, count):
    return _case(folder, regions=_bands(count))


def crossing_layers(folder, count):
    return _case(folder, regions=_bands(count // 2) + _bands(count // 2, upright=True))


def regions(folder, count):
    boxes = [[[x, y], [x + 2, y + 1]] for y in range(50) for x in range(0, 100, 2)]
    return _case(folder, regions=[{"box": boxes[i % len(boxes)], "scale": {"cohesion": 1.1}} for i in range(count)])


def table_rows(folder, count):
    """A logger's curve, with 36 bytes in each row."""
    rows = (f"{i * 1e-6:.6f},{50 + i % 997 / 100:.6f},100.0000,{i:07}\n" for i in range(count))
    return _calibrate(folder / "curve.csv", CURVE + "".join(rows))


def table_cells(folder, count):
    """A curve with 100 columns of short cells."""
    rows = (f"{i},{i},100{',10' * 97}\n" for i in range(count // 100))
    return _calibrate(folder / "curve.csv", CURVE[:-1] + ",Step" * 96 + "\n" + "".join(rows))


def table_lines(folder, count):
    return _calibrate(folder / "curve.csv", CURVE + "1,2\n" * count)


def samples(folder, count, tests=3):
    rows = (f"S{i},{50 * k},{10 + 30 * k}\n" for i in range(count) for k in range(1, tests + 1))
    return _strength(folder / "tests.csv", TESTS + "".join(rows))


def rows_of_tests(folder, count):
    return samples(folder, 1, count)


def ags_rows(folder, count):
    head = '"GROUP","SHBT"\n"HEADING","LOCA_ID","SAMP_TOP","SHBT_NORM","SHBT_PEAK"\n"UNIT","","m","kPa","kPa"\n'
    return _strength(folder / "a.ags", head + "".join(f'"DATA","A","1","{2 * i}","{i}"\n' for i in range(1, count + 1)))


def workbook_rows(folder, count, extra=""):
    """A curve, with about 85 bytes of XML in each row. `extra` is the XML of a further cell, with {0} for the row."""
    book = openpyxl.Workbook()
    book.active.append(CURVE.split(",")[:2])
    book.save(folder / "first.xlsx")
    row = '<row r="{0}"><c r="A{0}"><v>{0}</v></c><c r="B{0}"><v>{0}</v></c>' + extra + "</row>"
    with zipfile.ZipFile(folder / "first.xlsx") as first:
        with zipfile.ZipFile(folder / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as second:
            for name in first.namelist():
                head, end, tail = first.read(name).partition(b"</sheetData>")
                rows = "".join(map(row.format, range(2, count + 2))) if end else ""
                second.writestr(name, head + rows.encode() + end + tail)
    return _calibrate(folder / "a.xlsx")


def workbook_mebibytes(folder, count):
    """Long notes beside a short curve."""
    return workbook_rows(folder, 1024 * count // 30, f'<c r="D{{0}}" t="str"><v>{"note " * 6144}</v></c>')


def values_in_the_last_column(folder, count):
    return workbook_rows(folder, count, '<c r="XFD{0}"><v>1</v></c>')


def formats_in_the_last_column(folder, count):
    return workbook_rows(folder, count, '<c r="XFD{0}" s="0"/>')


def includes(folder, fan):
    """Each file includes the next `fan` times, nine deep."""
    for level in range(9):
        (folder / f"{level}.inp").write_text(f"*INCLUDE, INPUT={level + 1}.inp\n" * fan if level < 8 else "** End\n")
    return _mesh(folder / "job.inp", SQUARE + "*INCLUDE, INPUT=0.inp\n")


def included_mebibytes(folder, count):
    (folder / "more.inp").write_text(f"** {'-' * 1020}\n" * 1024)
    return _mesh(folder / "job.inp", SQUARE + "*INCLUDE, INPUT=more.inp\n" * count)


def generated_range(folder, last):
    return _mesh(folder / "job.inp", SQUARE + f"*ELSET, ELSET=all, GENERATE\n1, {last}\n")


def sets(folder, count):
    return _mesh(folder / "job.inp", SQUARE + "".join(f"*ELSET, ELSET=S{i}\n1\n" for i in range(count)))


def instances(folder, count):
    placed = "".join(f"*INSTANCE, NAME=I{i}, PART=P\n{i}, 0\n*END INSTANCE\n" for i in range(count))
    return _mesh(folder / "job.inp", f"*PART, NAME=P\n{SQUARE}*END PART\n{placed}")


def mesh_mebibytes(folder, count):
    with (folder / "a.exo").open("wb") as file:
        file.truncate(count * 2**20)
    return _mesh(folder / "a.exo")


def msh_header(folder, count):
    nodes = f"$Nodes\n{count} {count} 1 {count}\n2 1 0 {count}\n1\n0 0 0\n$EndNodes\n"
    return _mesh(folder / "a.msh", f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n{nodes}")


def vtu_header(folder, count):
    piece = f'<UnstructuredGrid><Piece NumberOfPoints="{count}" NumberOfCells="1"/></UnstructuredGrid>'
    return _mesh(folder / "a.vtu", f'<VTKFile type="UnstructuredGrid">{piece}</VTKFile>')


def xdmf_header(folder, count):
    """The XML understates an array that the HDF5 file declares and does not store."""
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("cells", (count, 4), "i8", chunks=True)
    cells = '<Topology TopologyType="Quadrilateral"><DataItem Dimensions="1 4" Format="HDF">a.h5:/cells</DataItem>'
    return _mesh(folder / "a.xdmf", f'<Xdmf Version="3.0"><Domain><Grid>{cells}</Topology></Grid></Domain></Xdmf>')


def med_header(folder, count):
    with h5py.File(folder / "a.med", "w") as file:
        file.create_dataset("ENS_MAA/mesh/NOE/COO", (2 * count,), "f8", chunks=True).attrs["NBR"] = count
    return _mesh(folder / "a.med")


def exodus_header(folder, count):
    with netCDF4.Dataset(folder / "a.exo", "w") as file:
        axes = file.createDimension("num_dim", 2), file.createDimension("num_nodes", count)
        file.createVariable("coord", "f8", axes, zlib=True)
    return _mesh(folder / "a.exo")
