"""`check` prints a case as it was understood, and draws it."""

import re

from runs import settings

from frictionfield.cli import main

CUTTING = {
    "material.unit_weight": "19 kN/m^3",
    "phase_field.length": 3,
    "regions": '[{name="soft clay", box=[[0, 0], [32, 3]], material={cohesion="6 kPa", unit_weight="17 kN/m^3"}}]',
    "loads": '[{boundary="crest", pressure="25 kPa", between=[4, 9], stage=2}]',
    "seismic.coefficient": "[0.1, 0]",
}


def test_materials_and_loads_are_printed_by_region_and_stage(capsys):
    assert main(["check", "embankment", *settings(CUTTING)]) == 0
    out, err = capsys.readouterr()
    assert re.search(r"\nmaterial +\d+ +19 kN/m\^3 +100 MPa +0.3 +10 kPa +20°", out)
    assert re.search(r"\nsoft clay +\d+ +17 kN/m\^3 +100 MPa +0.3 +6 kPa +20°", out)
    assert re.search(r"stage 2 +a pressure of 25 kPa on 5 m of crest\nstage 3 +a seismic force of \(0.1, 0\)", out)
    assert err == ""


def test_a_slip_is_shown_and_warned_of(capsys):
    assert main(["check", "embankment", *settings(CUTTING | {"loads.0.pressure": 25})]) == 0
    out, err = capsys.readouterr()
    assert "a pressure of 25 Pa" in out and 'did you mean "25 kPa"?' in err


def test_the_picture_is_drawn_and_not_replaced_unasked(tmp_path):
    words = ["check", "embankment", *settings(CUTTING), "-o"]
    for target, picture in (tmp_path / "a", tmp_path / "a/check.png"), (tmp_path / "b.png", tmp_path / "b.png"):
        assert main([*words, str(target)]) == 0 and picture.read_bytes().startswith(b"\x89PNG")
    assert main([*words, str(target)]) == 2
    assert main([*words, str(target), "--overwrite"]) == 0


def test_a_slip_that_leaves_no_factor_is_still_warned_of(tmp_path, capsys):
    slip = {"phase_field.length": 3, "material.density": 1.9}
    assert main(["safety", "embankment", *settings(slip), "-o", str(tmp_path)]) != 0
    assert 'density = "1.9 t/m^3"' in capsys.readouterr().err
