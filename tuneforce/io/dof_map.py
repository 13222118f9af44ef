"""Which node and direction each row of a solver's matrices stands for."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.labelled import DIRECTIONS, Dof, direction
from tuneforce.io.matrix_text import read_matrix_market
from tuneforce.io.text import read_text

_DIRECTION_NAMES = {
    spelling: name
    for number, name in enumerate(DIRECTIONS)
    for spelling in (
        (name, f"u{name}", f"t{name}", f"d{name}", f"u{number + 1}", f"t{number + 1}")
        if number < 3
        else (name, f"rot{name[1]}", f"ur{number - 2}", f"r{number - 2}")
    )
}
_WORD = re.compile(r'[^\s,;.|"]+')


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
    swapped = False
    for number, line in enumerate(content.split("\n"), start=1):
        words = _WORD.findall(line.lower())
        if not words or line.lstrip().startswith(("#", "%", "*", "```")):
            continue
        if not rows and "node" in words:
            swapped = len(words) == 2 and words[1] == "node"
        dof = (
            _parse_dof(*(words[::-1] if swapped else words)[-2:]) if len(words) in (2, 3) else None
        )
        if dof and (len(words) == 2 or _is_label(words[0])):
            rows.append((int(words[0]) if len(words) == 3 else len(rows) + 1, dof))
        elif rows or words[0].isdecimal():  # anything else is a title or the header
            raise InputError(
                f"{label}, line {number}: expected a node's number and a direction (1 to 6, or "
                f"{', '.join(DIRECTIONS)}), but found {line.strip()[:60]!r}."
            )
    rows.sort(key=lambda row: row[0])
    first = min(rows[0][0], 1) if rows else 1
    if [row for row, _ in rows] != list(range(first, first + len(rows))):
        raise InputError(
            f"The first of the three columns of {label} should number the matrix rows, each "
            "once. Write the row, the node and the direction, or only the last two."
        )
    return [dof for _, dof in rows]


def _is_label(word: str) -> bool:
    return word.isdecimal() and len(word) < 18


def _parse_dof(node: str, name: str) -> Dof | None:
    if not _is_label(node):
        return None
    if _is_label(name):
        return int(node), direction(int(name))
    return (int(node), _DIRECTION_NAMES[name]) if name in _DIRECTION_NAMES else None
