"""Project a structure, with its forces and sensors, on modes and residual vectors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import sparse

from tuneforce.errors import InputError
from tuneforce.structures.damping import MatrixDamping, ModalDamping
from tuneforce.structures.doubts import added_masses, clamps, joint_loads, pins, spring_parts
from tuneforce.structures.eigensolvers import Vectors
from tuneforce.structures.locations import CHANNEL_TYPES, DERIVATIVES, Channel, Load
from tuneforce.structures.modal_model import Dependence, ModalModel
from tuneforce.structures.modes import Eigensolution, Modes, choose_mode_count
from tuneforce.structures.readout import (
    channel_shares,
    channel_weights,
    direct_reading,
    load_weights,
    tilt_weights,
)
from tuneforce.structures.structure import VARIED, Structure
from tuneforce.structures.validation import as_count, as_size

ASSUMED_DAMPING_RATIO = 0.01
# Sensors come first among the channels, so they are the ones that get residual vectors.
_MAX_READOUT_VECTORS = 24
_VARIED_MODES = 3


def reduce(
    structure: Structure | Eigensolution,
    loads: Sequence[Load],
    channels: Sequence[Channel],
    count: int | None = None,
    *,
    sample_rate_hz: float | None = None,
    parts: bool = True,
    riders: Sequence[Channel] = (),
    joints: bool = True,
) -> ModalModel:
    """A structure between its loads and channels, on its lowest modes and the statics of the rest.

    With the mass-normalised modes Φ, their eigenvalues Λ and the loads' patterns B, the basis is
    Φ and the massless residual vectors  (K⁻¹ - Φ Λ⁻¹ Φᵀ) B,  made K-orthonormal. The static
    response to the loads is then exact, as in the mode-acceleration method (Dickens, Nakagawa and
    Wittbrodt, Computers & Structures 62, 1997). A free structure is balanced by inertia relief.

    Args:
        structure: The full model.
        loads: The columns of the model's `loads`, (basis, force).
        channels: The rows of its `shapes`, (channel, basis): sensors, then virtual sensors.
        count: How many modes to keep, rigid ones included; all if there are fewer. By default
            those up to 1.25 times the Nyquist frequency, and at most 40.
        sample_rate_hz: The record's rate, for that default.
        parts: Whether to prepare for corrections of the stiffness. The basis then also holds the
            static response to each static channel's own weights, which makes its reading right
            to first order in any correction.
        riders: Further channels, after the others, that leave the basis as it is.
        joints: With `parts`, whether the basis also holds the static response across each spring
            and joint, so that it follows a large change of those, and carries a shaft's drag.
    """
    solution = structure if isinstance(structure, Eigensolution) else Eigensolution(structure)
    loads, channels = _listed(loads, Load, "loads"), _listed(channels, Channel, "channels")
    if count is not None:
        count = len(solution.lowest(as_count("count", count)))
    rate_hz = None if sample_rate_hz is None else as_size("sample_rate_hz", sample_rate_hz)
    count, _ = choose_mode_count(solution, count, rate_hz)
    structure, modes = solution.structure, solution.lowest(count)
    patterns = np.zeros((structure.size, len(loads)))
    carried = np.zeros((structure.expansion.shape[0], len(loads)))
    for index, load in enumerate(loads):
        patterns[:, index], carried[:, index] = load_weights(structure, load)

    leading, channels = len(channels), [*channels, *riders]
    derivatives = tuple(DERIVATIVES[channel.type] for channel in channels)
    weights = _stacked([channel_weights(structure, each) for each in channels], len(carried))
    tilts = _stacked([tilt_weights(structure, each) for each in channels], len(carried))
    tilts = tilts @ structure.expansion
    readouts = weights @ structure.expansion
    # Accelerometers feel the base's acceleration; all else is read relative to the base.
    feedthrough = (weights @ carried) * (np.array(derivatives) == 2)[:, None]
    is_force = np.array([CHANNEL_TYPES[each.type].is_section_force for each in channels], bool)
    for row, channel in enumerate(channels):
        if is_force[row] or channel.type == "load":
            feedthrough[row] = [direct_reading(structure, channel, load) for load in loads]
    if (silent := abs(readouts).sum(axis=1) + abs(feedthrough).sum(axis=1) == 0).any():
        raise InputError(
            "This sensor always reads zero: it sits on a support, or its weights cancel. "
            "Put it where the structure moves.",
            channels[int(np.argmax(silent))].key,
        )

    named = structure.parts if parts else {}
    static = [index for index in range(leading) if derivatives[index] == 0 and parts]
    static = [index for index in static if channels[index].type != "load"]
    tilted = np.flatnonzero(np.diff(tilts.indptr)[:leading] * parts)
    read = sparse.vstack([readouts[static], tilts[tilted]], format="csr")[:_MAX_READOUT_VECTORS]
    sources = np.hstack([patterns[:, [not load.rides for load in loads]], read.toarray().T])
    if parts and joints:
        sources = np.hstack(
            [sources, joint_loads(structure), _varied_loads(structure, modes.shapes)]
        )
    basis = np.hstack([modes.shapes, _residual_vectors(solution, sources, count)])
    size = basis.shape[1]
    # These stay on the host: placing them on a device would start JAX for nothing.
    arrays: dict[str, Any] = {
        "mass": np.eye(count),
        "damping": _damping(structure, modes),
        "stiffness": np.diag(np.append(modes.eigenvalues, np.ones(size - count))),
        "loads": basis.T @ patterns,
        "shapes": readouts @ basis,
        "feedthrough": feedthrough,
        "stiffness_parts": _project(
            [part.stiffness for part in named.values()], basis, modes.rigid_count
        ),
        "mass_parts": _project([part.mass for part in named.values()], modes.shapes),
    }
    arrays["tilts"] = tilts @ basis if tilts.count_nonzero() else None
    if parts:
        arrays |= clamps(solution, count, basis, weights) | {
            "spring_parts": spring_parts(structure)
        }
        arrays |= pins(structure, modes, basis) if joints else {}
        # A shaken base loads each mass, which a factor on the mass alone would miss.
        arrays |= {} if carried.any() else added_masses(structure, modes.shapes)
        arrays |= _dependences(structure, modes, basis, loads, channels)
    dashpots = [term.matrix for term in structure.damping if isinstance(term, MatrixDamping)]
    if joints and dashpots and modes.rigid_count and size > count:
        # A steady speed makes their force a static load, which the truncated modes carry too.
        drag = basis.T @ sum(matrix @ modes.shapes for matrix in dashpots)
        arrays["residual_damping"] = drag * np.outer(
            np.arange(size) >= count, modes.eigenvalues == 0
        )
    arrays["has_rigid_modes"] = modes.rigid_count > 0
    model = ModalModel(**arrays, part_names=tuple(named), derivatives=derivatives)
    if not is_force.any():
        return model
    shares = np.zeros((len(channels), len(named), size))
    for row in np.flatnonzero(is_force).tolist():
        shares[row] = _force_parts(structure, channels[row], model, row, basis)
    arrays = {"section_forces": 1.0 * is_force, "force_parts": shares}
    return replace(model, **arrays)


def _damping(structure: Structure, modes: Modes) -> Float[np.ndarray, "mode mode"]:
    terms = structure.damping or (ModalDamping((ASSUMED_DAMPING_RATIO,)),)
    return np.asarray(np.sum([term.project(modes.eigenvalues, modes.shapes) for term in terms], 0))


def _varied_loads(structure: Structure, shapes: Vectors) -> Vectors:
    """What a change of each varied value puts on the lowest modes' shapes."""
    changes = (each[-1].stiffness - structure.stiffness for each in structure.variations.values())
    lowest = shapes[:, :_VARIED_MODES]
    return np.hstack([shapes[:, :0], *(change @ lowest for change in changes)])


def _dependences(
    structure: Structure,
    modes: Modes,
    basis: Vectors,
    loads: Sequence[Load],
    channels: Sequence[Channel],
) -> dict[str, Any]:
    """The fields of a modal model for the structure's variations."""
    if not structure.variations:
        return {}

    def projected(each: Structure) -> list[np.ndarray]:
        stiffness = _project([each.stiffness.tocoo()], basis, modes.rigid_count)[0]
        patterns = np.reshape([load_weights(each, load)[0] for load in loads], (-1, each.size))
        weights = _stacked([channel_weights(each, x) for x in channels], each.expansion.shape[0])
        matrices = modes.shapes.T @ (each.mass @ modes.shapes), _damping(each, modes), stiffness
        return [*matrices, basis.T @ patterns.T, weights @ each.expansion @ basis]

    given, dependences, slopes = projected(structure), [], []
    to_powers = np.linalg.inv((np.array(VARIED)[:, None] - 1) ** np.arange(1, len(VARIED) + 1))
    for varied in structure.variations.values():
        arrays = zip(given, *map(projected, varied), strict=True)
        *own, shapes = (np.stack([x - old for x in new], -1) @ to_powers.T for old, *new in arrays)
        dependences.append(Dependence(*own))
        slopes.append(shapes.swapaxes(1, 2))
    return {"dependences": tuple(dependences), "shape_slopes": np.stack(slopes, axis=1)}


def _stacked(rows: Sequence[np.ndarray], size: int) -> sparse.csr_array:
    each = [sparse.csr_array(row[None]) for row in rows]
    return sparse.vstack([sparse.csr_array((0, size)), *each], format="csr")


def _force_parts(
    structure: Structure, channel: Channel, model: ModalModel, row: int, basis: Vectors
) -> Float[np.ndarray, "part basis"]:
    """A section force grows with the stiffness of its own members. Weighted DOFs name none, so
    they keep their influence function."""
    shares = channel_shares(structure, channel)
    if structure.mesh is None or not any(shares):
        return np.asarray(model.influence(model.shapes[row]) @ model.stiffness_parts)
    found = np.zeros((len(model.part_names), basis.shape[1]))
    for label in filter(None, shares):
        member = structure.mesh.members[label]
        names = (name for name in (member.group, label, member.section_name) if name)
        if part := next((name for name in names if name in model.part_names), None):
            found[model.part_names.index(part)] += shares[label] @ structure.expansion @ basis
    return found


def _listed(items: Any, kind: type, name: str) -> list[Any]:
    if not isinstance(items, Sequence) or not all(isinstance(item, kind) for item in items):
        raise InputError(f"`{name}` must be a list of `{kind.__name__}`, not {items!r:.60}.")
    # An error's key says which one is wrong.
    return [x if x.key else replace(x, key=(name, index)) for index, x in enumerate(items)]


def _residual_vectors(solution: Eigensolution, sources: Vectors, count: int) -> Vectors:
    """A basis of unit stiffness for what the kept modes miss of the sources' static response."""
    if not sources.shape[1]:
        return sources
    modes = solution.lowest(count)
    elastic, stiffness = modes[modes.rigid_count :], solution.structure.stiffness
    vectors = solution.residual_response(sources, count)
    missed = np.sum(vectors * (stiffness @ vectors), axis=0)
    kept = np.sum((elastic.shapes.T @ sources) ** 2 / elastic.eigenvalues[:, None], axis=0)
    basis = vectors[:, :0]
    # Gram-Schmidt in the order given: a stored correction must meet the same basis again.
    for index in np.flatnonzero(missed > 1e-14 * kept):
        vector = vectors[:, index]
        for _ in range(2):
            vector = vector - basis @ (basis.T @ (stiffness @ vector))
        if (energy := vector @ (stiffness @ vector)) > 1e-12 * missed[index]:
            basis = np.column_stack([basis, vector / np.sqrt(energy)])
    return basis


def _project(
    matrices: Sequence[sparse.coo_array], basis: Vectors, rigid_count: int = 0
) -> Float[np.ndarray, "part basis basis"]:
    projected = np.zeros((len(matrices), basis.shape[1], basis.shape[1]))
    for index, matrix in enumerate(matrices):
        rows = np.unique(matrix.row)
        projected[index] = basis[rows].T @ (matrix.tocsr()[rows] @ basis)
    projected[:, :rigid_count] = projected[:, :, :rigid_count] = 0
    return (projected + projected.transpose(0, 2, 1)) / 2
