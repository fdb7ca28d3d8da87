"""What PETSc refuses in `solver.petsc` is bad input."""

import pytest
from firedrake.petsc import PETSc
from runs import STRIP, settings
from tapes import both_laws, under

from frictionfield import load_case
from frictionfield.cli import main
from frictionfield.solver.options import blaming_options


def command(law, folder, option, value):
    changes = STRIP | under(law) | {"loading.path": [0.0009], f"solver.petsc.{option}": value}
    return main(["run", "simple-shear", "-o", str(folder), *settings(changes)])


@both_laws
@pytest.mark.parametrize(
    "option, value",
    [
        ("ksp_monitor", "true"),
        ("ksp_type", "none_such"),
        ("pc_factor_mat_solver_type", "no"),
    ],
)
def test_a_refused_option_is_named_and_nothing_is_written(law, option, value, tmp_path, capsys):
    assert command(law, tmp_path / "run", option, value) == 2
    assert f"solver.petsc: PETSc refuses {option}" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_a_monitor_is_turned_on_as_the_error_says(tmp_path, capfd):
    assert command("fei-choo", tmp_path, "snes_monitor", "true") == 2
    assert 'turned on by "ascii"' in capfd.readouterr().err
    assert command("fei-choo", tmp_path, "snes_monitor", "ascii") == 0


def test_an_error_that_no_option_caused_is_not_blamed_on_one():
    case = load_case("simple-shear", {"solver.petsc.ksp_rtol": 1e-9})
    with pytest.raises(PETSc.Error), blaming_options(case):
        PETSc.Vec().createSeq(2).axpy(1.0, PETSc.Vec().createSeq(3))
