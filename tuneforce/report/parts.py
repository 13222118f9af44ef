"""What a page is made of. Every string here is plain text, which the template escapes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

MOST_ROWS = 200
MOST_COLUMNS = 14
_NUMERIC = re.compile(r"[±+−<>]?[\d.,]+([\s%×]|$)|–$|$")

Level = Literal["ok", "note", "warning"]


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Remarks:
    """Statements, each marked by how much it should worry the reader."""

    items: Sequence[tuple[Level, str]]


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    # The file that holds the rows beyond `MOST_ROWS`.
    source: str = "summary.json"
    abreast: Literal[1, 2] = 1

    @property
    def shown(self) -> Sequence[Sequence[str]]:
        return self.rows[:MOST_ROWS]

    @property
    def columns(self) -> dict[int, bool]:
        """By position, whether each column that says anything holds numbers."""
        cells = dict(enumerate(zip(*self.shown, strict=True)))
        filled = [number for number, column in cells.items() if set(column) - {"", "–"}]
        return {
            number: number > 0 and all(_NUMERIC.match(cell) for cell in cells[number])
            for number in filled[:MOST_COLUMNS]
        }


@dataclass(frozen=True)
class Figure:
    """`data` and `layout` are plotly's, so their strings must have passed `plots.label`."""

    title: str
    data: Sequence[Mapping[str, Any]]
    layout: Mapping[str, Any]
    caption: str = ""
    height: int = 300
    # How many such figures stand side by side.
    abreast: Literal[1, 2, 3] = 1


@dataclass(frozen=True)
class Folded:
    """Parts that the reader opens."""

    title: str
    parts: Sequence["Part"]


Part = Text | Remarks | Table | Figure | Folded


@dataclass(frozen=True)
class Chapter:
    title: str
    parts: Sequence[Part] = field(default_factory=list)
    # What this chapter found, for the top of the page.
    finding: str = ""


def folded_after(count: int, parts: Sequence[Part], noun: str) -> list[Part]:
    """The first parts in the open, and the others behind one line."""
    if len(parts) <= count + 1:
        return list(parts)
    return [*parts[:count], Folded(f"{len(parts) - count} more {noun}", parts[count:])]


def left_out(count: int, noun: str, source: str) -> list[Part]:
    return [Text(f"{count:,} more {noun} are in {source}.")] if count > 0 else []
