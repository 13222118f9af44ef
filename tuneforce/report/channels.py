"""What the summary says of a force or a sensor, whichever chapter asks."""

from typing import Any

import numpy as np

from tuneforce.report.wording import Unit, unit_for
from tuneforce.study.storage.result import Result

Summary = dict[str, Any]


def described(summary: Summary, name: str) -> dict[str, Any]:
    groups = (summary[key] for key in ("forces", "virtual_sensors", "sensors"))
    return next((group[name] for group in groups if name in group), {"quantity": "", "unit": ""})


def unit_of(summary: Summary, name: str) -> Unit:
    """An estimate has one unit throughout the page."""
    sizes, si_unit = summary.get("estimates", {}).get(name, {}), described(summary, name)["unit"]
    peak, rms = sizes.get("peak") or 0, sizes.get("rms") or 0
    # A stress is read in MPa even where its RMS is a fraction of one.
    return unit_for(si_unit, peak if si_unit == "Pa" else max(rms, peak / 3))


def quantity_of(summary: Summary, name: str) -> str:
    entry = described(summary, name)
    return "Moment" if entry["unit"] == "N m" else entry["quantity"].capitalize()


def reference_word(summary: Summary) -> str:
    return "truth" if summary.get("record", {}).get("simulated") else "reference"


def column(result: Result, table: str, name: str) -> np.ndarray | None:
    """A column of numbers, or None if the result lacks it or it is empty."""
    if table not in result.tables or name not in result.tables[table]:
        return None
    values = np.asarray(result.tables[table][name], dtype=float)
    return values if np.isfinite(values).any() else None


def numbers(result: Result, table: str, name: str) -> np.ndarray:
    return np.asarray(result.tables[table][name], dtype=float)


def texts(result: Result, table: str, name: str) -> np.ndarray:
    return np.array([str(cell) for cell in result.tables[table][name]], dtype=object)
