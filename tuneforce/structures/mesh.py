"""Nodes, members, masses and supports, before assembly."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from tuneforce.structures.elements import Element


@dataclass(frozen=True)
class Member:
    """What the user calls an element: a row of equally long finite elements between `nodes`.

    A node of None is the ground. Members of one `group` form one part.
    """

    nodes: tuple[str | None, ...]
    elements: tuple[Element, ...]
    group: str | None = None
    section_name: str | None = None

    def find(self, position: float) -> tuple[int, float]:
        """The finite element at this position along the member, and the position within it."""
        scaled = position * len(self.elements)
        index = min(int(scaled), len(self.elements) - 1)
        return index, scaled - index


@dataclass(frozen=True)
class PointMass:
    """A mass at a node, with moments of inertia about the global axes."""

    mass: float
    inertia: tuple[float, float, float] = (0.0, 0.0, 0.0)
    group: str | None = None


@dataclass(frozen=True)
class Mesh:
    """Nodes have one to three coordinates, and move in `directions` unless a support holds them."""

    nodes: dict[str, tuple[float, ...]]
    directions: tuple[str, ...]
    members: dict[str, Member]
    supports: dict[str, tuple[str, ...]] = field(default_factory=dict)
    masses: dict[str, PointMass] = field(default_factory=dict)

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
    def _first_rows(self) -> dict[str | None, int]:
        return {node: 6 * index for index, node in enumerate([*self.nodes, None])}
