"""The release did not cut triangles up, and a run that it began on them goes on as it was."""

import subprocess
import sys

import pytest
from meshes import two_blocks
from released import released_code
from runs import ENVIRONMENT, settings

from frictionfield import InputError, Simulation, load_case, plot, run
from frictionfield.plot import Results


def test_a_released_run_on_triangles_resumes_whole_and_a_new_one_is_split(tmp_path):
    folder, mesh = tmp_path / "run", two_blocks(tmp_path / "mesh.msh")
    own = {"mesh.file": str(mesh), "mesh.scale": 0.05, "loading.step": 1e-5, "loading.pressure": 0}
    supports = [{"boundary": "bottom", "fix": ["x", "y"]}, {"boundary": "top", "fix": ["y"]}]

    def case(*path, **more):
        return load_case("long-shear", own | {"supports": supports, "loading.path": path} | more)

    listed = '[{boundary="bottom", fix=["x", "y"]}, {boundary="top", fix=["y"]}]'
    words = settings(own | {"supports": listed, "loading.path": [1e-5]})
    environment = ENVIRONMENT | {"PYTHONPATH": str(released_code())}
    command = [sys.executable, "-m", "frictionfield", "run", "long-shear", "-o", folder, *words]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    begun = Results(folder).summary
    assert Results(folder).frame().read().grid.cells.shape == (16, 3) and plot.setup(folder).has_data()

    with pytest.raises(InputError, match="mesh.split was False, and is now True"):
        run(case(1e-5, 2e-5, **{"mesh.split": True}), folder, resume=True)
    for path in (1e-5, 2e-5), (1e-5, 2e-5, 3e-5):
        summary = run(case(*path), folder, resume=True, progress=False)
        assert summary["cells"] == 16
        assert summary["final_force_N"] == pytest.approx(len(path) * begun["final_force_N"], rel=1e-4)
    assert Results(folder).case.mesh.split is False
    assert Simulation(case(1e-5)).mesh.num_cells() == 48
