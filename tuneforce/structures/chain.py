"""Masses in a row, joined by springs."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tuneforce.errors import InputError
from tuneforce.structures.elements import Spring
from tuneforce.structures.mesh import Member, Mesh, PointMass

PerSpring = float | Sequence[float]


def chain(
    masses: Sequence[float],
    stiffness: PerSpring,
    damper: PerSpring = 0.0,
    *,
    supports: str = "start",
    length: PerSpring = 1.0,
    area: PerSpring = 1.0,
    groups: Sequence[str] | None = None,
) -> Mesh:
    """Masses are nodes 1, 2, ... and springs are elements 1, 2, ..., both from the start.

    `supports` (start, end, both or none) says where a further spring leads to the ground.
    """
    labels = [str(number + 1) for number in range(len(masses))]
    ends = [None] * (supports in ("start", "both")), [None] * (supports in ("end", "both"))
    links = list(pairwise([*ends[0], *labels, *ends[1]]))
    given = {"stiffness": stiffness, "damper": damper, "length": length, "area": area}
    for name, value in {**given, "groups": groups}.items():
        if isinstance(value, Sequence) and len(value) != len(links):
            raise InputError(
                f"`{name}` has {len(value)} values, but {len(masses)} masses with "
                f"`supports: {supports}` have {len(links)} springs. Give one for each spring.",
                ("structure", name),
            )
    table = np.column_stack([np.broadcast_to(value, len(links)) for value in given.values()])
    members = {
        str(index + 1): Member(
            link, (Spring(np.eye(6)[0], *table[index]),), groups[index] if groups else None
        )
        for index, link in enumerate(links)
    }
    lengths = table[:, 2] if ends[0] else np.append(0.0, table[:, 2])
    return Mesh(
        nodes={label: (float(x),) for label, x in zip(labels, np.cumsum(lengths), strict=False)},
        directions=("x",),
        members=members,
        masses={label: PointMass(mass) for label, mass in zip(labels, masses, strict=True)},
    )
