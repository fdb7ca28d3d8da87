"""The plastic law against closed forms, on Gmsh meshes that know nothing of the band."""

import firedrake as fd
import numpy as np

from frictionfield import Simulation, load_case

from .lines import check, near, sized, solved, within

PLASTIC = {"phase_field.law": "plastic"}
NO_SOFTENING = {
    "material.residual_friction_angle": None,
    "material.fracture_energy": None,
    "material.residual_cohesion": 0,
}
ALL_ROUND = {"loading.confined_axes": ["x", "y"], "loading.confined_boundaries": ["left", "right"]}


def flow_number(angle):
    return np.tan(np.radians(45 + angle / 2)) ** 2


def rectangle(width, height):
    corners = [[x * width / 2, y * height / 2] for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    return {"geometry": {"kind": "polygon", "points": corners, "sides": ["bottom", "right", "top", "left"]}}


def specimen(width=0.08, height=0.17):
    """The biaxial case on a mesh of Gmsh's. The weak zone has less cohesion, so that it yields first."""
    pin = {"supports.2": {"point": [0, -height / 2], "fix": ["x"]}, "mesh.aligned": None}
    return (
        PLASTIC
        | rectangle(width, height)
        | pin
        | {"regions.0.scale": {"cohesion": 0.98}, "regions.0.centre": [0.003, 0.004]}
    )


def _balanced(label, summary):
    return within(f"{label}: energy error", abs(summary["energy_error"]), high=0.01)


def _weakening_error(simulation):
    """The largest miss of τ = τ_r + Δτ (1 - δ Δτ / 2 G_II), over Δτ, where δ sums the slip in either direction."""
    case, curve = simulation.case, simulation.curve
    width, height = np.ptp(simulation.mesh.coordinates.dat.data_ro, axis=0)
    angle, stress = np.radians(15), curve["force_N"] / width
    residual, drop = case.loading.pressure * np.sin(angle), 0.995 * 40e3 * np.cos(angle)
    moved = np.abs(np.diff(curve["displacement_m"] - stress * height / 1e7, prepend=0))
    exact = residual + drop * np.maximum(1 - np.cumsum(moved) * drop / (2 * 30), 0)
    return np.abs(np.abs(stress) - exact)[moved > 1e-7].max() / drop


@check
def plastic_shear(full):
    """Simple shear of a strip, 1 mm wide on Gmsh's mesh, with the band in cells of L/50."""
    for length in (0.002, 0.004, 0.008) if full else (0.004,):
        size = length / 50
        layer = {"regions.0.box": [[-1, -4 * size], [1, 4 * size]], "mesh.fine": [[-1, -length / 2], [1, length / 2]]}
        strip = PLASTIC | ALL_ROUND | layer | sized(length, 50) | rectangle(length / 4, 0.1) | {"mesh.growth": 0.05}
        simulation = solved("simple-shear", strip | {"loading.step": 1e-4})
        label = f"L = {length * 1e3:g} mm"
        yield within(f"{label}: largest error, over Δτ", _weakening_error(simulation), high=0.01)
        yield near(
            f"{label}: fracture energy (J/m²)", simulation.curve["fracture_energy_J"][-1] / (length / 4), 30, 0.02
        )
    cycles = solved("simple-shear", strip | {"loading.step": 1e-4, "loading.path": [0.001, -0.0004, 0.0012, -0.001]})
    yield within("two cycles: largest error, over Δτ", _weakening_error(cycles), high=0.01)
    yield within("two cycles: largest fall of d", max(-np.diff(cycles.curve["max_damage"])), high=0)
    yield _balanced("two cycles", cycles.summary())


@check
def walls(full):
    """A smooth wall 3 m high, against Rankine. L = 0.2 m and L/h = 3."""
    sand = sized(0.2, 3, cohesion=0, friction_angle=38, residual_friction_angle=32, fracture_energy=1000)
    soils = {
        "clay, passive": (sized(0.2, 3), 0.45),
        "clay, active": (sized(0.2, 3, cohesion=4e3, fracture_energy=50), -0.006),
        "sand, passive": (sand, 0.3),
        "sand, active": (sand | {"material.fracture_energy": 20}, -0.003),
    }
    for label, (soil, end) in list(soils.items())[: 4 if full else 2]:
        path = {"loading.path": [end], "loading.step": abs(end) / 15}
        coarse = {} if full else {"geometry.points": [[0, 0], [3.5, 0], [3.5, 3], [0, 3]]}
        simulation = solved("wall", soil | path | coarse)
        material, sign, weight = simulation.case.material, np.sign(end), 1900 * 9.81 * 3**2 / 2
        number, forces = flow_number(sign * material.friction_angle), simulation.curve["force_N"]
        exact = weight * number + sign * 2 * material.cohesion * 3 * np.sqrt(number)
        yield near(f"{label}: limit (kN/m)", sign * (sign * forces).max() / 1e3, exact / 1e3, 0.02)
        if label == "clay, passive":
            yield near(f"{label}: residual (kN/m)", forces[-1] / 1e3, weight * flow_number(20) / 1e3, 0.03)
        yield _balanced(label, simulation.summary())


@check
def prandtl(full):
    """A smooth footing on weightless soil that does not soften."""
    for angle in (0, 20) if full else (0,):
        slope, root = np.tan(np.radians(angle)), np.sqrt(flow_number(angle))
        factor = (root**2 * np.exp(np.pi * slope) - 1) / slope if angle else 2 + np.pi
        reach = np.exp(np.pi / 2 * slope) * root
        far, deep = 3 + 4 * reach, 2 + 2 * np.sqrt(reach)
        ground = {
            "geometry.points": [[0, -deep], [far, -deep], [far, 0], [1, 0], [0, 0]],
            "mesh.fine": [[0, -1.7 * np.sqrt(reach)], [1.3 + 2 * reach, 0]],
            "loading.path": [0.06 * reach**1.5],
            "loading.step": 0.02,
        }
        soil = sized(0.2 if angle else 0.12, 3, friction_angle=angle, dilation_angle=angle)
        summary = solved("footing", NO_SOFTENING | soil | ground).summary()
        yield near(f"φ = ψ = {angle}°: bearing capacity factor", summary["peak_force_N"] / 50e3, factor, 0.02)
        yield within(f"φ = ψ = {angle}°: the limit is located", summary["peak_located"], low=1)
        yield _balanced(f"φ = ψ = {angle}°", summary)


def axial_strength(pressure, cohesion, angle):
    return pressure * flow_number(angle) + 2 * cohesion * np.sqrt(flow_number(angle))


@check
def plastic_biaxial(full):
    """The paper's specimen, at L = 4 mm and L/h = 4."""
    width, height = (0.08, 0.17) if full else (0.04, 0.085)
    for dilation in (0, 15) if full else (15,):
        changes = specimen(width, height) | sized(0.004, 4, dilation_angle=dilation) | {"loading.step": 2e-4}
        simulation = solved("biaxial", changes)
        summary, label = simulation.summary(), f"ψ = {dilation}°"
        yield near(f"{label}: peak (kN/m)", summary["peak_force_N"] / 1e3, width * axial_strength(100, 40, 15), 0.003)
        yield near(
            f"{label}: residual (kN/m)", summary["final_force_N"] / 1e3, width * axial_strength(100, 0, 15), 0.02
        )
        yield within(f"{label}: bands", len(summary["bands"]), 1, 1)
        area = width / abs(summary["bands"][0]["normal"][1])
        yield near(f"{label}: fracture energy (J/m²)", simulation.curve["fracture_energy_J"][-1] / area, 30, 0.1)
        yield _balanced(label, summary)


def _mirror_gap(simulation):
    """The difference between the damage and its mirror image in x = 0, over the damage."""
    points, damage = simulation.mesh.coordinates.dat.data_ro, simulation.damage.dat.data_ro
    mirrored = fd.PointEvaluator(simulation.mesh, points * [-1, 1], tolerance=0.5).evaluate(simulation.damage)
    return np.linalg.norm(damage - mirrored) / np.linalg.norm(damage)


@check
def symmetry(full):
    """The built-in anchor, with L = 80 mm, and tunnel. Their meshes are not symmetric."""
    size = {"phase_field.length": 0.08, "mesh.fine": [[-1.3, 0], [1.3, 1.5]]} | (
        {} if full else {"loading.path": [0.008]}
    )
    half = {
        "geometry.points": [[0, 0], [0.5, 0], [3, 0], [3, 1.5], [0, 1.5]],
        "geometry.sides": ["anchor", "base", "sides", "ground", "sides"],
    }
    whole, half = solved("anchor", size).summary(), solved("anchor", size | half).summary()
    yield near(
        "anchor: peak (kN/m), against twice its half", whole["peak_force_N"] / 1e3, half["peak_force_N"] / 500, 0.01
    )
    yield within("anchor: bands", len(whole["bands"]), 2, 2)
    yield _balanced("anchor", whole)
    tunnel = solved("tunnel", {})
    yield within("tunnel: breakouts", len(tunnel.summary()["bands"]), 2, 2)
    yield within("tunnel: the damage less its mirror image, over the damage", _mirror_gap(tunnel), high=0.1)
    yield _balanced("tunnel", tunnel.summary())


@check
def shear_box(full):
    """The built-in shear box. Without dilation, a band slides at the normal force times sin φ_r."""
    summary = solved("shear-box", {}).summary()
    yield within("bands", len(summary["bands"]), 1, 1)
    yield within("its tilt (°)", np.degrees(np.arcsin(abs(summary["bands"][0]["normal"][0]))), high=2)
    yield near("last force (N/m)", summary["final_force_N"], 0.06 * 1e5 * np.sin(np.radians(24)), 0.04)
    yield _balanced("shear box", summary)


@check
def inclined_crack(full):
    """A crack 2 m long at 20° to a compression of 100 MPa, with φ_r = 30°, in cells of 10 mm."""
    modulus, nu, stress, angle = 25e9, 0.25, 1e8, np.radians(20)
    along, across = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])
    rock = sized(
        0.03, 3, youngs_modulus=modulus, poisson_ratio=nu, cohesion=5e8, friction_angle=30, fracture_energy=2e7
    )
    end = 40 * stress * (1 - nu**2) / modulus
    boxes = [[(s * along - 0.12).tolist(), (s * along + 0.12).tolist()] for s in np.linspace(-1, 1, 21)]
    block = rectangle(40, 40) | {
        "mesh.fine": [[-1.1, -0.45], [1.1, 0.45]] if full else boxes,
        "cracks": [{"points": [(-along).tolist(), along.tolist()]}],
        "loading": {"boundary": "right", "direction": [-1, 0], "path": [end], "step": end / 2},
        "supports": [{"boundary": "left", "fix": ["x"]}, {"point": [-20, -20], "fix": ["y"]}],
    }
    simulation = solved("tunnel", rock | block)
    # The jump between two points on either side, extrapolated to the crack itself.
    places = np.outer([0.04, -0.04, 0.08, -0.08], across)
    moved = fd.PointEvaluator(simulation.mesh, places).evaluate(simulation.displacement) @ along
    drive = stress * np.sin(angle) * (np.cos(angle) - np.sin(angle) * np.tan(np.radians(30)))
    yield near("greatest slip (mm)", 1e3 * abs(moved @ [2, -2, -1, 1]), 4e3 * (1 - nu**2) / modulus * drive, 0.05)


def cylinder(length, cells_per_length):
    supports = [("bottom", ["z"]), ("pin", ["x", "y"]), ("guide", ["y"])]
    return (
        PLASTIC
        | sized(length, cells_per_length, friction_angle=25, residual_friction_angle=20)
        | {
            "geometry": {"kind": "cylinder", "width": 0.038, "height": 0.076},
            "mesh.aligned": None,
            "loading.direction": [0, 0, -1],
            "loading.path": [0.003],
            "loading.step": 2e-4,
            "loading.confined_axes": ["x", "y", "z"],
            "loading.confined_boundaries": ["sides"],
            "regions": [{"centre": [0.008, 0.003, 0], "radius": 0.007, "scale": {"cohesion": 0.95}}],
            "supports": [{"boundary": name, "fix": axes} for name, axes in supports],
        }
    )


@check
def plastic_triaxial(full):
    """A cylinder of 38 by 76 mm at 100 kPa, whose stress lies on an edge of Mohr–Coulomb. L = 5 mm, L/h = 2."""
    simulation = Simulation(load_case("biaxial", cylinder(0.005, 2 if full else 1))).run()
    summary, area = simulation.summary(), np.pi * 0.019**2
    yield near("peak (N)", summary["peak_force_N"], area * axial_strength(1e5, 4e4, 25), 0.01)
    yield near("last force (N)", summary["final_force_N"], area * axial_strength(1e5, 0, 20), 0.1)
    yield within("largest d", simulation.curve["max_damage"][-1], low=0.99)
    slip = np.sort(simulation.fields()["plastic_shear"].dat.data_ro)
    yield within(
        "share of the slip in the fifth of the cells that slip most",
        slip[-len(slip) // 5 :].sum() / slip.sum(),
        low=0.9,
    )
    yield _balanced("triaxial", summary)
