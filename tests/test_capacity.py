"""An input past a limit is refused with a message that names the limit. `benchmarks/oversized.py` measures how fast."""

from pathlib import Path

import oversized_files as files
import pytest

from frictionfield import capacity
from frictionfield.cli import main


@pytest.mark.parametrize(
    ("write", "size", "message"),
    [
        (files.corners, 10_001, "geometry.points: with these, the case has more than 10,000 corners"),
        (files.corners, 100_000, "larger than 2 MiB, the limit for a case file"),
        (files.holes, 501, "more than 500 holes"),
        (files.layers, 201, "more than 200 layers"),
        (files.crossing_layers, 200, "where the layers cross one another"),
        (files.regions, 2_001, "regions: the list has more than 2,000 entries"),
        (files.table_rows, 1_200_000, "larger than 40 MiB, the limit for a table"),
        (files.table_lines, 1_100_000, "more than 1,100,000 lines"),
        (files.table_cells, 11_000_000, "more than 5,000,000 cells"),
        (files.samples, 501, "more than 500 samples"),
        (files.rows_of_tests, 10_001, "more than 10,000 rows of tests"),
        (files.ags_rows, 10_001, "group SHBT has more than 10,000 rows of tests"),
        (files.workbook_mebibytes, 101, "unpacked, the file is larger than 100 MiB"),
        (files.values_in_the_last_column, 3, "with cell XFD2, the sheet has more than 1,000 columns"),
        (files.includes, 10, "more than 1,000 included files"),
        (files.included_mebibytes, 101, "with the files that it includes, is larger than 100 MiB"),
        (files.sets, 10_001, "more than 10,000 groups"),
        (files.instances, 1_001, "more than 1,000 instances"),
        (files.mesh_mebibytes, 501, "larger than 500 MiB"),
        (files.msh_header, 10**12, "holds less than its counts say"),
        (files.vtu_header, 10**9, "more than 50,000,000 numbers"),
        (files.xdmf_header, 10**9, "more than 50,000,000 numbers"),
        (files.med_header, 10**9, "more than 50,000,000 numbers"),
        (files.exodus_header, 10**9, "more than 50,000,000 numbers"),
    ],
)
def test_an_oversized_input_is_refused(tmp_path, capsys, write, size, message):
    assert main(write(tmp_path, size)) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("write", "size"), [(files.corners, 300), (files.includes, 2), (files.generated_range, 999_999_999)]
)
def test_a_large_input_within_the_limits_is_read(tmp_path, write, size):
    assert main(write(tmp_path, size)) == 0


def test_the_manual_lists_each_limit():
    rows = (Path(__file__).parents[1] / "docs/limits.md").read_text().split("\n")
    for limit in (each for each in vars(capacity).values() if isinstance(each, capacity.Limit)):
        assert any(limit.what in row.lower() and f"| {limit.shown} |" in row for row in rows), limit.what
