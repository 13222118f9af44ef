"""Loads along members, as the point loads of a quadrature."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tuneforce.structures.locations import Place
from tuneforce.structures.mesh import Member, Mesh

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class PointLoad(NamedTuple):
    """On one finite element of a member, at a position from 0 to 1 within that element."""

    label: str
    element: int
    position: float
    size: float


def stations(mesh: Mesh, names: Any, positions: Sequence[float] | np.ndarray) -> list[Place]:
    """The places at these shares of the length of some members, which are taken end to end."""
    run = mesh.run(names)
    labels, ends = list(run), _ends(run)
    found = np.clip(np.searchsorted(ends, positions, side="right") - 1, 0, len(run) - 1)
    within = np.clip((positions - ends[found]) / np.diff(ends)[found], 0, 1)
    return [
        Place(element=labels[index], position=float(position))
        for index, position in zip(found, within, strict=True)
    ]


def point_loads(mesh: Mesh, place: Place, cut: float = 0.0) -> Iterator[PointLoad]:
    """Of a place with `members`. No interval spans a kink of the profile, or the position `cut`
    within an element, so the sum is exact on either side of that."""
    names: Any = place.members
    run = mesh.run(names)
    table = np.array(place.profile or [[0, 1], [1, 1]], dtype=float)
    top = _breadth(list(run.values())[-1].elements[-1], 1.0)
    for (label, member), (start, end) in zip(run.items(), pairwise(_ends(run)), strict=True):
        step = (end - start) / len(member.elements)
        for index, element in enumerate(member.elements):
            kinks = np.clip((table[:, 0] - start) / step - index, 0, 1)
            for low, high in pairwise(np.unique([0, cut, 1, *kinks])):
                positions = low + (high - low) * (_POINTS + 1) / 2
                along = start + step * (index + positions)
                sizes = np.interp(along, table[:, 0], table[:, 1], left=0, right=0)
                if place.wind_exponent is not None:
                    breadths = np.array([_breadth(element, at) for at in positions])
                    sizes = along ** (2 * place.wind_exponent) * breadths / top
                sizes *= _WEIGHTS / 2 * (high - low) * member.length / len(member.elements)
                yield from (PointLoad(label, index, *x) for x in zip(positions, sizes, strict=True))


def _ends(run: dict[str, Member]) -> np.ndarray:
    ends = np.cumsum([0.0, *(member.length for member in run.values())])
    return ends / ends[-1]


def _breadth(element: Any, position: float) -> float:
    section = getattr(element, "section", None)
    section = section(position) if callable(section) else section
    return getattr(section, "height", 0.0) or 1.0
