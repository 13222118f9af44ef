"""Masses in a row, joined by springs."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tuneforce.errors import InputError
from tuneforce.structures.assembly import assemble
from tuneforce.structures.damping import MatrixDamping
from tuneforce.structures.elements import Spring
from tuneforce.structures.locations import components
from tuneforce.structures.mesh import Member, Mesh, PointMass
from tuneforce.structures.structure import Structure
from tuneforce.structures.validation import as_count, as_numbers, as_size, one_of


def chain(
    mass: ArrayLike,
    stiffness: ArrayLike,
    damping: Any = None,
    *,
    count: int | None = None,
    supports: Literal["start", "end", "both", "none"] = "start",
    damper: ArrayLike = 0.0,
    length: ArrayLike = 1.0,
    area: ArrayLike = 1.0,
    groups: Sequence[str] | None = None,
    rotates: bool = False,
    gear_ratio: ArrayLike = 1.0,
    ground_damper: ArrayLike = 0.0,
) -> Structure:
    """Masses in a row, such as a shear building (Chopra, Dynamics of Structures, chapter 9).

        m[i] u''[i] + k[i] (u[i] - u[i-1]) - k[i+1] (u[i+1] - u[i]) = f[i]

    The masses are nodes and DOFs 1, 2, ..., and the springs are elements 1, 2, ..., both from
    the start. Each quantity is one value for all, or one for each.

    Args:
        mass: In kg, (mass,).
        stiffness: In N/m, (spring,).
        damping: As for `Structure.from_matrices`.
        count: The number of masses, where no list tells it.
        supports: Where a further spring leads to the ground.
        damper: A dashpot beside each spring, in N s/m.
        length: In m. A spring's strain is its elongation over this.
        area: In m². A spring's stress is its force over this.
        groups: For each spring, the name of the part whose stiffness factor it shares.
        rotates: It is a shaft line, which turns about x. Its masses are then moments of inertia
            in kg m², and its springs and dampers are in N m/rad and N m s/rad.
        gear_ratio: For each spring, its speed over that of the mass before it.
        ground_damper: For each mass, a dashpot to the ground, such as a bearing or a propeller.
    """
    one_of("supports", supports, ("start", "end", "both", "none"))
    ends = [None] * (supports in ("start", "both")), [None] * (supports in ("end", "both"))
    masses = _sizes("mass", mass, zero=True)
    stated = {"stiffness": stiffness, "damper": damper, "length": length, "area": area}
    stated["gear_ratio"] = gear_ratio
    given = {name: _sizes(name, value, zero=name == "damper") for name, value in stated.items()}
    if count is None:
        springs = len(given["stiffness"])
        by_springs = springs + 1 - len(ends[0]) - len(ends[1])
        count = by_springs if len(masses) == 1 and springs > 1 else len(masses)
    dashpots = _sizes("ground_damper", ground_damper, zero=True)
    for name, values in (("mass", masses), ("ground_damper", dashpots)):
        if len(values) not in (1, as_count("count", count)):
            raise InputError(
                f"`{name}` has {len(values)} values, but `count` is {count}.", ("structure", name)
            )
    labels = [str(number + 1) for number in range(count)]
    links = list(pairwise([*ends[0], *labels, *ends[1]]))
    sizes = {name: len(values) for name, values in given.items() if len(values) != 1}
    for name, size in (sizes | ({} if groups is None else {"groups": len(groups)})).items():
        if size != len(links):
            raise InputError(
                f"`{name}` has {size} values, but {count} masses with "
                f"`supports: {supports}` have {len(links)} springs. Give one for each spring.",
                ("structure", name),
            )
    table = np.column_stack([np.broadcast_to(value, len(links)) for value in given.values()])
    direction = "rx" if rotates else "x"
    axis = components(direction)
    members = {
        str(index + 1): Member(
            link, (Spring(axis, *table[index]),), None if groups is None else groups[index]
        )
        for index, link in enumerate(links)
    }
    lengths = table[:, 2] if ends[0] else np.append(0.0, table[:, 2])
    mesh = Mesh(
        nodes={label: (float(x),) for label, x in zip(labels, np.cumsum(lengths), strict=False)},
        directions=(direction,),
        members=members,
        masses={
            label: PointMass(0.0, (size, 0.0, 0.0)) if rotates else PointMass(size)
            for label, size in zip(labels, masses * (count // len(masses)), strict=True)
        },
    )
    structure = assemble(mesh, damping)
    if not any(dashpots):
        return structure
    grounded = sparse.diags_array(np.broadcast_to(dashpots, count), format="csr")
    return replace(structure, damping=(*structure.damping, MatrixDamping(grounded)))


def _sizes(name: str, values: ArrayLike, zero: bool) -> list[float]:
    return [as_size(name, value, zero) for value in np.atleast_1d(as_numbers(name, values))]
