"""A user's program, written from the manual of release 0.2.0. It writes all that it finds in the current folder.

It uses what that release added to 0.1.0. It must run unchanged under that release and under every later one, so it
gains no new name.
"""

import inspect
import shutil
from pathlib import Path

from program_0_1 import FLAW, INPUTS, command, flags, keep, on_triangles, on_two_ranks, settings, signatures

import frictionfield as ff
from frictionfield import analytic, plot, sweep
from frictionfield.io.gmsh_file import read_grid
from frictionfield.io.laboratory import read_curve

BUILT_IN = "simple-shear long-shear biaxial slope wall footing anchor shear-box tunnel embankment".split()
PLASTIC = {"phase_field.law": "plastic"}
CLAY = {"material.friction_angle": 0, "material.residual_friction_angle": 0, "material.residual_cohesion": 20e3}
"""Without friction, the strength does not depend on how the plastic law finds the pressure."""
STRIP = {"phase_field.length": 0.004, "mesh.cells_per_length": 3, "loading.step": 2e-4, "loading.pressure": 0}
SPECIMEN = {"geometry.width": 0.02, "geometry.height": 0.065, "phase_field.length": 0.005, "mesh.cells_per_length": 1.5}
RUNS = {
    "strip": ("simple-shear", STRIP | PLASTIC | CLAY, [0.0012, 0.0008, 0.0035]),
    "footing": ("footing", {"phase_field.length": 1, "mesh.cells_per_length": 2}, [0.04, 0.08]),
    "wall": ("wall", {"phase_field.length": 1, "mesh.cells_per_length": 2}, [0.09, 0.6]),
    "auto": ("biaxial", SPECIMEN | FLAW | {"slip.sense": "auto"}, [0.0008, 0.0012]),
    "ground": (INPUTS / "ground.toml", {}, [0.002, 0.004]),
    "plastic-ground": (INPUTS / "ground.toml", PLASTIC | {"material.residual_cohesion": 40e3}, [0.03, 0.05]),
    "adapted": ("footing", {"phase_field.length": 0.8, "mesh.cells_per_length": 2, "mesh.adapt": True}, [0.03, 0.04]),
}
"""The case, its changes and its path. But for `ground`, each first leg ends while the soil softens."""


def changes(name, legs=None):
    return RUNS[name][1] | {"loading.path": RUNS[name][2][:legs], "output.frames": 0}


def case_of(name, legs=None):
    return ff.load_case(RUNS[name][0], changes(name, legs))


def members(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def keys(schema):
    """The keys of each table of a case file, with the words that a key may be."""
    found = set()

    def visit(node, path):
        node = schema["$defs"][node["$ref"].split("/")[-1]] if "$ref" in node else node
        found.update([path], (f"{path}={word}" for word in node.get("enum", [])))
        for name, child in node.get("properties", {}).items():
            visit(child, f"{path}.{name}".lstrip("."))
        for child in [*node.get("anyOf", []), *filter(None, [node.get("items")])]:
            visit(child, path)

    visit(schema, "")
    return sorted(found)


def calls():
    """Every public name, the arguments of each function and method, and the flags of each command."""
    modules = ff, analytic, plot, sweep
    public = {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}
    for owner in ff.Simulation, plot.Results:
        public |= {f"{owner.__name__}.{name}": getattr(owner, name) for name in members(owner)}
    public |= {"read_curve": read_curve, "read_grid": read_grid}
    classes = ff.Simulation, ff.Experiment, plot.Results
    keep("arguments", signatures({k: f for k, f in public.items() if inspect.isfunction(f) or f in classes}))
    keep("flags", flags("", "new", "check", "run", "plot", "sweep", "sensitivity", "calibrate", "strength", "safety"))
    return {"public": list(public), "keys": keys(ff.Case.model_json_schema())}


def case_files():
    for name in BUILT_IN:
        Path(f"{name}.toml").write_text(command(f"new {name}"))
    cases = {name: ff.load_case(INPUTS / f"{name}.toml") for name in ("ground", "cutting", "cylinder")}
    holes = [{"centre": [0, 0], "radius": 1.5, "name": "lining"}, {"points": [[-1, 5], [1, 5], [0, 6]]}]
    meshing = {"mesh.mirror": True, "mesh.growth": 0.5, "mesh.fine": [[[-2, -2], [2, 2]]], "phase_field.length": 2}
    tunnel = ff.load_case("tunnel", meshing | {"geometry.holes": holes})
    more = {"random.0.correlation_length": [20, 2], "random.0.distribution": "normal", "loading.control": "strength"}
    more |= {"material.cohesion_gradient": "2 kPa/m", "material.residual_cohesion_gradient": "1 kPa/m"}
    cases["random"] = ff.load_case(INPUTS / "cutting.toml", more)
    for unit in "tsf kgf/cm^2 daN/cm^2".split():
        cases[unit] = ff.load_case(INPUTS / "cylinder.toml", {"material.cohesion": f"0.3 {unit}"})
    dumps = {name: case.model_dump(mode="json") for name, case in cases.items()}
    keep("cases", dumps | {"holes": tunnel.model_dump(mode="json")["geometry"]["holes"]})
    command(f"check {INPUTS / 'cylinder.toml'}")
    command(f"check tunnel {settings({'mesh.mirror': 'true', 'phase_field.length': 2})}")


def folders():
    """Each run up to the end of its first leg, and a copy that is resumed to the end."""
    for name in RUNS:
        ff.run(case_of(name, 1), f"begun/{name}", progress=False)
        shutil.copytree(f"begun/{name}", f"whole/{name}")
        ff.run(case_of(name), f"whole/{name}", resume=True, progress=False)
    on_two_ranks(f"run simple-shear -o begun/two-ranks {settings(changes('strip', 1))}")
    ff.run(on_triangles(1e-5, **{"mesh.split": True}), "begun/triangles", progress=False)
    command("plot whole/footing")
    plot.field("whole/plastic-ground", "pore_pressure", cells=True)


def studies():
    command(f"safety {INPUTS / 'cutting.toml'} -o safety --maps --overwrite")
    command(f"sensitivity simple-shear -o sensitivity {settings(changes('strip', 1))}")
    Path("triaxial.csv").write_text("a,b\n50,130\n100,225\n200,430\n", encoding="cp1251")
    command("strength triaxial.csv -o strength --columns cell=1:kPa,deviator=2:kPa --encoding cp1251")


def python():
    import firedrake as fd

    found = {}
    safety = ff.safety(ff.load_case(INPUTS / "cutting.toml", {"random": []}), bounds=False, progress=lambda line: None)
    found["safety"] = [safety.factor_of_safety, safety.located, safety.at_peak_strength, fd.norm(safety.surface) > 0]

    simulation = ff.Simulation(case_of("ground"))
    x, y = fd.SpatialCoordinate(simulation.mesh)
    simulation.parameters["pore_pressure"] = 100 * x * (5 - y)
    found["pore pressure"] = [simulation.advance(0.002), fd.norm(simulation.fields()["pore_pressure"])]

    supports = [{"boundary": 3, "fix": ["y"]}, {"point": [0, 0], "fix": ["x"]}]
    loading = {"boundary": 4, "direction": [0, -1], "path": ["0.1 mm"], "step": "0.1 mm"}
    case = ff.load_case("biaxial", {"supports": supports, "loading": loading, "regions": []})
    found["own mesh"] = ff.Simulation(case, mesh=fd.RectangleMesh(2, 5, 0.04, 0.1, quadrilateral=True)).run().force
    keep("python", found)

    strip = ff.Simulation(case_of("strip", 1))
    sensitivity = ff.sensitivity(case_of("strip", 1))
    (read,) = ff.read_experiments(case_of("strip"), ["begun/strip/curve.csv"], columns=(), sheets=(), encoding=None)
    made = ff.Experiment("made", read.displacement, read.force, read.pressure, volumetric_strain=-read.displacement)
    calibration = ff.calibrate(case_of("strip"), [made], ["residual_cohesion"])
    results = {"safety": safety, "sensitivity": sensitivity, "region": sensitivity.regions[0], "experiment": made}
    results |= {"calibration": calibration, "peak": strip.run().peak(), "frame": plot.Results("whole/strip").frame()}
    names = {name: members(result) for name, result in results.items()}
    dictionaries = {"fields": strip.fields(), "parameters": strip.parameters, "ground": simulation.fields()}
    dictionaries |= {"maps": safety.maps, "curve": safety.curve, "gradient": safety.gradient}
    return names | {name: list(values) for name, values in dictionaries.items()}


if __name__ == "__main__":
    keep("package", str(Path(ff.__file__).parent))
    names = calls()
    for part in case_files, folders, studies:
        part()
    keep("names", names | python())
