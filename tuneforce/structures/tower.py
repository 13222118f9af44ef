"""A tower from its table of heights, masses per length and bending stiffnesses."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from tuneforce.errors import InputError
from tuneforce.structures.frame import Frame
from tuneforce.structures.sections import Section
from tuneforce.structures.validation import as_numbers, as_size

# So many finite elements at least, which follow the lowest five modes or so.
_ELEMENTS = 12


def tower(
    height: ArrayLike,
    mass_per_length: ArrayLike,
    bending_stiffness: ArrayLike,
    *,
    diameter: ArrayLike | None = None,
    young_modulus: float = 210e9,
    gravity: bool = True,
) -> Frame:
    """A plane frame that stands along y and bends along x. Add masses, and assemble it.

    The rows are nodes 1, 2, ... from the base, and the elements between them are 1, 2, ..., which
    form the group `tower`. Each property is one value, or one for each row and linear in between.
    The tower does not stretch.

    Args:
        height: Of each row, in m and rising.
        mass_per_length: In kg/m.
        bending_stiffness: E I, in N m².
        diameter: In m. It locates the surfaces for a `fibre`, and shapes a wind profile.
        young_modulus: In Pa. It turns strain into stress.
        gravity: Whether the weight acts, as in `Frame`.
    """
    heights = np.ravel(as_numbers("height", height)).astype(float)
    if len(heights) < 2 or not np.all(np.diff(heights) > 0):
        raise InputError("`height` needs two or more rows, which rise.", ("structure", "height"))
    masses = _column("mass_per_length", mass_per_length, len(heights))
    inertias = _column("bending_stiffness", bending_stiffness, len(heights))
    inertias = [value / as_size("young_modulus", young_modulus) for value in inertias]
    sizes: Sequence[float | None] = [None] * len(heights)
    if diameter is not None:
        sizes = _column("diameter", diameter, len(heights))
    # An area of 1 m² only carries the weight down, which any area would.
    sections = [
        Section(young_modulus, 0.0, area=1.0, inertia=inertia, added_mass=mass, height=size)
        for mass, inertia, size in zip(masses, inertias, sizes, strict=True)
    ]
    frame = Frame(2, directions=("x", "rz"), gravity="-y" if gravity else None)
    for number, level in enumerate(heights, start=1):
        frame.add_node(number, (0.0, level))
    divisions = np.ceil(_ELEMENTS * np.diff(heights) / np.ptp(heights) - 1e-9).astype(int)
    for row, count in enumerate(divisions):
        frame.add_beam(
            row + 1,
            (row + 1, row + 2),
            sections[row],
            end_section=sections[row + 1],
            divisions=max(count, 1),
            group="tower",
        )
    return frame


def _column(name: str, values: ArrayLike, rows: int) -> list[float]:
    column = np.ravel(as_numbers(name, values))
    if len(column) not in (1, rows):
        raise InputError(
            f"`{name}` has {len(column)} values for {rows} heights. Give one, or one for each.",
            ("structure", name),
        )
    return [as_size(name, value) for value in np.broadcast_to(column, rows)]
