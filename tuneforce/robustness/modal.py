"""A changed modal model expressed in its own modes again, with damping that follows the change."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from tuneforce.structures.damping import Damping, MatrixDamping
from tuneforce.structures.modal_model import ModalModel


def _diagonal(eigenvalues: Float[np.ndarray, " mode"], size: int) -> np.ndarray:
    """The stiffness as a reduction builds it."""
    return np.diag(np.concatenate([eigenvalues, np.ones(size - len(eigenvalues))]))


def _is_in_own_modes(model: ModalModel) -> bool:
    n, M, K = model.mode_count, np.asarray(model.mass), np.asarray(model.stiffness)
    diagonal = K.diagonal().tolist()
    is_diagonal = np.count_nonzero(M) == n and np.count_nonzero(K) == len(K) - diagonal.count(0)
    is_scaled = {*M.diagonal().tolist(), *diagonal[n:]} == {1}
    return bool(is_diagonal and is_scaled and diagonal[:n] == sorted(diagonal[:n]))


def _own_basis(model: ModalModel) -> tuple[Float[np.ndarray, " mode"], np.ndarray]:
    """The eigenvalues, and the modes and residual vectors as columns in the model's basis."""
    n, K = model.mode_count, np.asarray(model.stiffness)
    if _is_in_own_modes(model):
        return K.diagonal()[:n], np.eye(len(K))
    residuals = np.linalg.inv(np.linalg.cholesky(K[n:, n:])).T
    following = -residuals @ (residuals.T @ K[n:, :n])
    whitener = np.linalg.inv(np.linalg.cholesky(model.mass))
    condensed = K[:n, :n] + K[:n, n:] @ following
    eigenvalues, vectors = np.linalg.eigh(whitener @ condensed @ whitener.T)
    eigenvalues[: np.sum(np.diag(K) == 0)] = 0
    if eigenvalues.min() < 0:
        raise np.linalg.LinAlgError("The stiffness is not positive.")
    modes = whitener.T @ vectors
    basis = np.zeros_like(K)
    basis[:n, :n] = modes * np.where(np.diag(modes) < 0, -1, 1)
    basis[n:, :n], basis[n:, n:] = following @ basis[:n, :n], residuals
    return eigenvalues, basis


def frequencies_hz(model: ModalModel) -> Float[np.ndarray, " mode"]:
    """The undamped natural frequencies of a model whose matrices may be full."""
    return np.sqrt(_own_basis(model)[0]) / (2 * np.pi)


def rediagonalised(
    changed: ModalModel, original: ModalModel, damping: Sequence[Damping], *, parts: bool = True
) -> ModalModel:
    """`changed` with unit mass and diagonal stiffness, as a reduction would have built it.

    Both models share one basis. Of the structure's `damping`, Rayleigh terms are rebuilt from the
    new matrices, modal terms keep their ratios, and matrices stay what they are. Without `parts`,
    the parts' matrices are not transformed, which is faster and leaves them meaningless.
    """
    n = changed.mode_count
    eigenvalues, basis = _own_basis(changed)
    modes = basis[:n, :n]
    new: dict[str, Any] = {
        "mass": np.eye(n),
        "stiffness": _diagonal(eigenvalues, len(basis)),
        "damping": _rebuilt(np.asarray(changed.damping), damping, original, eigenvalues, modes),
    }
    return replace(changed.on_basis(basis, parts), **new)


def _rebuilt(
    matrix: np.ndarray,
    terms: Sequence[Damping],
    original: ModalModel,
    eigenvalues: np.ndarray,
    modes: np.ndarray,
) -> Float[np.ndarray, "mode mode"]:
    proportional = [term for term in terms if not isinstance(term, MatrixDamping)]
    if not proportional:
        return modes.T @ matrix @ modes
    old_eigenvalues, old_basis = _own_basis(original)
    old_modes = old_basis[: len(modes), : len(modes)]
    before, after = (
        np.sum([np.diag(term.project(values, modes)) for term in proportional], axis=0)
        for values in (old_eigenvalues, eigenvalues)
    )
    matrix = old_modes.T @ matrix @ old_modes
    if len(proportional) == len(terms):
        # Scaling, unlike replacing, keeps whatever factors were learned for the damping.
        growth = np.sqrt(np.divide(after, before, out=np.ones_like(after), where=before > 0))
        return matrix * np.outer(growth, growth)
    strengths, directions = np.linalg.eigh(matrix - np.diag(before))
    directions = np.linalg.solve(old_modes, modes).T @ directions
    return np.diag(after) + directions * np.maximum(strengths, 0) @ directions.T
