"""Tell rigid modes from soft ones, and rigid bodies from mechanisms."""

import numpy as np
from jaxtyping import Float

from tuneforce.errors import InputError
from tuneforce.findings import Finding
from tuneforce.structures.eigensolvers import Vectors
from tuneforce.structures.locations import TRANSLATIONS
from tuneforce.structures.mesh import Mesh
from tuneforce.structures.structure import Structure

# An eigenvalue within the rounding of the matrix is zero only if the next is this much larger.
_GAP = 100


def check_attached(structure: Structure) -> None:
    """Refuse a structure with no mass, or with a DOF on which nothing depends."""
    masses = structure.mass.diagonal()
    if not (masses > 0).any():
        raise InputError(
            "The structure has no mass where it can move. Give it a density or masses.",
            ("structure",),
        )
    largest = masses.max(), structure.stiffness.diagonal().max() or 1.0
    if not all(1e-60 < value < 1e60 for value in largest):
        raise InputError(
            f"A mass of {largest[0]:.3g} with a stiffness of {largest[1]:.3g} is beyond any "
            "structure. Check the exponents; units are SI.",
            ("structure",),
        )
    loose = (masses <= 0) & (structure.stiffness.diagonal() <= 0)
    if loose.any():
        raise InputError(
            f"Neither stiffness nor mass acts on {structure.describe(int(np.argmax(loose)))}. "
            "Attach it, remove it, or hold it in `supports`.",
            ("structure",),
        )


def count_rigid_modes(
    structure: Structure, eigenvalues: Float[np.ndarray, " mode"], shapes: Vectors
) -> int:
    """A rigid mode's strain energy is a sum that cancels down to the rounding of its terms."""
    terms = np.sum(abs(shapes) * (abs(structure.stiffness) @ abs(shapes)), axis=0)
    # Where a mode has no terms at all, the eigensolver's own rounding remains.
    noise = 1e-26 * abs(eigenvalues).max()
    blurred = abs(eigenvalues) <= structure.precision * terms + noise
    if (negative := (eigenvalues < 0) & ~blurred).any():
        where = structure.describe(int(np.argmax(abs(shapes[:, np.argmax(negative)]))))
        raise InputError(
            f"The stiffness matrix is indefinite: a motion that is largest at {where} releases "
            "energy. Check the signs of its entries, and export it with all digits.",
            ("structure", "stiffness"),
        )
    zero = eigenvalues <= np.finfo(float).eps * terms + noise
    candidates = int(np.cumprod(blurred).sum())
    for count in range(candidates, 0, -1):
        following = eigenvalues[count] if count < len(eigenvalues) else np.inf
        if zero[count - 1] or following > _GAP * abs(eigenvalues[:count]).max():
            return count
    return 0


def check_rigid_modes(structure: Structure, shapes: Vectors) -> tuple[Finding, ...]:
    """Refuse a mechanism where the geometry shows it, and warn where one is likely."""
    count, mesh = shapes.shape[1], structure.mesh
    # A chain cannot be a mechanism, and with gears its rigid motion is not one body's.
    if mesh is None or not count or mesh.dimensions == 1:
        if count <= 6:
            return ()
        return (
            Finding(
                "rigid_modes",
                f"The structure has {count} modes of zero frequency, and one free body has six. "
                "Check it for mechanisms and loose parts.",
                numbers={"count": count},
            ),
        )
    distortion = _distortion(structure, mesh, shapes)
    if abs(distortion).max() > 1e-3 * abs(shapes).max():
        worst = shapes @ np.linalg.svd(distortion, full_matrices=False).Vh[0]
        where = structure.describe(int(np.argmax(abs(worst))))
        raise InputError(
            f"The structure is a mechanism: {where} can move without straining any element. "
            "Add an element or a support there. Thousands of elements in one beam look the same, "
            "because rounding hides their stiffness: use fewer.",
            ("structure",),
        )
    if not mesh.supports:
        return ()
    where = structure.describe(int(np.argmax(np.linalg.norm(shapes, axis=1))))
    return (
        Finding(
            "rigid_modes",
            f"The supports leave the structure free to move as a rigid body, most of all {where}. "
            "Add a support unless that is meant.",
            numbers={"count": count},
        ),
    )


def _distortion(structure: Structure, mesh: Mesh, shapes: Vectors) -> Float[np.ndarray, "row mode"]:
    """What no rigid motion of the whole mesh, supports included, explains of these shapes."""
    points = np.array([mesh.point(node) for node in mesh.nodes])
    motions = np.tile(np.eye(6), (len(points), 1, 1))
    for axis in range(3):
        motions[:, :3, 3 + axis] = np.cross(np.eye(3)[axis], points - points.mean(axis=0))
    held = [
        structure.rows[node][name]
        for node, names in mesh.supports.items()
        for name in names
        if name in TRANSLATIONS
    ]
    bodily = motions.reshape(-1, 6)[[*structure.numbering, *held]]
    shapes = np.vstack([shapes, np.zeros((len(held), shapes.shape[1]))])
    return shapes - bodily @ np.linalg.lstsq(bodily, shapes)[0]
