"""Units as loggers and people write them, and their factors to SI."""

import math
import re
import unicodedata
from functools import cache, lru_cache

_GRAVITY = 9.80665
_POUND = 4.4482216152605
_DEGREE = math.pi / 180
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "in": 0.0254, "ft": 0.3048}
_ANGLES = {"rad": 1.0, "mrad": 1e-3, "µrad": 1e-6, "deg": _DEGREE, "mdeg": _DEGREE / 1e3}
_ANGLES |= {"arcmin": _DEGREE / 60, "arcsec": _DEGREE / 3600, "rev": 2 * math.pi}
_FORCES = {"N": 1.0, "kN": 1e3, "MN": 1e6, "mN": 1e-3, "daN": 10.0, "kgf": _GRAVITY}
_FORCES |= {"lbf": _POUND, "kip": 1e3 * _POUND}

# The first unit of each quantity is its SI unit.
UNITS: dict[str, dict[str, float]] = {
    "acceleration": {f"{name}/s²": factor for name, factor in _LENGTHS.items()}
    | {"g": _GRAVITY, "mg": 1e-3 * _GRAVITY, "µg": 1e-6 * _GRAVITY, "Gal": 1e-2, "mGal": 1e-5},
    "velocity": {f"{name}/s": factor for name, factor in _LENGTHS.items()} | {"ips": 0.0254},
    "displacement": _LENGTHS | {"mil": 2.54e-5},
    "angular_acceleration": {f"{name}/s²": factor for name, factor in _ANGLES.items()}
    | {"rpm/s": math.pi / 30},
    "angular_velocity": {f"{name}/s": factor for name, factor in _ANGLES.items()}
    | {"rpm": math.pi / 30},
    "rotation": _ANGLES,
    "tilt": _ANGLES | {"mm/m": 1e-3},
    "strain": {"m/m": 1.0, "ε": 1.0, "µε": 1e-6, "mε": 1e-3, "µm/m": 1e-6, "mm/m": 1e-3}
    | {"mm/mm": 1.0, "in/in": 1.0, "µin/in": 1e-6, "%": 1e-2, "‰": 1e-3, "ppm": 1e-6},
    "stress": {"Pa": 1.0, "mPa": 1e-3, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "N/m²": 1.0}
    | {"N/mm²": 1e6, "psi": _POUND / 0.0254**2, "ksi": 1e3 * _POUND / 0.0254**2},
    "force": _FORCES,
    "line_load": {"N/m": 1.0, "kN/m": 1e3, "MN/m": 1e6, "N/mm": 1e3, "lbf/ft": _POUND / 0.3048},
    "moment": {
        f"{force} {arm}": _FORCES[force] * _LENGTHS[arm]
        for forces, arms in (("N kN MN mN daN kgf", "m cm mm"), ("lbf kip", "ft in"))
        for arm in arms.split()
        for force in forces.split()
    },
    "time": {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "mHz": 1e-3, "S/s": 1.0, "kS/s": 1e3},
}
_OTHER_UNITS = {"v", "mv", "mv/v", "volt", "volts", "a", "ma", "counts", "°c", "k", "kg"}
_NO_UNIT = {"", "-", "--", "–", "1", "eu", "none", "unknown", "n/a"}
_NO_UNIT |= {"ts", "rn"}  # Campbell's time stamp and record number
_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), short)
    for pattern, short in (
        (r"\s+per\s+", "/"),
        (r"^(?-i:(m|cm|mm))[\s*·⋅.-]+((?:k|da)?N)$", r"\2\1"),  # m N is not mN
        (r"^(ft|in)[\s*·⋅.-]*(lbf?|kip)s?$", r"\2\1"),
        (r"[\s^*·⋅._]|(?<=[a-z])-(?=[a-z]+$)", ""),
        (r"^(micro-?|μ)", "u"),
        (r"^milli-?", "m"),
        (r"^nano", "n"),
        (r"^kilo", "k"),
        (r"strains?$|eps(ilon)?$|(?<=^u)e$", "ε"),
        (r"newtons?", "N"),
        (r"met(er|re)s?", "m"),
        (r"inch(es)?", "in"),
        (r"(?<!arc)(sec(ond)?s?|sek(unden)?)", "s"),
        (r"^minutes?$", "min"),
        (r"^hours?$", "h"),
        (r"^days?$", "d"),
        (r"/s/s$|(?<!/)s[-−]2$", "/s2"),
        (r"(?<!/)s[-−]1$", "/s"),
        (r"^(°|degrees?)(?=$|/)", "deg"),
        (r"^radians?", "rad"),
        (r"^dps$", "deg/s"),
        (r"^(1|r|rev|u)/min$", "rpm"),
        (r"^(g'?s|gn)$", "g"),
        (r"^lbs?(?=$|in$|ft$)", "lbf"),
        (r"^(?-i:mpa|MPA)$", "MPa"),
    )
]
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\)|\{([^{}]*)\}|\s/\s+(\S+))\s*")
_FULL_WIDTH = str.maketrans("（）［］【】", "()[][]")
_MULTIPLE = re.compile(
    r"[x×*]?\s*(?:10(?:\^|\*\*|(?=-))([+-]?\d\d?)|(\d+(?:\.\d+)?(?:[eE][+-]?\d\d?)?))"
    r"[\s*·×]*([^\d/.,].*|)"
)
_PREFIXED = re.compile(r"(?!mil$|min$)[mn][a-zε]", re.IGNORECASE)


def si_unit(quantity: str) -> str:
    """The unit in which a quantity is computed and stored."""
    return next(iter(UNITS[quantity]))


def factor_to_si(unit: str, quantity: str) -> float | None:
    """What one `unit` is in SI, or None if it is not a unit of this quantity.

    A number may stand before the unit, as in `0.1 mm` or `10^-6 m/m`.
    """
    plain = unicodedata.normalize("NFKC", unit).replace("−", "-").strip()
    if multiple := _MULTIPLE.fullmatch(plain):
        power, number, rest = multiple.groups()
        size = 10.0 ** int(power) if power else float(number)
        if not rest:
            return size if quantity == "strain" and 0 < size < 1 else None
        return size * (_factor(_shorten(rest), quantity) or 0.0) or None
    return _factor(_shorten(unit), quantity)


@lru_cache(maxsize=1024)
def is_unit(text: str) -> bool:
    """Whether this is, in any case, a unit of anything that loggers commonly record."""
    short = _shorten(text).lower()
    return (
        text.lower() in _OTHER_UNITS
        or any(short == name.lower() for kind in UNITS for name in _short_names(kind))
        or any(factor_to_si(text, kind) for kind in UNITS)
    )


def clean_unit(text: str) -> str:
    """A unit without its brackets, or nothing where the text says that there is none."""
    name, bracketed = split_unit(text)
    unit = name if name and not bracketed else text.strip() if name else bracketed
    return "" if unit.lower() in _NO_UNIT else unit


def split_unit(heading: str) -> tuple[str, str]:
    """`acc 1 [g]` as its name and its unit."""
    match = _BRACKETED.fullmatch(heading.translate(_FULL_WIDTH)) if len(heading) < 300 else None
    if not match:
        return heading.strip(), ""
    return match[1].strip(), next(unit for unit in match.groups()[1:] if unit is not None).strip()


def _factor(short: str, quantity: str) -> float | None:
    known = _short_names(quantity)
    if short in known:
        return known[short]
    if any(short in _short_names(other) for other in UNITS):
        return None  # Nm is not nm
    matches = [name for name in known if name.lower() == short.lower()]
    # Whoever mixes the cases means them, so M is not milli and N is not nano.
    if _PREFIXED.match(short) and short not in (short.lower(), short.upper()):
        matches = [name for name in matches if name[0] == short[0]]
    return known[matches[0]] if len(matches) == 1 else None


@cache
def _short_names(quantity: str) -> dict[str, float]:
    return {_shorten(name): factor for name, factor in UNITS[quantity].items()}


@lru_cache(maxsize=1024)
def _shorten(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit)
    for pattern, short in _SPELLINGS:
        unit = pattern.sub(short, unit)
    return unit
