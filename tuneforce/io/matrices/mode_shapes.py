"""Mode shapes in Universal Files: dataset 55."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from tuneforce.errors import InputError
from tuneforce.io.access import damaged
from tuneforce.io.formats import detect_format
from tuneforce.io.matrices.labelled import DIRECTIONS, Dof
from tuneforce.io.readers.uff_sets import KIND, Datasets, open_datasets

_NODAL_DATA_SET = 55
_NORMAL_MODE, _COMPLEX_MODES = 2, (3, 7)
_VECTOR_DATA = (2, 3)  # translations, and translations with rotations
_NOTABLE_COMPLEXITY = 0.1


@dataclass(frozen=True)
class ModeShapes:
    """Real modes in SI units, by rising frequency. NaN marks what the file does not give."""

    frequencies_hz: Float[np.ndarray, " mode"]
    damping_ratios: Float[np.ndarray, " mode"]
    modal_masses: Float[np.ndarray, " mode"]
    shapes: Float[np.ndarray, "dof mode"]
    dofs: tuple[Dof, ...]
    warnings: tuple[str, ...] = ()


def read_mode_shapes(path: Path) -> ModeShapes:
    """The modes of a file. Complex shapes are turned to the nearest real ones."""
    if detect_format(path) != "uff":
        raise InputError(f"{path.name} is not a Universal File. Export the modes as dataset 55.")
    with open_datasets(path) as sets:
        datasets = [_read(sets, index, path.name) for index in sets.indices(_NODAL_DATA_SET)]
        modes = [dataset for dataset in datasets if _is_mode(dataset)]
        if not modes:
            raise InputError(
                f"{path.name} holds no mode shapes, only {sets.contents()}. Export normal or "
                "complex modes as dataset 55."
            )
        per_metre, per_newton = sets.units()
        by_dof = [_shape_by_dof(mode) for mode in modes]
    dofs = tuple(by_dof[0])
    if any(shape.keys() != by_dof[0].keys() for shape in by_dof):
        raise InputError(f"The modes of {path.name} have different nodes. Export one set of modes.")
    shapes = np.array([[shape[dof] for shape in by_dof] for dof in dofs])
    frequencies, ratios, masses = np.array([_modal_values(mode) for mode in modes]).T
    if not (np.isfinite(shapes).all() and np.isfinite(frequencies).all()):
        raise damaged(path.name, KIND, "its modes hold values that are not finite")

    # This keeps the modal masses as they are, so shapes of unit modal mass stay so.
    is_translation = np.array([[name in DIRECTIONS[:3]] for _, name in dofs])
    shapes = shapes * np.sqrt(per_metre * per_newton) / np.where(is_translation, per_metre, 1)
    turned = shapes * np.exp(-0.5j * np.angle(np.sum(shapes**2, axis=0)))
    sizes = np.linalg.norm(turned, axis=0)
    lost = np.linalg.norm(turned.imag, axis=0) / np.where(sizes > 0, sizes, 1)
    warnings = []
    if lost.max() > _NOTABLE_COMPLEXITY:
        warnings.append(
            f"The mode at {frequencies[lost.argmax()]:.5g} Hz in {path.name} is complex, and "
            f"loses {lost.max():.0%} of its shape as a real mode. If that matters, calibrate "
            "from the test's records with a structure of type `identified`."
        )
    order = np.argsort(frequencies, kind="stable")
    return ModeShapes(
        frequencies[order],
        ratios[order],
        masses[order],
        turned.real[:, order],
        dofs,
        tuple(warnings),
    )


def _read(sets: Datasets, index: int, label: str) -> dict[str, Any]:
    try:
        return sets.read(index)
    except Exception as error:  # pyuff raises nothing more specific, and does not say why.
        raise InputError(
            f"Dataset {index + 1} of {label} is damaged, or is a complex mode with rotations, "
            "which needs pyuff 2.8. Export real modes, or complex ones with translations only."
        ) from error


def _is_mode(dataset: dict[str, Any]) -> bool:
    if dataset["data_ch"] not in _VECTOR_DATA:
        return False
    if dataset["analysis_type"] in _COMPLEX_MODES:
        return bool(dataset["eig"].imag >= 0)  # its conjugate adds nothing
    return bool(dataset["analysis_type"] == _NORMAL_MODE)


def _shape_by_dof(mode: dict[str, Any]) -> dict[Dof, complex]:
    components = np.column_stack([mode[f"r{n + 1}"] for n in range(mode["n_data_per_node"])])
    return {
        (int(node), name): value
        for node, values in zip(mode["node_nums"], components, strict=True)
        for name, value in zip(DIRECTIONS, values, strict=False)
    }


def _modal_values(mode: dict[str, Any]) -> tuple[float, float, float]:
    """Frequency, damping ratio and modal mass. Writers put 0 for what they do not know."""
    if mode["analysis_type"] == _NORMAL_MODE:
        frequency, mass = mode["freq"], mode["modal_m"]
        ratio = (mode["modal_damp_vis"] or 0) + (mode["modal_damp_his"] or 0) / 2
    else:
        pole = mode["eig"]
        frequency, ratio = abs(pole) / (2 * np.pi), -pole.real / (abs(pole) or 1)
        mass = abs(mode["modal_a"]) / (2 * pole.imag) if pole.imag else 0
    return frequency, ratio or np.nan, mass or np.nan
