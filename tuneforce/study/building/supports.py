"""Which directions of which nodes the `supports` of a study hold."""

import re
from collections.abc import Collection, Mapping, Sequence

from tuneforce.errors import InputError
from tuneforce.structures.locations import DIRECTIONS, TRANSLATIONS
from tuneforce.structures.mistakes import unknown_label


def held_directions(
    supports: Mapping[str, Sequence[str]], available: Mapping[str, Collection[str]]
) -> dict[str, tuple[str, ...]]:
    """Spell out ranges of nodes, `pinned` and `fixed`, given the directions each node has."""
    held: dict[str, tuple[str, ...]] = {}
    for label, words in supports.items():
        nodes = [label] if label in available else []
        if not nodes and (span := re.fullmatch(r"(\d+) *[-–] *(\d+)", label)):
            first, last = map(int, span.groups())
            nodes = [node for node in available if node.isdecimal() and first <= int(node) <= last]
        if not nodes:
            raise InputError(
                unknown_label("node", label, available), ("structure", "supports", label)
            )
        meanings = {"pinned": TRANSLATIONS, "fixed": DIRECTIONS}
        wanted = {name for word in words for name in meanings.get(word, (word,))}
        if not any(wanted.intersection(available[node]) for node in nodes):
            raise InputError(
                f"This support holds nothing: node {nodes[0]} moves only in "
                f"{', '.join(available[nodes[0]])}.",
                ("structure", "supports", label),
            )
        for node in nodes:
            either = wanted.union(held.get(node, ()))
            held[node] = tuple(name for name in available[node] if name in either)
    return held
