"""How well a model explains Fourier lines: Whittle's likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Complex, Float

from tuneforce.systems.identification.model import PoleModel
from tuneforce.systems.identification.spectra import Lines


@dataclass(frozen=True)
class Residuals:
    """One record's lines, less the model's response to the forces and to the seam."""

    lines: Lines
    transfer: Complex[np.ndarray, "line channel source"]
    # The inverse of the noise's transfer, and the noise that it finds.
    whitener: Complex[np.ndarray, "line channel channel"]
    noise: Complex[np.ndarray, "line channel"]
    # The jump of the state at the seam, and the noise that each of its real numbers explains.
    jump: Complex[np.ndarray, " pole"]
    seam_effects: Complex[np.ndarray, "line channel number"]

    @property
    def unexplained(self) -> Complex[np.ndarray, "line channel"]:
        return times(self.transfer[:, :, -self.noise.shape[1] :], self.noise)


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each line's matrix times its vector."""
    return (matrices @ vectors[:, :, None])[:, :, 0]


def by_parts(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    """Slopes by real and imaginary parts, from those by complex numbers and their conjugates."""
    return np.concatenate([upper + lower, 1j * (upper - lower)], axis=-1)


def real_rows(values: np.ndarray, weight: Float[np.ndarray, " line"]) -> np.ndarray:
    """(line, channel, column) as the rows of a real, weighted least-squares problem."""
    rows = (values * np.sqrt(weight)[:, None, None]).reshape(-1, values.shape[-1])
    return np.concatenate([rows.real, rows.imag])


def damped_solve(normal: np.ndarray, right: np.ndarray, damping: float) -> np.ndarray:
    """Solve normal equations in which some unknowns may have no effect."""
    scale = np.sqrt(np.where(np.diag(normal) > 0, np.diag(normal), 1.0))
    scaled = normal / np.outer(scale, scale) + damping * np.eye(len(scale))
    return np.linalg.solve(scaled, right / scale[:, None]) / scale[:, None]


def residuals(model: PoleModel, lines: Lines) -> Residuals:
    transfer, count = model.transfer(lines.angle), model.force_count
    whitener = np.linalg.inv(transfer[:, :, count:])
    noise = times(whitener, lines.responses - times(transfer[:, :, :count], lines.forces))
    upper, lower = model.resolvents(lines.angle) * (lines.seam * np.exp(1j * lines.angle))[:, None]
    effects = by_parts(
        whitener @ model.shapes * upper[:, None], whitener @ model.shapes.conj() * lower[:, None]
    )
    rows = real_rows(effects, lines.weight)
    target = real_rows(noise[:, :, None], lines.weight)
    parts = damped_solve(rows.T @ rows, rows.T @ target, 1e-12)[:, 0]
    jump = parts[: len(model.poles)] + 1j * parts[len(model.poles) :]
    return Residuals(lines, transfer, whitener, noise - effects @ parts, jump, effects)


@dataclass(frozen=True)
class Misfit:
    """`per_line` is the negative log-likelihood of each line once the noise has `noise_cov`."""

    records: tuple[Residuals, ...]
    noise_cov: Float[np.ndarray, "channel channel"]
    per_line: Float[np.ndarray, " line"]
    weight: Float[np.ndarray, " line"]

    @property
    def mean(self) -> float:
        return float(np.average(self.per_line, weights=self.weight))

    def errors(self) -> Float[np.ndarray, " channel"]:
        """The share of each channel that the forces do not explain."""
        left = np.concatenate([record.unexplained for record in self.records])
        whole = np.concatenate([record.lines.responses for record in self.records])
        return np.sqrt(self.weight @ np.abs(left) ** 2 / (self.weight @ np.abs(whole) ** 2))


def misfit(model: PoleModel, records: Sequence[Lines]) -> Misfit:
    found = tuple(residuals(model, lines) for lines in records)
    noise = np.concatenate([record.noise for record in found])
    weight = np.concatenate([lines.weight for lines in records])
    cov = (noise.T * weight @ noise.conj()).real / weight.sum()
    # Copies of one channel, and records without noise, leave no noise to measure.
    cov = cov + 1e-6 * np.eye(len(cov))
    distance = np.sum(noise.conj() * (noise @ np.linalg.inv(cov)), axis=1).real
    # Fitting the seams took up some of the noise.
    cov = cov / max(1 - model.order * len(records) / (2 * noise.size), 0.01)
    volume = np.concatenate([np.linalg.slogdet(record.whitener)[1] for record in found])
    return Misfit(found, cov, distance + np.linalg.slogdet(cov)[1] - 2 * volume, weight)
