"""Nodes, members, masses and supports, before assembly."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from tuneforce.errors import InputError
from tuneforce.structures.elements import Element, carried_along
from tuneforce.structures.locations import unknown_label


@dataclass(frozen=True)
class Member:
    """What the user calls an element: a row of equally long finite elements between `nodes`.

    A node of None is the ground. Members of one `group` form one part.
    """

    nodes: tuple[str | None, ...]
    elements: tuple[Element, ...]
    group: str | None = None
    section_name: str | None = None

    @property
    def length(self) -> float:
        return sum(getattr(element, "length", None) or 0.0 for element in self.elements)

    def find(self, position: float) -> tuple[int, float]:
        """The finite element at this position along the member, and the position within it."""
        scaled = position * len(self.elements)
        index = min(int(scaled), len(self.elements) - 1)
        return index, scaled - index


@dataclass(frozen=True)
class PointMass:
    """A mass at an `offset` from a node, with its own moments of inertia about the global axes."""

    mass: float
    inertia: tuple[float, float, float] = (0.0, 0.0, 0.0)
    group: str | None = None
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def matrix(self) -> Float[np.ndarray, "6 6"]:
        carried = carried_along(np.array(self.offset))
        return carried.T @ np.diag([self.mass] * 3 + list(self.inertia)) @ carried


@dataclass(frozen=True)
class Mesh:
    """Nodes have one to three coordinates, and move in `directions` unless a support holds them."""

    nodes: dict[str, tuple[float, ...]]
    directions: tuple[str, ...]
    members: dict[str, Member]
    supports: dict[str, tuple[str, ...]] = field(default_factory=dict)
    masses: dict[str, PointMass] = field(default_factory=dict)
    # For each node on a rigid link, the node that it follows, which itself follows none.
    links: dict[str, str] = field(default_factory=dict)
    # In m/s².
    gravity: tuple[float, float, float] | None = None
    # By node, the geometric stiffness of the links and offset masses on it, for its rotations.
    leverage: dict[str, Float[np.ndarray, "3 3"]] = field(default_factory=dict)

    @property
    def dimensions(self) -> int:
        return len(next(iter(self.nodes.values())))

    @property
    def size(self) -> int:
        """Six rows for each node, and six for the ground."""
        return 6 * len(self.nodes) + 6

    def rows(self, *nodes: str | None) -> Int[np.ndarray, " row"]:
        """The six rows of each of these nodes."""
        return np.add.outer([self._first_rows[node] for node in nodes], np.arange(6)).ravel()

    def point(self, node: str) -> Float[np.ndarray, "3"]:
        return np.array([*self.nodes[node], 0.0, 0.0][:3])

    @cached_property
    def linkage(self) -> sparse.csr_array:
        """The motion of every row, per that of the rows of the nodes that follow no other."""
        linkage = sparse.eye_array(self.size, format="lil")
        for node, leader in self.links.items():
            own = self.rows(node)
            linkage[own, own] = 0
            offset = self.point(node) - self.point(leader)
            linkage[np.ix_(own, self.rows(leader))] = carried_along(offset)
        return linkage.tocsr()

    def grounded_nodes(self) -> list[str]:
        """Those on a support, or on a spring to the ground."""
        sprung = (m.nodes[0] or m.nodes[-1] for m in self.members.values() if None in m.nodes)
        return list(dict.fromkeys([*self.supports, *filter(None, sprung)]))

    def run(self, names: Sequence[str]) -> dict[str, Member]:
        """The bars and beams that these labels, groups or `all` name, in that order."""
        found: dict[str, Member] = {}
        for name in names:
            own = {name: self.members[name]} if name in self.members else {}
            own = own or {k: m for k, m in self.members.items() if name in (m.group, "all")}
            if not own:
                groups = dict.fromkeys(m.group for m in self.members.values() if m.group)
                raise InputError(unknown_label("member", name, [*groups, *self.members]))
            found |= {label: member for label, member in own.items() if member.length}
        if not found:
            raise InputError("These members have no length. Name bars or beams.")
        return found

    @cached_property
    def _first_rows(self) -> dict[str | None, int]:
        return {node: 6 * index for index, node in enumerate([*self.nodes, None])}
