"""A user's program, written from the manual of release 0.1.0. It writes all that it finds in the current folder.

It must run unchanged under that release and under every later one, so it gains no new name.
"""

import contextlib
import inspect
import io
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np

import frictionfield as ff
from frictionfield import analytic, plot, sweep
from frictionfield.cli import main
from frictionfield.io.laboratory import read_curve

INPUTS = Path(__file__).parent / "inputs"
FLAW = {"regions.0.centre": [0, 0.002], "regions.0.scale.cohesion": 0.8}
"""In an evenly stressed specimen, rounding chooses the row of cells that the band takes."""
COARSE = {
    "simple-shear": {"phase_field.length": 0.004, "mesh.cells_per_length": 4, "loading.step": 2e-4},
    "long-shear": {"phase_field.length": 0.008, "mesh.cells_per_length": 2, "loading.step": 4e-4},
    "biaxial": {"phase_field.length": 0.005, "mesh.cells_per_length": 2} | FLAW,
    "slope": {"phase_field.length": 0.6, "mesh.cells_per_length": 1.5, "loading.step": 0.02},
}
PATHS = {
    "simple-shear": [0.0012, 0.0004, 0.0032],
    "long-shear": [0.0012, 0.0032],
    "biaxial": [0.0018, 0.0024, 0.002],
    "slope": [0.1, 0.14],
}
"""Each first leg ends while the band softens."""
TINY = {
    "simple-shear": {},
    "long-shear": {"geometry.width": 0.03, "geometry.height": 0.04, "loading.path": [0.0008, 0.0028]},
    "biaxial": {"geometry.width": 0.02, "geometry.height": 0.065, "mesh.cells_per_length": 1.5}
    | {"loading.path": [0.0008, 0.0012, 0.001]},
    "slope": {"phase_field.length": 2, "mesh.cells_per_length": 1, "loading.path": [0.1, 0.12]},
}
"""Further changes, for runs whose checkpoints and frames are small enough to be stored."""
STRIP = COARSE["simple-shear"] | {"loading.path": [0.001], "output.frames": 2}


def coarse(name, legs=None):
    return COARSE[name] | {"loading.path": PATHS[name][:legs], "output.frames": 3}


def tiny(name, legs=None):
    changes = coarse(name) | TINY[name]
    return changes | {"loading.path": changes["loading.path"][:legs], "output.frames": 1}


def on_triangles(*path, **more):
    own = {"mesh.file": str(INPUTS / "triangles.msh"), "mesh.scale": 0.05, "loading.step": 1e-5, "loading.pressure": 0}
    supports = [{"boundary": "bottom", "fix": ["x", "y"]}, {"boundary": "top", "fix": ["y"]}]
    return ff.load_case("long-shear", own | {"supports": supports, "loading.path": path} | more)


def settings(changes):
    return shlex.join(word for key, value in changes.items() for word in ("--set", f"{key}={value}"))


def command(line, status=0):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(shlex.split(line)) == status, line
    return printed.getvalue()


def on_two_ranks(line):
    launcher = ["mpiexec", "-n", "2", sys.executable, "-m", "frictionfield"]
    subprocess.run([*launcher, *shlex.split(line)], env=os.environ, check=True, timeout=900)


def keep(name, values):
    Path(f"{name}.json").write_text(json.dumps(values, default=lambda array: array.tolist()))


def signatures(functions):
    return {
        name: [(p.name, p.kind.name, p.default is p.empty) for p in inspect.signature(function).parameters.values()]
        for name, function in functions.items()
    }


def flags(*commands):
    return {name: re.findall(r"(?<![\w-])--?[a-z][\w-]*", command(f"{name} --help")) for name in commands}


def calls():
    """The arguments of each function, and the flags of each command."""
    functions = {name: getattr(ff, name) for name in ("load_case", "run", "Simulation", "sensitivity", "calibrate")}
    functions |= {"Experiment": ff.Experiment, "read_experiments": ff.read_experiments, "read_curve": read_curve}
    functions |= {"advance": ff.Simulation.advance, "frame": plot.Results.frame}
    for module in analytic, plot, sweep:
        functions |= {name: value for name in module.__all__ if callable(value := getattr(module, name))}
    keep("arguments", signatures(functions))
    keep("flags", flags("", "new", "check", "run", "plot", "sweep", "sensitivity", "calibrate", "strength"))


def case_files():
    """Every key, unit and way to change a key. One of each kind of case is checked against its mesh."""
    cases = {}
    for name in "specimen.toml", "slab.toml", "specimen.msh":
        shutil.copy(INPUTS / name, name)
    for name in COARSE:
        Path(f"{name}.toml").write_text(command(f"new {name}"))
        assert ff.load_case(f"{name}.toml") == ff.load_case(name)
    for name in "specimen", "slab":
        cases[name] = ff.load_case(f"{name}.toml")
    units = {
        "loading.step": "um mm cm m km in ft",
        "material.density": "g/m^3 kg/m^3 Mg/m^3 t/m^3 lb/ft^3",
        "output.checkpoint_interval": "s min h",
        "material.cohesion": "Pa kPa MPa GPa bar atm psi ksi psf ksf N/m^2 kN/m^2 MN/m^2 GN/m^2 lbf/in^2",
        "material.fracture_energy": "J/m^2 kJ/m^2 MJ/m^2 N*m/m^2",
        "material.friction_angle": "deg ° rad",
        "material.poisson_ratio": "%",
    }
    for key, names in units.items():
        for unit in names.split():
            tiny = {"phase_field.length": 1e-9, "material.residual_friction_angle": 0.1}
            cases[unit] = ff.load_case("specimen.toml", tiny | {key: f"0.3 {unit}"})
    dumps = {name: case.model_dump(mode="json") for name, case in cases.items()}
    for dump in dumps.values():
        dump["mesh"]["file"] = dump["mesh"]["file"] and Path(dump["mesh"]["file"]).name
    keep("cases", dumps)

    changes = "'loading.path=[2 mm, 1 mm]' slip.normal= material.youngs_modulus=26e6 regions.0.scale.cohesion=0.9"
    command("check simple-shear " + " ".join(f"--set {shlex.quote(change)}" for change in shlex.split(changes)))
    command("check slab.toml")
    command("check slope --set mesh.aligned=false --set mesh.cells_per_length=2")
    command("check slope --set 'material.cohesion=2 mm'", status=2)


def folders():
    """Each built-in case up to the end of its first leg, and a copy that is resumed to the end."""
    for name in COARSE:
        command(f"run {name} -o coarse/{name} {settings(coarse(name, 1))}")
        command(f"run {name} -o coarse/{name} --resume {settings(coarse(name))}")
        command(f"run {name} -o begun/{name} {settings(tiny(name, 1))}")
        shutil.copytree(f"begun/{name}", f"whole/{name}")
        command(f"run {name} --output whole/{name} --resume {settings(tiny(name))}")
    on_two_ranks(f"run biaxial -o begun/two-ranks {settings(tiny('biaxial', 1))}")
    command("run specimen.toml -o specimen --overwrite")
    command("run specimen.toml -o specimen", status=2)
    command("plot whole/simple-shear --magnify 2")

    class Interrupted(ff.Simulation):
        def steps(self):
            for row in super().steps():
                if row["max_damage"] > 0.1:
                    signal.raise_signal(signal.SIGINT)
                yield row

    with contextlib.suppress(KeyboardInterrupt):
        ff.run(Interrupted(ff.load_case("simple-shear", coarse("simple-shear"))), "begun/interrupted", progress=False)


def triangles():
    """A run on a mesh of triangles, which this release does not cut into quadrilaterals."""
    ff.run(on_triangles(1e-5), "begun/triangles", progress=False)


def studies():
    command(f"sweep simple-shear -o sweep --vary 'loading.pressure=50 kPa' --jobs 1 --overwrite {settings(STRIP)}")
    (row,) = sweep.sweep(ff.load_case("simple-shear", STRIP), "sweep", {"loading.pressure": [50e3]})
    point = Path("sweep", row["folder"])
    assert sweep.run_all([(ff.load_case(point / "case.toml"), point)])[0]["completed"]

    command(f"sensitivity simple-shear -o sensitivity --maps --verify --overwrite {settings(STRIP)}")
    curve = plot.Results(point).curve
    rows = (f"{1e3 * u},{force / 20e3}" for u, force in zip(curve["displacement_m"], curve["force_N"], strict=True))
    Path("test.csv").write_text("\n".join(["Displacement (mm),Shear load (kN)", *rows]))
    options = "--pressure '50 kPa' --thickness '50 mm' --bounds 'cohesion=10 kPa:60 kPa' --max-trials 20 --overwrite"
    start = settings(STRIP | {"material.cohesion": 42e3})
    command(f"calibrate simple-shear --data test.csv -o calibration --fit cohesion {options} {start}")

    heading = "Location,Depth (m),Normal stress (kPa),Peak shear stress (kPa),Residual shear stress (kPa)"
    Path("box.csv").write_text(f"{heading}\nA,2,50,41,15\nA,2,100,64,32\nA,2,200,117,61\n")
    command("strength box.csv -o strength --overwrite")


def python():
    import firedrake as fd
    from firedrake.adjoint import Control, ReducedFunctional, continue_annotation, pause_annotation

    case, found = ff.load_case("simple-shear", STRIP), {"measured": vars(read_curve(Path("test.csv")))}
    simulation = ff.Simulation(case, comm=fd.COMM_WORLD, tape_directory="tape")
    peak = simulation.run().peak()
    found["run"] = [peak.force, peak.displacement, peak.located, simulation.force, simulation.curve["force_N"][-1]]
    found["fields"] = {name: fd.norm(function) for name, function in simulation.fields().items()}
    found["copies"] = [fd.norm(simulation.damage), fd.norm(simulation.displacement)]
    found["summary"] = dict.fromkeys(simulation.summary())
    found["parameters"] = {key: float(value) for key, value in simulation.parameters.items()}

    simulation.reset()
    _, y = fd.SpatialCoordinate(simulation.mesh)
    simulation.parameters["cohesion"] = 40e3 * (1 + (y / 0.1) ** 2)
    simulation.parameters["initial_stress"] = fd.as_matrix([[0, 0], [0, -1e4]])
    continue_annotation()
    misfit = (simulation.advance(0.0012) - 520) ** 2
    functional = ReducedFunctional(misfit, Control(simulation.parameters["fracture_energy"]))
    pause_annotation()
    found["taped"] = [float(misfit), float(functional.derivative(apply_riesz=True))]

    def strength(pressure, material):
        return material.cohesion * fd.sqrt(1 + pressure / 49e3), pressure / 5 + 0 * material.shear_modulus

    def degradation(d, m):
        return (1 - d) ** 2 / ((1 - d) ** 2 + m * d * (1 + 3 * d))

    found["own laws"] = ff.Simulation(case, strength=strength, degradation=degradation).advance(1e-3)

    result = ff.sensitivity(case)
    found["sensitivity"] = [result.gradient["cohesion"], result.elasticities["cohesion"], result.peak_force]
    plot.elasticities(result)
    (read,) = ff.read_experiments(case, ["test.csv"], [50e3], 0.05)
    result = ff.calibrate(case, [ff.Experiment("made", read.displacement, read.force, 50e3)], ["fracture_energy"])
    found["calibration"] = [result.parameters, dict.fromkeys(result.standard_errors), isinstance(result.warnings, list)]
    plot.fit(result)

    found["closed forms"] = [
        analytic.slip_weakening(np.array([0.2, 0.7]), "quasi-linear"),
        analytic.biaxial_peak(0.08, 1e5, 4e4, 20, 15),
        analytic.biaxial_residual(0.08, 1e5, 15),
        analytic.propagation_displacement(0.1, 30, 1e7, 4e4),
        analytic.process_zone(30, 1e7, 0.3, 4e4),
        analytic.length_bound(30, 1e7, 4e4, p=2),
    ]
    assert issubclass(ff.InputError, Exception) and issubclass(ff.ConvergenceError, Exception)
    keep("python", found)


def figures(run):
    """Each kind of drawing of a run's folder. Returns the figure that holds them."""
    from matplotlib import rc_context

    results = plot.Results(run)
    with rc_context(plot.STYLE):
        figure, axes = plot.figure(width="double", height=120, rows=2, columns=2)
    plot.curves([run], labels=["run"], ax=axes[0, 0], peaks=True)
    plot.energies(run, ax=axes[0, 1])
    plot.field(run, "stress_xy", displacement=results.curve["displacement_m"].max(), magnify=5, ax=axes[1, 0])
    plot.setup(results.case, ax=axes[1, 1])
    plot.overview(run)
    return figure


if __name__ == "__main__":
    keep("package", str(Path(ff.__file__).parent))
    for part in calls, case_files, folders, triangles, studies, python:
        part()
    plot.save(figures("whole/biaxial"), "drawings")
