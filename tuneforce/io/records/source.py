"""What every record format is read into: a list of columns, fetched only when wanted."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.units import clean_unit, factor_to_si, split_unit

_TIME_NAMES = (
    *("time", "t", "elapsedtime", "relativetime", "reltime", "elapsed", "seconds", "zeit"),
    *("temps", "tiempo", "tempo", "tijd", "timestamp", "datetime", "date/time", "clock", "uhrzeit"),
)


@dataclass(frozen=True)
class Column:
    """One signal of a file, and what the file says about its unit and its clock.

    `clock` is the position of the column that holds its times, if it has its own.
    `step_rounding_s` is how far `step_s` may be off because the header has few digits.
    """

    heading: str
    unit: str = ""
    group: str = ""
    step_s: float | None = None
    step_rounding_s: float = 0.0
    start_s: float = 0.0
    clock: int | None = None
    aliases: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return split_unit(self.heading)[0]

    @property
    def stated_unit(self) -> str:
        """The unit that the file gives, or else whatever is in the heading's brackets."""
        return clean_unit(self.unit) or clean_unit(split_unit(self.heading)[1])

    @property
    def names(self) -> tuple[str, ...]:
        """The heading, alone or after any of its enclosing groups, and the aliases."""
        groups = self.group.split("/") if self.group else []
        paths = [[*groups[level:], self.heading] for level in range(len(groups))]
        return self.heading, *(mark.join(path) for path in paths for mark in "/."), *self.aliases

    @property
    def path(self) -> str:
        return f"{self.group}/{self.heading}" if self.group else self.heading


@dataclass(frozen=True)
class ReadOptions:
    """What a reader cannot always tell from the file. `expected` helps to find the header row."""

    expected: tuple[str, ...] = ()
    group: str | None = None
    encoding: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Source:
    """An opened record file.

    `fetch(signals, clocks)` returns a new array for each of those column positions: floats, or
    for a clock also `datetime64` or `timedelta64`. It may add to `warnings`.
    """

    label: str
    columns: Sequence[Column]
    fetch: Callable[[Sequence[int], Sequence[int]], dict[int, np.ndarray]]
    warnings: list[str] = field(default_factory=list)
    advice: str = ""

    def find(self, wanted: str | int) -> int | None:
        """The position of a column given by name, or by number counting from 1."""
        if isinstance(wanted, int):
            return wanted - 1 if 1 <= wanted <= len(self.columns) else None
        spellings: tuple[Callable[[str], str], ...] = (str.strip, plain_name)
        for spell, keep_unit in product(spellings, (True, False)):
            found = [
                position
                for position, column in enumerate(self.columns)
                if spell(wanted)
                in (spell(n if keep_unit else split_unit(n)[0]) for n in column.names)
            ]
            if len(found) > 1:
                raise InputError(
                    f"{self.label} has {len(found)} columns that match {wanted!r}: "
                    f"{self.listing(found, numbered=True)}. Under `columns`, give the full "
                    "name or the number of the one you mean."
                )
            if found:
                return found[0]
        return None

    def require(self, wanted: str | int) -> int:
        """Like `find`, for a column that must be there."""
        position = self.find(wanted)
        if position is not None:
            return position
        names = [column.name for column in self.columns]
        nearest = difflib.get_close_matches(str(wanted), names, n=1)
        hint = f" The nearest is {nearest[0]!r}." if nearest else ""
        raise InputError(
            f"{self.label} has no column {wanted!r}. Its columns are "
            f"{self.listing(range(len(names)))}.{hint} Under `columns`, map each channel to a "
            f"column's name or number.{self.advice}"
        )

    def find_clock(self, group: str, taken: Sequence[int]) -> int | None:
        """The column whose name says that it holds the time, preferably in the same group."""
        ranked = [
            (column.group != group, rank, position)
            for position, column in enumerate(self.columns)
            if position not in taken
            and f"{group}/".startswith(f"{column.group}/" if column.group else "")
            and (rank := time_rank(column.heading)) is not None
        ]
        return min(ranked)[2] if ranked else None

    def listing(self, positions: Sequence[int], numbered: bool = False) -> str:
        """Some columns' names for a message."""
        shown = []
        for position in positions[:20]:
            name, number = self.columns[position].path[:80], f"number {position + 1}"
            shown.append(
                f"{name!r} ({number})" if name and numbered else repr(name) if name else number
            )
        return ", ".join(shown) + (f" and {len(positions) - 20} more" if positions[20:] else "")


def plain_name(name: str) -> str:
    """A name without case and word breaks. A break between digits stays: 1_1 is not 11."""
    name = unicodedata.normalize("NFKC", name).casefold()
    name = re.sub(r"(?<=\d)[\s_-]+(?=\d)", "\0", name)
    return re.sub(r"[\s_\u200b\ufeff]+|(?<=[^\W_])-(?=\w)", "", name)


def split_time_unit(heading: str) -> tuple[str, str]:
    """Like `split_unit`, and also for `time_ms` and `time in s`."""
    match = re.fullmatch(r"(.+?)(?:[ _]in)?[\s_/,]+(\w+)", heading.strip()[:80])
    if match and factor_to_si(match[2], "time"):
        return match[1], match[2]
    return split_unit(heading)


def time_rank(heading: str) -> int | None:
    """How surely a heading names a time column: 0 is the surest, None is not at all."""
    name, unit = split_time_unit(heading)
    name = plain_name(name)
    if name == "t" and unit and not factor_to_si(unit, "time"):
        return None  # a temperature
    return _TIME_NAMES.index(name) if name in _TIME_NAMES else None
