"""Numbers, units and lists as an engineer would write them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

MISSING = "–"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PREFIXES = {"n": 1e-9, "µ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6}
# The prefixes that are customary with each SI unit, in rising order.
_CUSTOMARY = {
    "N": ("m", "", "k", "M"),
    "N m": ("", "k", "M"),
    "N/m": ("", "k", "M"),
    "Pa": ("", "k", "M"),
    "m": ("n", "µ", "m", ""),
    "m/s": ("µ", "m", ""),
    "m/s²": ("m", ""),
    "rad": ("µ", "m", ""),
    "rad/s": ("µ", "m", ""),
    "rad/s²": ("m", ""),
}
CORRECTION = "structure.correction."
FACTORS = {
    "stiffness_scale": "overall stiffness",
    "mass_scale": "overall mass",
    "damping_scale": "overall damping",
    "frequency_factors": "frequency of mode",
    "damping_factors": "damping of mode",
    "stiffness_factors": "stiffness of part",
    "point_mass_factors": "mass at node",
    "internal_damping_scale": "internal damping",
    "mass_factors": "mass of part",
}
_DURATIONS = {"years": 365.25 * 86400, "days": 86400, "hours": 3600, "minutes": 60}


def is_known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def number(value: float | None, digits: int = 3) -> str:
    if value is None or not is_known(value):
        return MISSING
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    if not value:
        text = "0"
    elif -4 < int(power) < 6:
        text = f"{float(f'{mantissa}e{power}'):,.{max(digits - 1 - int(power), 0)}f}"
    else:
        text = f"{mantissa}×10{str(int(power)).translate(_SUPERSCRIPTS)}"
    return text.replace("-", "−")


def percent(share: float | None, *, signed: bool = False) -> str:
    if share is None or not is_known(share):
        return MISSING
    if 0 < abs(share) < 1e-5:
        return "<0.001%"
    digits = 3 if abs(share) >= 0.1 else 2
    return f"{'+' * (signed and share > 0)}{number(100 * share, digits)}%"


def duration(seconds: float | None) -> str:
    if seconds is None or not is_known(seconds):
        return MISSING
    unit = next((unit for unit, size in _DURATIONS.items() if seconds >= 3 * size), "s")
    return f"{number(seconds / _DURATIONS.get(unit, 1))} {unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def spoken(key: str) -> str:
    """A key of the study as words."""
    return "L-curve" if key == "l_curve" else key.replace("_", " ")


def spoken_path(path: str, label: str | None = None) -> str:
    """A factor on the model or on a sensor in words, and any other study path as it is."""
    kind, _, which = path.removeprefix(CORRECTION).partition(".")
    if path.startswith(CORRECTION) and kind in FACTORS:
        return f"{FACTORS[kind]} {label or which}".rstrip()
    if kind == "sensors" and which.endswith(".gain"):
        return f"gain of {which.removesuffix('.gain')}"
    return path


def unit_of_path(path: str) -> str:
    return "Hz" if path.endswith("_hz") else "s" if path.endswith("_s") else ""


@dataclass(frozen=True)
class Unit:
    """The unit in which a channel is shown, and its `size` in SI."""

    symbol: str
    size: float = 1.0

    def text(self, value: float | None, sign: str = "") -> str:
        if value is None or not is_known(value):
            return MISSING
        return f"{sign}{number(value / self.size)}\N{NO-BREAK SPACE}{self.symbol}".rstrip()

    def band(self, std: float | None) -> str:
        return self.text(std and BAND * std, "±")


# Standard deviations on either side of a 95% band.
BAND = 1.96


def unit_for(si_unit: str, typical: float | None) -> Unit:
    """The largest customary unit in which a typical value is at least one."""
    if si_unit == "m/m":
        return Unit("µε", 1e-6)
    prefixes = _CUSTOMARY.get(si_unit)
    if not prefixes or not typical or not is_known(typical):
        return Unit(si_unit)
    prefix = next((p for p in reversed(prefixes) if abs(typical) >= _PREFIXES[p]), prefixes[0])
    return Unit(prefix + si_unit, _PREFIXES[prefix])
