"""Nastran's DMIG cards, in small, large and free field format."""

import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.access import damaged
from tuneforce.io.matrices.labelled import Matrix, from_labelled_entries
from tuneforce.io.text.encoding import open_text

_KIND = "Nastran DMIG cards"
_SQUARE, _SYMMETRIC = 1, 6
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-])")


@dataclass
class _Cards:
    """One matrix: its header, and five numbers for each entry."""

    form: int | None = None
    is_complex: bool = False
    entries: array = field(default_factory=lambda: array("d"))


def read_dmig(path: Path) -> dict[str, Callable[[], Matrix]]:
    """A function that builds each matrix of the file, by name."""
    matrices: dict[str, _Cards] = {}
    for line, fields in _cards(path):
        try:
            _add_card(matrices.setdefault(fields[0].upper(), _Cards()), fields)
        except (ValueError, IndexError) as error:
            raise damaged(path.name, _KIND, f"the card on line {line} is incomplete") from error
    if not matrices:
        raise InputError(
            f"{path.name} has no DMIG cards. Have Nastran punch the matrices, for example with "
            "PARAM,EXTOUT,DMIGPCH."
        )

    def builder(name: str) -> Callable[[], Matrix]:
        return lambda: _build(matrices[name], f"{name} in {path.name}")

    return {name: builder(name) for name in matrices}


def parse_real(text: str) -> float:
    """A Fortran number, where `1.5D+3` and `1.5+3` both mean 1500."""
    return float(_BARE_EXPONENT.sub("e", text.strip().lower().replace("d", "e")))


def _cards(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each DMIG card's first line number and its data fields, continuations included."""
    card: tuple[int, list[str]] | None = None
    with open_text(path) as file:
        for number, whole in enumerate(file, start=1):
            line = whole.partition("$")[0].rstrip()
            if not line or line.startswith("```"):
                continue
            keyword, fields = _split_line(line)
            if card and keyword[:1] in ("", "+", "*"):
                card[1].extend(fields)
                # Nastran fills all 16 characters of a large field.
                is_short = keyword == "*" and "," not in line and len(line) % 16 != 8
                if is_short and not whole.endswith("\n"):
                    raise damaged(path.name, _KIND, f"it ends within line {number}")
                continue
            if card:
                yield card
            card = (number, fields) if keyword.upper().rstrip("* ") == "DMIG" else None
    if card:
        yield card


def _split_line(line: str) -> tuple[str, list[str]]:
    if "," in line:
        keyword, *fields = (text.strip() for text in line.split(","))
        count = 4 if "*" in keyword else 8
        return keyword, (fields + [""] * count)[:count]
    line = line.expandtabs(8)
    keyword = line[:8].strip()
    width = 16 if "*" in keyword else 8
    return keyword, [line[start : start + width].strip() for start in range(8, 72, width)]


def _add_card(cards: _Cards, fields: list[str]) -> None:
    node = int(fields[1])
    if node == 0:
        cards.form, cards.is_complex = int(fields[2]), int(fields[3]) > 2
        return
    component = int(fields[2] or 0)
    if not any(fields[4:]):
        raise ValueError("a column without entries")
    for start in range(4, len(fields), 4):
        row_node, row_component, value, _ = fields[start : start + 4]
        if row_node or value:
            entry = (int(row_node), int(row_component or 0), node, component, parse_real(value))
            cards.entries.extend(entry)


def _build(cards: _Cards, what: str) -> Matrix:
    if cards.form is None or not cards.entries:
        raise damaged(what, _KIND, "its header card or its entries are missing")
    if cards.is_complex or cards.form not in (_SQUARE, _SYMMETRIC):
        found = "complex" if cards.is_complex else "rectangular"
        raise InputError(f"{what} is {found}, but a real, square matrix is needed.")
    entries = np.frombuffer(cards.entries).reshape(-1, 5)
    mirror = cards.form == _SYMMETRIC
    return from_labelled_entries(entries[:, :2], entries[:, 2:4], entries[:, 4], mirror)
