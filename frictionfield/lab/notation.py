"""Numbers and units as laboratories spell them in the cells of a table."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache

from frictionfield.case.units import to_si

# Headings come in any letter case, so units are looked up in lower case, among those of a soil or rock laboratory.
_LENGTHS = ("m", "cm", "mm", "um", "inch", "ft")
_FORCES = {u.lower(): (1.0, u) for u in ("N", "kN", "MN", "lbf")} | {"kgf": (9.80665, "N"), "kip": (1e3, "lbf")}
_SPELLINGS: dict[str, tuple[float, str, str]] = {
    **{u: (1.0, u, "m") for u in _LENGTHS},
    **{key: (size, f, "N") for key, (size, f) in _FORCES.items()},
    **{f"{key}/{u}": (size, f"{f}/{u}", "N/m") for key, (size, f) in _FORCES.items() for u in _LENGTHS},
    **{f"{key}/{u}2": (size, f"{f}/{u}^2", "Pa") for key, (size, f) in _FORCES.items() for u in _LENGTHS},
    **{u.lower(): (1.0, u, "Pa") for u in ("Pa", "kPa", "MPa", "GPa", "bar", "psi", "ksi", "psf", "ksf")},
    **{u: (1.0, "deg", "deg") for u in ("deg", "degree", "degrees", "°")},
}

_NUMBER = re.compile(r"([+-]?[0-9.,' ]*[0-9]\.?)([eE][+-]?[0-9]+)? ?(.*)")
_DIGITS = {
    mark: re.compile(rf"[+-]?([0-9]*|[1-9][0-9]{{0,2}}([{group}' ][0-9]{{3}})+)([{mark}][0-9]*)?")
    for mark, group in (".,", ",.")
}


@dataclass(frozen=True)
class Unit:
    """A unit, as the SI unit of its kind and the factor that converts to it."""

    si: str
    factor: float


@dataclass(frozen=True)
class Number:
    """A cell's value for each decimal mark under which it is a number, and any unit typed beside it."""

    readings: dict[str, float]
    unit: Unit | None


def clean(cell: str) -> str:
    """Fold typographic forms (full-width digits, no-break spaces, superscripts) into plain ones."""
    cell = re.sub("([⁰¹²³⁴-⁹]+)", r"^\1", cell)
    return " ".join(unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'").split())


@cache
def parse_unit(text: str) -> Unit | None:
    """Return the laboratory unit that ``text`` spells, or None."""
    text = text.strip("()[] ")
    if text.startswith(("mN", "mn", "mPa")):  # milli, or mega mistyped
        return None
    key = re.sub(r"[ _]per[ _]", "/", text.lower())
    key = re.sub(r"[ ^]|\*\*", "", key).replace("μ", "u")
    key = re.sub(r"\bin(?=2?$)", "inch", key)
    if key not in _SPELLINGS:
        return None
    size, name, si = _SPELLINGS[key]
    return Unit(si, to_si(f"{size} {name}", si))


def parse_number(cell: str) -> Number | None:
    """Return the number in a cleaned cell, or None if it holds anything else."""
    match = _NUMBER.fullmatch(cell)
    if not match or (match[3] and not parse_unit(match[3])):
        return None
    digits, exponent = match[1], match[2] or ""
    readings = {
        mark: float(re.sub(rf"[^-0-9{mark}]", "", digits).replace(",", ".") + exponent)
        for mark, pattern in _DIGITS.items()
        if pattern.fullmatch(digits) and not (exponent and re.search(rf"[^-+0-9{mark}]", digits))
    }
    return Number(readings, parse_unit(match[3])) if readings else None


def split_heading(heading: str) -> tuple[str, str]:
    """Split ``Shear load (kN)``, ``load, kN`` or ``load_kN`` into a name and a unit, which may be empty."""
    bracketed = list(re.finditer(r"[(\[]([^()\[\]]*)[)\]]", heading))
    for match in reversed(bracketed):
        if parse_unit(match[1]):
            return f"{heading[: match.start()]} {heading[match.end() :]}".strip(), match[1]
    for match in re.finditer(r"( in |[ _,/]+)", heading):
        name, unit = heading[: match.start()], heading[match.end() :]
        if re.search(r"([(\[][^)\]]*/|[ _,/](per ?|(kg|g|t|lb)/|k?N ?/))[ _]?$", name + match[0]):
            break  # the rest is the denominator of an unknown unit
        if unit != "n" and parse_unit(unit):  # sigma_n has a subscript, not a unit
            return name, unit
    return heading, ""
