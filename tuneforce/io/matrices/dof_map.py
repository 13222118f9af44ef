"""Which node and direction each row of a solver's matrices stands for."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.matrices.labelled import DIRECTIONS, Dof, direction
from tuneforce.io.matrices.matrix_text import read_matrix_market
from tuneforce.io.text.cells import is_number, tidy
from tuneforce.io.text.encoding import read_text

_DIRECTION_NAMES = {
    spelling: name
    for number, name in enumerate(DIRECTIONS)
    for spelling in (
        (name, f"u{name}", f"t{name}", f"d{name}", f"u{number + 1}", f"t{number + 1}")
        if number < 3
        else (name, f"rot{name[1]}", f"ur{number - 2}", f"r{number - 2}")
    )
}
_DIRECTION_HEADINGS = {"direction", "dir", "dof", "component", "comp"}
_WORD = re.compile(r'[^\s,;|"]+')


def read_dof_map(path: Path, size: int) -> tuple[Dof, ...]:
    """The DOFs of matrices with `size` rows.

    Each line is a node and a direction (CalculiX's `12.3`, or `12,z`), after the row's number if
    there are three cells (Ansys' .mapping). A Matrix Market vector is Ansys' nodes in solver order.
    """
    content = read_text(path).content
    is_vector = content.lstrip().lower().startswith("%%matrixmarket")
    dofs = _from_node_order(path, size) if is_vector else _from_lines(content, path.name)
    if len(dofs) != size:
        raise InputError(
            f"{path.name} lists {len(dofs):,} DOFs, but the matrices have {size:,} rows. Export "
            "the map and the matrices together; one of them may be truncated."
        )
    if len(set(dofs)) < size:
        node, name = Counter(dofs).most_common(1)[0][0]
        raise InputError(f"{path.name} lists node {node}, direction {name} twice. Remove one.")
    return tuple(dofs)


def _from_node_order(path: Path, size: int) -> list[Dof]:
    nodes = read_matrix_market(path).dense().ravel()
    if np.any(nodes != np.rint(nodes)) or np.abs(nodes).max() > 1e12:
        raise InputError(f"{path.name} is not a vector of node numbers. Name the mapping vector.")
    if size not in (3 * len(nodes), 6 * len(nodes)):
        raise InputError(
            f"{path.name} lists {len(nodes):,} nodes, which does not make 3 or 6 DOFs each for "
            f"matrices of {size:,} rows. For a supported, plane or mixed model, use the "
            ".mapping file that Ansys' HBMAT command writes."
        )
    return [(int(node), name) for node in nodes for name in DIRECTIONS[: size // len(nodes)]]


def _from_lines(content: str, label: str) -> list[Dof]:
    rows: list[tuple[int, Dof]] = []
    named: tuple[int, int] | None = None
    for number, line in enumerate(content.split("\n"), start=1):
        words = _WORD.findall(line.lower())
        if not words or line.lstrip().startswith(("#", "%", "*", "```")):
            continue
        if entry := _parse_line(words[0].split(".") if len(words) == 1 else words, named):
            rows.append((len(rows) + 1 if entry[0] is None else entry[0], entry[1]))
        elif rows or _whole(words[0]) is not None:
            raise InputError(
                f"{label}, line {number}: expected a node's number and a direction (1 to 6, or "
                f"{', '.join(DIRECTIONS)}), but found {line.strip()[:60]!r}."
            )
        elif "node" in words and "eqn" not in words:  # Ansys' header has two words for a column
            headings = [n for n, word in enumerate(words) if word in _DIRECTION_HEADINGS]
            named = (words.index("node"), headings[-1]) if headings else None
    rows.sort(key=lambda row: row[0])
    first = min(rows[0][0], 1) if rows else 1
    if [row for row, _ in rows] != list(range(first, first + len(rows))):
        raise InputError(
            f"The first of the three columns of {label} should number the matrix rows, each "
            "once. Write the row, the node and the direction, or only the last two."
        )
    return [dof for _, dof in rows]


def _parse_line(words: list[str], named: tuple[int, int] | None) -> tuple[int | None, Dof] | None:
    """The row's number if the line gives it, and the DOF."""
    places = named or {2: (0, 1), 3: (1, 2)}.get(len(words))
    if places is None or max(places) >= len(words):
        return None
    node, name = _whole(words[places[0]]), words[places[1]]
    component = _whole(name)
    found = _DIRECTION_NAMES.get(name) if component is None else direction(component)
    if node is None or found is None or (component or 0) > len(DIRECTIONS):
        return None
    return None if 0 in places else _whole(words[0]), (node, found)


def _whole(word: str) -> int | None:
    try:
        value = float(tidy(word)) if is_number(word) else -1.0
    except ValueError:
        return None
    return int(value) if 0 <= value < 1e15 and value.is_integer() else None
