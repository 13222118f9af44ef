"""Time records in Universal Files: datasets 58 and 58b."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.access import damaged
from tuneforce.io.readers.uff_sets import KIND, open_datasets
from tuneforce.io.records.arrays import as_signal
from tuneforce.io.records.source import Column, ReadOptions, Source
from tuneforce.io.units import UNITS, clean_unit, factor_to_si, si_unit

FUNCTION_SET = 58
TIME_RESPONSE, TIME_AXIS = 1, 17
DATA_TYPES = {
    **{"stress": 2, "strain": 3, "displacement": 8},
    **{"velocity": 11, "acceleration": 12, "force": 13},
}
_REACTION_FORCE = 9
_FUNCTIONS = {2: "auto spectra", 3: "cross spectra", 4: "frequency responses", 6: "coherences"}
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")

Header = dict[str, Any]


def open_uff(path: Path, options: ReadOptions) -> Source:
    """Each time response as a column, known by its title, its point or its axis label."""
    with open_datasets(path, options.encoding) as sets:
        functions = {n: sets.read(n, header_only=True) for n in sets.indices(FUNCTION_SET)}
        indices = [index for index, header in functions.items() if _is_time_record(header)]
        if not indices:
            kinds = {_FUNCTIONS.get(h["func_type"], "other functions") for h in functions.values()}
            raise InputError(
                f"{path.name} holds no time record, only "
                f"{' and '.join(sorted(kinds)) or sets.contents()}. Export the time histories "
                "as dataset 58."
            )
        headers = [functions[index] for index in indices]
        names, file_units = [_names(header) for header in headers], sets.units()
        # The heading is the first kind of name that tells all the channels apart.
        distinct = [
            kind for kind in zip(*names, strict=True) if len(set(kind) - {""}) == len(names)
        ]
        headings = distinct[0] if distinct else [next(filter(None, own), "") for own in names]
        columns: list[Column] = []
        uneven: list[int] = []
        for header, heading, aliases in zip(headers, headings, names, strict=True):
            clock = None if header["abscissa_spacing"] else len(headers) + len(uneven)
            uneven += [] if clock is None else [len(columns)]
            columns.append(_column(header, heading, aliases, clock, file_units))
        columns += [Column(f"time of {headings[n]}", _time_unit(headers[n])) for n in uneven]

    def fetch(signals: Sequence[int], clocks: Sequence[int]) -> dict[int, np.ndarray]:
        fetched = {}
        with open_datasets(path, options.encoding) as sets:
            for position in (*signals, *clocks):
                is_time = position >= len(indices)
                dataset = sets.read(
                    indices[uneven[position - len(indices)] if is_time else position]
                )
                values, count = dataset["x" if is_time else "data"], dataset["num_pts"]
                what = f"{columns[position].heading!r} in {path.name}"
                # Some writers fill up the last line with zeros.
                if not count <= len(values) < count + 6:
                    cause = f"it has {len(values):,} samples where its header says {count:,}"
                    raise damaged(what, KIND, cause)
                fetched[position] = as_signal(values[:count], what, is_clock=False)
        return fetched

    return Source(path.name, columns, fetch)


def _is_time_record(header: Header) -> bool:
    over_time = header["abscissa_spec_data_type"] == TIME_AXIS
    return header["func_type"] == TIME_RESPONSE or (header["func_type"] == 0 and over_time)


def _text(header: Header, key: str) -> str:
    text = str(header.get(key) or "").strip()
    return "" if text.upper() == "NONE" else text


def _names(header: Header) -> tuple[str, ...]:
    number, entity = header.get("rsp_dir") or 0, _text(header, "rsp_ent_name")
    axis = (
        f":{'-' if number < 0 else '+'}{_DIRECTIONS[abs(number)]}" if 0 < abs(number) <= 6 else ""
    )
    node = f"{header['rsp_node']}{axis}" if header.get("rsp_node") else ""
    label = _text(header, "ordinate_axis_lab")
    return _text(header, "id1"), entity, node, entity and entity + axis, label


def _time_unit(header: Header) -> str:
    return clean_unit(_text(header, "abscissa_axis_units_lab")) or "s"


def _column(
    header: Header,
    heading: str,
    names: Sequence[str],
    clock: int | None,
    file_units: tuple[float, float],
) -> Column:
    # pyuff decodes a binary file's header as UTF-8, which loses a code page's µ and ².
    unit = re.sub("^\ufffd", "µ", _text(header, "ordinate_axis_units_lab")).replace("s\ufffd", "s²")
    to_seconds = factor_to_si(_time_unit(header), "time") or 0.0
    step_s = to_seconds * header["abscissa_inc"]
    is_even = clock is None and 1e-12 < step_s < 1e12
    return Column(
        heading,
        clean_unit(unit) or _implied_unit(header["ordinate_spec_data_type"], *file_units),
        step_s=step_s if is_even else None,
        step_rounding_s=0.5 * 10.0 ** (math.floor(math.log10(step_s)) - 5) if is_even else 0.0,
        start_s=to_seconds * header["abscissa_min"],
        clock=clock,
        aliases=tuple(filter(None, names)),
    )


def _implied_unit(data_type: int, per_metre: float, per_newton: float) -> str:
    """The unit that the file's unit system gives a channel without a label."""
    quantities = {code: name for name, code in DATA_TYPES.items()} | {_REACTION_FORCE: "force"}
    quantity = quantities.get(data_type)
    if quantity is None or quantity == "strain" or per_metre == per_newton == 1:
        return ""
    factors = {"force": 1 / per_newton, "stress": per_metre**2 / per_newton}
    factor = factors.get(quantity, 1 / per_metre)
    matches = (name for name, size in UNITS[quantity].items() if abs(size / factor - 1) < 1e-5)
    return next(matches, f"{factor:.6g} {si_unit(quantity)}")
