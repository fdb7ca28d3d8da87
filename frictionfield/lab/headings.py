"""What the columns of a measured curve are, by their names and units."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from frictionfield.errors import InputError
from frictionfield.lab.tables.roles import Roles
from frictionfield.lab.tables.table import Column, Table, listing

LOAD_UNITS = ("N", "N/m", "Pa")
TRAVELS = ("displacement", "strain")
LOADS = ("load", "shear", "deviator", "axial")
PRESSURES = ("effective_pressure", "pressure", "mean_pressure")
WATER = ("pore_pressure", "back_pressure", "excess_pressure")
ROLES = (*TRAVELS, *LOADS, *PRESSURES, *WATER, "volume", "stage")

_SIGMA = r"(sigma|sig|σ|s) ?"
DEVIATOR = (
    rf"de[vs]+iat\w*|desvia\w*|dev stress|differential|difference|{_SIGMA}(d|1 {_SIGMA}3)|\w*偏应力\w*|\w*軸差\w*"
)
MAJOR = rf"major|{_SIGMA}1|(sigma|σ) ?a"
CELL = rf"confin\w*|cell|chamber press\w*|radial|lateral|minor|{_SIGMA}3|(sigma|σ) ?c|zelldruck|\w*(围压|側圧)\w*"
PORE = r"pore\w*|pwp|poro\w*|interstit\w*|neutra|\w*(孔隙|孔压|間隙)\w*|поров\w*"
BACK = r"back ?press\w*|back|contra ?pres\w*|contre ?pression|gegendruck|\w*(反压|背圧)\w*|противодавл\w*"
_PORE_MEASURE = (
    r"ratio|air|differential|coeff\w*|parameter|porosi\w*|porosität|poren(zahl|anteil|ziffer|raum|volumen|gehalt)\w*"
    r"|\w*(孔隙[比率度]|間隙[比率])\w*"
)
"""Words that show a heading about pores not to be the pressure of their water: a void ratio, a porosity and so on."""
_PRESSURE = r"\w*(pres|druck|давл|压|圧)\w*|pwp"
_EXCESS = r"excess|exc|change|delta|[δd] ?u"
_DISPLACEMENT = r"disp\w*|slip|deformation|deflection|settlement|shortening|travel|stroke|movement|u|delta|δ"
_STRAIN = r"strain|eps\w*|ε\w*|e ?(a|ax|1)|gamma|γ|\w*(应变|ひずみ)\w*"
_NOT_AXIAL_STRAIN = r"(eps|epsilon|ε) ?(3|r|rad|q|s)"  # radial, and deviatoric
_VOLUME = r"vol(?!t)\w*|(eps|epsilon|ε|e) ?v(ol)?|[δd] ?v|\w*(体积|体積|体变)\w*"
_LOAD = rf"force|load|stress|traction|tau|τ|q|{DEVIATOR}"
_SHEAR = r"shear\w*|tangential|slip|tau|τ|gamma|γ"
_HORIZONTAL = rf"{_SHEAR}|horiz\w*|hor|h"
_AXIAL = rf"axial\w*|ax|q|{DEVIATOR}|{MAJOR}"
_VERTICAL = rf"vert\w*|v|settlement|{_AXIAL}|(sigma|σ) ?v"
_NORMAL = r"normal(?!i[sz])\w*|(sigma|σ) ?n|^(eff\w* )?pressure$|\w*(法向|垂直应力|垂直応力)\w*"
_MEAN = r"mean|cambridge p|^p$|^p eff\w*"
_OTHER = (
    rf"rate|speed|velocity|ratio|peak|residual|max\w*|min|modulus|stiffness|error|std|increment|{PORE}|{BACK}|{_MEAN}"
    r"|change|dilat\w*|height|width|length|depth|diameter|thickness|size|mass|weight"
)
_HARMLESS = (
    r"time\w*|date|elapsed|s|secs?|seconds?|minutes?|hours?|index|row|step|stage|no|nr|number|reading|point|id|test"
    r"|sample|specimen|temp\w*|area|void\w*|ratio|rate|modulus|stiffness|damage|energy|b value|height|width|diameter"
)


def is_effective(column: Column) -> bool:
    primed = re.search(r"(σ|sigma|\d)['′]|['′](?![a-z]{2})", column.heading, re.IGNORECASE)
    return column.named(r"eff?e?[ck]?t\w*|eff|\w*(有效|有効)\w*") or primed is not None


def is_cell(column: Column) -> bool:
    """The pressure around a triaxial specimen."""
    return column.named(CELL) and not column.named(f"load cell|{DEVIATOR}")


def own_columns(table: Table) -> Roles | None:
    """The curve's columns, if a run wrote this table."""
    found = {(column.name, column.si): column for column in table.columns}
    x, y = found.get(("displacement", "m")), found.get(("force", "N"))
    marked = any(column.named("max damage|fracture energy") for column in table.columns)
    return {"displacement": [x], "load": [y]} if x and y and marked and len(found) == len(table.columns) else None


def guess_roles(table: Table) -> Roles:
    """The displacement and the load that act along the same direction, and what else bears on them."""
    columns = [column for column in table.columns if column.heading and any(column.cells)]
    water = water_roles(columns)
    taken = [column for group in water.values() for column in group]
    usable = [c for c in columns if not (c.named(f"{_OTHER}|{_NORMAL}|{_VOLUME}") or is_cell(c) or c in taken)]
    cell = any(is_cell(c) and c.si == "Pa" for c in columns)
    if any(c.named(f"{DEVIATOR}|^q$") or cell and c.named(_AXIAL) for c in usable):
        usable = [c for c in usable if not c.named(f"{_HORIZONTAL}|{_NOT_AXIAL_STRAIN}")]
    elif any(c.named(_SHEAR) and not c.named(_STRAIN) for c in usable):  # in a shear box, vertical means normal
        usable = [c for c in usable if not c.named(_VERTICAL)]

    # A name in another language is known by its unit. One without a unit stays in, to be reported.
    strains = [c for c in usable if c.si in ("", None) and c.named(_STRAIN) or c.si == "" and c.named(r"deform\w*")]
    strains += [c for c in usable if c.si is None and c.named(r"deform\w*") and c.named(_AXIAL) and c not in strains]
    rest = [c for c in usable if c not in strains]
    xs = [c for c in rest if c.si == "m" or (c.named(_DISPLACEMENT) and not c.named(_LOAD) and c.si != "")]
    ys = [c for c in rest if c not in xs and (c.si in LOAD_UNITS or c.named(_LOAD) and c.si != "")]
    xs, ys, strains = (_prefer(_prefer(group, lambda c: c.varies), _has_unit) for group in (xs, ys, strains))
    if ys:
        xs, strains = ([x for x in group if any(_in_line(x, y) for y in ys)] for group in (xs, strains))
        ys = _prefer(ys, lambda y: any(_in_line(x, y) for x in xs or strains))
    ys = _best_loads(table, ys)
    if ys and any(y.named(_AXIAL) for y in ys):
        xs, strains = (_prefer(group, lambda c: c.named(_AXIAL)) for group in (xs, strains))

    roles: dict[str, Sequence[Column]] = {}
    if xs or not strains:
        roles["displacement"] = xs
    if strains and not xs or len(strains) == 1 and _has_unit(strains[0]):
        roles["strain"] = strains
    names = {"deviator": f"{DEVIATOR}|q", "shear": _SHEAR}
    load = next((role for role, name in names.items() if ys and all(y.named(name) for y in ys)), "load")
    roles[load] = ys
    roles |= _pressure_roles([c for c in columns if c not in ys and c not in taken], [*ys, *xs], load, bool(water))
    roles |= water
    volumes = [c for c in columns if c.named(_VOLUME) and c.si in ("", "m^3") and not is_cell(c)]
    volumes = _prefer(_prefer(volumes, lambda c: c.si == ""), lambda c: c.varies)
    volumes = _prefer(_prefer(volumes, lambda c: c.named("change")), lambda c: not c.named("total|air|water"))
    if len(volumes) == 1 and load != "shear":
        roles["volume"] = volumes
    if len(stages := [c for c in columns if re.fullmatch("stage( number| no)?", c.name) and c.varies]) == 1:
        roles["stage"] = stages
    return roles


def water_roles(columns: Sequence[Column]) -> dict[str, list[Column]]:
    """The columns that hold a pore, back or excess pressure, by role."""
    roles: dict[str, list[Column]] = {}
    for column in columns:
        symbol = column.si == "Pa" and re.fullmatch(r"(delta |[δd] ?)?u ?[0bfw]?|pp|bp|p ?[pw]", column.name)
        # A pressure whose unit is missing is kept, to be refused. A column marked [-] is one only if it says so.
        unitless = column.si is None and column.is_numeric and (not column.is_pure or column.named(_PRESSURE))
        named = column.named(f"{PORE}|{BACK}") and not column.named(f"{_PORE_MEASURE}|{_VOLUME}")
        named = named and (column.si == "Pa" or unitless)
        if symbol or named:
            kind = "excess" if column.named(_EXCESS) else "back" if column.named(f"{BACK}|bp|u ?[0b]") else "pore"
            roles.setdefault(f"{kind}_pressure", []).append(column)
    return {
        role: _prefer(group, lambda c: any(cell.strip("0.,-") for cell in c.cells)) for role, group in roles.items()
    }


def _pressure_roles(columns: Sequence[Column], along: Sequence[Column], load: str, wet: bool) -> Roles:
    """The stress across the direction of loading."""
    across = r"horiz\w*" if next(filter(None, map(direction, along)), None) == "vertical" else _VERTICAL
    stresses = [c for c in columns if c.si == "Pa" or c.si is None and c.named(r"stress|press\w*|sigma\w*|σ\w*")]
    found = [c for c in stresses if (is_cell(c) or c.named(f"{_NORMAL}|{across}")) and not c.named(_OTHER)]
    if load == "deviator" or any(map(is_cell, found)) and load != "shear":
        found = [c for c in found if not c.named(_AXIAL)]
    found = _prefer(found, _has_unit)
    roles = {
        "effective_pressure": [c for c in found if is_effective(c)],
        "pressure": _prefer([c for c in found if not is_effective(c)], lambda c: not c.named("lower|upper")),
    }
    if not found and load == "deviator":
        means = [c for c in stresses if c.si == "Pa" and c.named(_MEAN) and (is_effective(c) or not wet)]
        roles["mean_pressure"] = _prefer(means, is_effective)
    return {role: group for role, group in roles.items() if group}


def _best_loads(table: Table, loads: list[Column]) -> list[Column]:
    """Of several measures of one load, the one that needs least else: a deviator, then a stress."""
    stresses = [c for c in loads if c.si == "Pa"]
    for name in DEVIATOR, MAJOR, "q":  # q is half of the deviator to some
        if found := [c for c in stresses if c.named(name)]:
            return _prefer(_prefer(found, lambda c: c.named("corr\\w*")), is_effective)
    if len(stresses) == 2 and sum(map(is_effective, stresses)) == 1:
        loads = [c for c in loads if c not in stresses or is_effective(c)]
        stresses = _prefer(stresses, is_effective)
    if len(stresses) == 1 and all(_same_shape(table, stresses[0], c) for c in loads if c not in stresses):
        return stresses
    return loads


def _same_shape(table: Table, stress: Column, force: Column) -> bool:
    """Whether they differ only by a zero and an area, which may have been corrected as the test went."""
    try:
        a, b = table.values(stress, "Pa"), table.values(force, *LOAD_UNITS)
    except InputError:
        return False
    return bool(np.ptp(a) and np.ptp(b) and np.abs((a - a[0]) / np.ptp(a) - (b - b[0]) / np.ptp(b)).max() < 0.25)


def unread(table: Table, roles: Roles) -> list[str]:
    """Warnings of columns that were passed over, and might have changed the result."""
    used = [column.number for group in roles.values() for column in group]
    left = [c for c in table.columns if c.number not in used and c.is_numeric]
    known = f"{_LOAD}|{_VERTICAL}|{_HORIZONTAL}|{_OTHER}|{_NORMAL}|{CELL}|{_DISPLACEMENT}|{_STRAIN}|{_VOLUME}"
    strange = [c for c in left if c.heading and c.si in (*LOAD_UNITS, None) and not c.named(f"{known}|{_HARMLESS}")]
    if not any(role in roles for role in PRESSURES):
        strange += [c for c in left if c.si in LOAD_UNITS and (c.named(_NORMAL) or not c.varies) and c not in strange]
    warnings = []
    if strange:
        warnings.append(
            f"not understood, and so not read: {listing(strange)}. If one is a pressure, name it in --columns"
        )
    blank = [c for c in table.columns if c.si == "Pa" and not any(c.cells)]
    if not roles.keys() & {*WATER, "effective_pressure"}:
        for columns in water_roles(blank).values():
            warnings.append(f"{listing(columns)} is empty, so the pressure of the test is taken as effective already")
    if "volume" not in roles and "shear" not in roles and (volumes := [c for c in left if c.named(_VOLUME)]):
        warnings.append(f"no volume change was read from {listing(volumes)}. To use one, name it in --columns")
    return warnings


def _prefer(columns: Sequence[Column], test: Callable[[Column], bool]) -> list[Column]:
    return [column for column in columns if test(column)] or list(columns)


def _has_unit(column: Column) -> bool:
    return column.si is not None


def _in_line(x: Column, y: Column) -> bool:
    return {direction(x), direction(y)} != {"horizontal", "vertical"}


def direction(column: Column) -> str | None:
    return "horizontal" if column.named(_HORIZONTAL) else "vertical" if column.named(_VERTICAL) else None
