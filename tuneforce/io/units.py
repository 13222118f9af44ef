"""Units as loggers and people write them, and their factors to SI."""

import math
import re
import unicodedata
from typing import Literal

Quantity = Literal[
    "acceleration", "velocity", "displacement", "strain", "tilt", "stress", "force", "time"
]

_GRAVITY = 9.80665
_POUND = 4.4482216152605
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "in": 0.0254, "ft": 0.3048}

# The first unit of each quantity is its SI unit.
UNITS: dict[str, dict[str, float]] = {
    "acceleration": {f"{name}/s²": factor for name, factor in _LENGTHS.items()}
    | {"g": _GRAVITY, "mg": 1e-3 * _GRAVITY, "µg": 1e-6 * _GRAVITY, "Gal": 1e-2},
    "velocity": {f"{name}/s": factor for name, factor in _LENGTHS.items()} | {"ips": 0.0254},
    "displacement": _LENGTHS | {"mil": 2.54e-5},
    "strain": {"m/m": 1.0, "ε": 1.0, "µε": 1e-6, "mε": 1e-3, "µm/m": 1e-6, "mm/m": 1e-3}
    | {"mm/mm": 1.0, "in/in": 1.0, "µin/in": 1e-6, "%": 1e-2, "‰": 1e-3, "ppm": 1e-6},
    "tilt": {"rad": 1.0, "mrad": 1e-3, "µrad": 1e-6, "deg": math.pi / 180, "mm/m": 1e-3}
    | {"mdeg": math.pi / 180e3, "arcmin": math.pi / 10_800, "arcsec": math.pi / 648_000},
    "stress": {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "N/m²": 1.0, "N/mm²": 1e6}
    | {"psi": _POUND / 0.0254**2, "ksi": 1e3 * _POUND / 0.0254**2},
    "force": {"N": 1.0, "kN": 1e3, "MN": 1e6, "mN": 1e-3, "daN": 10.0, "kgf": _GRAVITY}
    | {"lbf": _POUND, "kip": 1e3 * _POUND, "Nm": 1.0, "kNm": 1e3, "MNm": 1e6, "Nmm": 1e-3}
    | {"lbf·ft": _POUND * 0.3048, "lbf·in": _POUND * 0.0254},
    "time": {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0},
}
_OTHER_UNITS = {"v", "mv", "mv/v", "volt", "volts", "a", "ma", "counts", "°c", "k", "hz", "kg"}
_NO_UNIT = {"", "-", "--", "–", "1", "eu", "none", "unknown", "n/a"}
_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), short)
    for pattern, short in (
        (r"[\s^*·⋅._]|(?<=[a-z])-(?=[a-z]{1,2}$)", ""),
        (r"^(micro-?|μ)", "u"),
        (r"^milli-?", "m"),
        (r"^kilo", "k"),
        (r"strains?$|eps(ilon)?$|(?<=^u)e$", "ε"),
        (r"newtons?", "N"),
        (r"met(er|re)s?", "m"),
        (r"inch(es)?", "in"),
        (r"(?<!arc)(sec(ond)?s?|sek(unden)?)", "s"),
        (r"/s/s$|(?<!/)s[-−]2$", "/s2"),
        (r"(?<!/)s[-−]1$", "/s"),
        (r"^(°|degrees?)$", "deg"),
        (r"^radians?$", "rad"),
        (r"^(g'?s|gn)$", "g"),
        (r"^lbs?$", "lbf"),
    )
]
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\)|\{([^{}]*)\}|\s/\s+(\S+))\s*")


def si_unit(quantity: str) -> str:
    """The unit in which a quantity is computed and stored."""
    return next(iter(UNITS[quantity]))


def factor_to_si(unit: str, quantity: str) -> float | None:
    """What one `unit` is in SI, or None if it is not a unit of this quantity."""
    wanted = _shorten(unit)
    known = {_shorten(name): factor for name, factor in UNITS[quantity].items()}
    if wanted in known:
        return known[wanted]
    # Case is ignored only where it cannot tell milli from mega.
    matches = [factor for name, factor in known.items() if name.lower() == wanted.lower()]
    return matches[0] if len(matches) == 1 else None


def is_unit(text: str) -> bool:
    """Whether this is a unit of anything that loggers commonly record."""
    return text.lower() in _OTHER_UNITS or any(factor_to_si(text, kind) for kind in UNITS)


def clean_unit(text: str) -> str:
    """A unit without its brackets, or nothing where the text says that there is none."""
    name, bracketed = split_unit(text)
    unit = name if name and not bracketed else text.strip() if name else bracketed
    return "" if unit.lower() in _NO_UNIT else unit


def split_unit(heading: str) -> tuple[str, str]:
    """`acc 1 [g]` as its name and its unit."""
    match = _BRACKETED.fullmatch(heading) if len(heading) < 300 else None
    if not match:
        return heading.strip(), ""
    return match[1].strip(), next(unit for unit in match.groups()[1:] if unit is not None).strip()


def _shorten(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit)
    for pattern, short in _SPELLINGS:
        unit = pattern.sub(short, unit)
    return unit
