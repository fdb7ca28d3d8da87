"""A run's folder keeps the mesh that was made for it."""

import subprocess

import pytest
from runs import ENVIRONMENT, command

from frictionfield import InputError, load_case, plot, run
from frictionfield.mesh.generators import paving
from frictionfield.preprocess.case_file import dump_case, override

BLOCK = {
    "geometry": {"kind": "polygon", "points": [[0, 0], [0.02, 0], [0.02, 0.03], [0, 0.03]]},
    "geometry.sides": ["bottom", "right", "top", "left"],
    "supports": [{"boundary": "bottom", "fix": ["y"]}, {"point": [0.007, 0], "fix": ["x"]}],
    "regions": [],
    "phase_field.length": 0.005,
    "mesh.cells_per_length": 2,
    "loading.path": [1e-5],
}


def test_a_run_begun_on_two_ranks_resumes_and_plots_without_gmsh(tmp_path, monkeypatch):
    case, folder = load_case("biaxial", BLOCK), tmp_path / "run"
    (tmp_path / "block.toml").write_text(dump_case(case))
    subprocess.run(command("run", tmp_path / "block.toml", "-o", folder, ranks=2), env=ENVIRONMENT, check=True)
    monkeypatch.delattr(paving, "_ask_gmsh")
    summary = run(override(case, {"loading.path": [1e-5, 2e-5]}), folder, resume=True, progress=False)
    modulus = 2 * case.material.modulus() / (1 - case.material.poisson_ratio)
    assert summary["final_force_N"] == pytest.approx(0.02 * (case.loading.pressure + modulus * 2e-5 / 0.03), rel=1e-4)
    assert plot.setup(folder).get_xlim()[1] > 20

    (folder / "checkpoint/mesh.npz").write_bytes((folder / "checkpoint/mesh.npz").read_bytes()[:-99])
    with pytest.raises(InputError, match="mesh.npz is damaged"):
        plot.setup(folder)
