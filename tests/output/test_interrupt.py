"""Ctrl-C inside a step, and inside the search for the peak."""

import logging
import signal
import subprocess
import sys

import numpy as np
import pytest
from runs import ENVIRONMENT, strip
from tapes import both_laws, under

from frictionfield import Simulation, run
from frictionfield.output.results import Results
from frictionfield.simulation import runner


class Presser(logging.Handler):
    """Presses Ctrl-C at the first iteration after `armed` is set, and counts the iterations that follow."""

    armed, later = False, -1

    def emit(self, record):
        if self.armed and "iteration" in record.msg:
            self.later += 1
            if not self.later:
                signal.raise_signal(signal.SIGINT)


def interrupted(case, folder, presses=True, in_search=False):
    """Runs until Ctrl-C, which comes in the step after damage starts. Returns the iterations that followed it."""
    presser, log = Presser(), logging.getLogger("frictionfield")

    class Armed(Simulation):
        def steps(self):
            for row in super().steps():
                presser.armed = presses and not in_search and row["max_damage"] > 0
                yield row
            presser.armed = True

    log.addHandler(presser)
    log.setLevel(logging.DEBUG)
    try:
        with pytest.raises(KeyboardInterrupt):
            run(Armed(case), folder, progress=False)
    finally:
        log.removeHandler(presser)
        log.setLevel(logging.NOTSET)
    return presser.later


def assert_resumes(case, folder):
    stopped = Results(folder)
    assert not stopped.summary["completed"] and "interrupted" in stopped.summary["reason"]
    last, summary = stopped.curve["step"][-1], run(Simulation(case), folder, resume=True, progress=False)
    assert summary["completed"] and summary["peak_located"] and summary["resumes"][0]["step"] == last
    whole, resumed = Simulation(case).run(), Results(folder).curve
    assert summary["peak_force_N"] == pytest.approx(whole.summary()["peak_force_N"], rel=1e-3)
    assert list(resumed) == list(whole.curve)
    for name, values in whole.curve.items():
        np.testing.assert_allclose(resumed[name], values, rtol=0, atol=1e-6 * np.abs(values).max(), err_msg=name)


def slow(law):
    """Long steps and a tight tolerance take several iterations, and leave the search work to do."""
    return strip(under(law) | {"solver.tolerance": 1e-10, "solver.step_tolerance": 0})


@both_laws
@pytest.mark.parametrize("in_search", [False, True])
def test_ctrl_c_stops_at_the_next_iteration(law, in_search, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "PEAK_GRACE", 0)
    assert interrupted(slow(law), tmp_path, in_search=in_search) == 0
    assert in_search or sum(Results(tmp_path).curve["max_damage"] > 0) == 1
    assert_resumes(slow(law), tmp_path)


@both_laws
def test_a_signal_to_one_rank_stops_both_inside_the_step(law, tmp_path):
    command = ["mpiexec", "-n", "2", sys.executable, __file__, law, tmp_path]
    subprocess.run(command, env=ENVIRONMENT | {"PYTHONPATH": ":".join(sys.path)}, check=True, timeout=600)
    assert sum(Results(tmp_path).curve["max_damage"] > 0) == 1
    assert_resumes(slow(law), tmp_path)


if __name__ == "__main__":
    from mpi4py import MPI

    interrupted(slow(sys.argv[1]), sys.argv[2], presses=MPI.COMM_WORLD.rank == 1)
