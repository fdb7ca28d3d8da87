"""What points know of their slip sense outlasts a checkpoint, and is shared between ranks."""

import subprocess

import numpy as np
from runs import ENVIRONMENT, command
from verification.senses import flawed

from frictionfield import Simulation, load_case, run
from frictionfield.output.results import Results


def test_a_sinistral_band_that_has_begun_goes_on_from_a_checkpoint_on_two_ranks(tmp_path):
    path = [0.0007, 0.0012]
    run(load_case("biaxial", flawed(1) | {"loading.path": path[:1]}), tmp_path, progress=False)
    assert 0.1 < Results(tmp_path).curve["max_damage"][-1] < 0.5
    words = "run", tmp_path / "case.toml", "-o", tmp_path, "--resume", "--set", f"loading.path={path}"
    subprocess.run(command(*words, ranks=2), env=ENVIRONMENT, check=True, timeout=600)
    resumed, whole = Results(tmp_path), Simulation(load_case("biaxial", flawed(1) | {"loading.path": path})).run()
    assert resumed.summary["ranks"] == 2 and resumed.summary["band_misfit_deg"] < 15
    np.testing.assert_allclose(resumed.curve["force_N"], whole.curve["force_N"], rtol=1e-4)
