"""Every command keeps others out of its folder, and loses no earlier result. Names stay text in what it writes."""

import csv
import json
import resource
import shutil
import signal
import subprocess
import time

import pytest
from runs import ENVIRONMENT, STRIP, command, contents, copy_of_finished, settings
from verification.plastic import NO_SOFTENING

from frictionfield import load_case, plot
from frictionfield.cli import main
from frictionfield.output.guard import locked
from frictionfield.output.text import as_text, from_text

NAMES = ["clay $5_$6", "=1+1", "_fill"]
LAYERS = [{"name": name, "box": [[0, k - 2], [99, k - 1]]} for k, name in zip((2, 4, 6), NAMES, strict=True)]
SLOPE = {"phase_field.length": 4.0} | {key: "" for key in NO_SOFTENING}
SAFETY = ["safety", "embankment", *settings(SLOPE)]
RUN = ["run", "simple-shear", *settings(STRIP)]


@pytest.fixture
def tests_file(tmp_path):
    path = tmp_path / "tests.csv"
    path.write_text("Normal stress (kPa),Peak shear stress (kPa)\n50,40\n100,70\n200,130\n")
    return path


def on_full_disk(*words):
    """A limit on the size of files makes writes fail as they do when the disk fills."""
    script = "import resource, sys; from frictionfield.cli import main; from mpi4py import MPI; "
    script += f"resource.setrlimit({resource.RLIMIT_FSIZE}, (12000, 12000)); sys.exit(main())"
    arguments = [command()[0], "-c", script, *map(str, words)]
    return subprocess.run(arguments, capture_output=True, text=True, env=ENVIRONMENT, timeout=300)


def test_no_command_writes_in_a_folder_that_is_in_use(tmp_path, tests_file, capsys):
    curve, folder = tmp_path / "curve.csv", tmp_path / "out"
    curve.write_text("displacement (mm),force (kN/m)\n" + "".join(f"{k / 20},{k / 20}\n" for k in range(20)))
    commands = [
        SAFETY,
        ["sensitivity", "simple-shear"],
        ["calibrate", "simple-shear", "--data", str(curve), "--fit", "cohesion"],
        ["strength", str(tests_file)],
        ["check", "simple-shear"],
        ["sweep", "simple-shear", "--vary", "material.cohesion=3e4,4e4"],
    ]
    with locked(folder):
        for words in commands:
            assert main([*words, "-o", str(folder), "--overwrite"]) == 2
            assert "is in use" in capsys.readouterr().err, words[0]
    assert [path.name for path in folder.iterdir()] == [".lock"]
    run = copy_of_finished(tmp_path)
    with locked(run / "figures"):
        assert main(["plot", str(run)]) == 2


@pytest.mark.parametrize("name, result", [("safety", "Factor of safety"), ("strength", "cohesion"), ("run", "")])
def test_a_full_disk_keeps_the_old_result_and_prints_the_new(name, result, tmp_path, tests_file):
    words = {"safety": SAFETY, "run": RUN, "strength": ["strength", str(tests_file)]}[name]
    folder = tmp_path / "out"
    assert main([*words, "-o", str(folder)]) == 0
    before = contents(folder)
    done = on_full_disk(*words, "-o", folder, "--overwrite")
    assert done.returncode == 2 and "what the folder held is unchanged" in done.stderr
    assert result in done.stdout and "The results are in" not in done.stdout
    assert contents(folder) == before


def test_sigterm_gives_a_message_and_leaves_no_trace(tmp_path):
    folder = tmp_path / "new" / "out"
    with subprocess.Popen(command(*SAFETY, "-o", folder), stderr=subprocess.PIPE, text=True, env=ENVIRONMENT) as child:
        while child.poll() is None and not (folder / ".lock").exists():
            time.sleep(0.01)
        assert "Compiling" in child.stderr.readline()
        child.send_signal(signal.SIGTERM)
        assert "interrupted by SIGTERM" in child.stderr.read()
    assert child.returncode == 130 and not folder.parent.exists()


def test_names_of_regions_stay_text(tmp_path, capsys):
    layers = {f"regions.{k}.{key}": json.dumps(value) for k, each in enumerate(LAYERS) for key, value in each.items()}
    assert main([*SAFETY, *settings(layers | {"regions.0.scale.cohesion": 0.9}), "-o", str(tmp_path)]) == 0
    assert "regions.0.cohesion (clay $5_$6)" in capsys.readouterr().out
    assert [region["name"] for region in json.loads((tmp_path / "safety.json").read_text())["regions"]] == NAMES
    with (tmp_path / "safety.csv").open(encoding="utf-8") as file:
        parts = {row[0] for row in csv.reader(file)}
    assert {"clay $5_$6: cohesion × 0.9", "'=1+1", "_fill"} <= parts
    legend = plot.setup(load_case("embankment", {"regions": LAYERS, "phase_field.length": 4.0})).get_legend()
    assert [text.get_text() for text in legend.texts][:3] == [r"clay \$5_\$6", "=1+1", "_fill"]


def test_names_of_folders_stay_text(tmp_path):
    folders = [shutil.move(copy_of_finished(tmp_path), tmp_path / name) for name in NAMES[:2]]
    table = plot.save(plot.curves(folders), tmp_path / "curves", dpi=50)[-1]
    assert table.read_text().startswith("clay $5_$6: Displacement (mm),clay $5_$6: Force (kN/m),'=1+1: Displacement")


@pytest.mark.parametrize("name", ["=1+1", "-a", "+b", "@c", "'=d", "'e", "f=g"])
def test_text_is_read_back_as_it_was_given(name):
    assert as_text(name)[0] not in "=+-@" and from_text(as_text(name)) == name
