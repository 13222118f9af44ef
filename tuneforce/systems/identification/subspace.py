"""Predictor-based subspace identification, on a frequency axis that may be warped.

A long autoregression predicts the channels from the past. The few combinations of the past that
its predictions depend on are the state, and two regressions on that state give the matrices.

A fast-sampled record needs a longer past than any regression can hold. Replacing the delay 1/z
by the all-pass (1/z − warp) / (1 − warp/z) spreads the low frequencies over the whole circle,
and keeps a model's order and stability.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from tuneforce.systems.identification.model import PoleModel, from_matrices
from tuneforce.systems.identification.spectra import Lines

# Relative to each signal's power. It only matters for records without noise.
_RIDGE = 1e-12
_CHUNK = 8192


def _record_moments(lines: Lines, warp: float, lags: int) -> np.ndarray:
    signals = np.column_stack([lines.forces, lines.responses, lines.seam])
    delay = np.exp(-1j * lines.angle)
    stretch = (1 - warp**2) / np.abs(1 - warp * delay) ** 2
    angle, width = -np.angle((delay - warp) / (1 - warp * delay)), signals.shape[1]
    products = np.zeros((lags + 1, width * width))
    for start in range(0, len(lines), _CHUNK):
        part = slice(start, start + _CHUNK)
        weighted = signals[part] * (lines.weight * stretch)[part, None]
        outer = (weighted[:, :, None] * signals[part, None].conj()).reshape(-1, width * width)
        products += (np.vander(np.exp(1j * angle[part]), lags + 1, True).T @ outer).real
    blocks = products.reshape(lags + 1, width, width)
    both_ways = np.concatenate([blocks[:0:-1].transpose(0, 2, 1), blocks])
    return both_ways[lags - np.subtract.outer(np.arange(lags + 1), np.arange(lags + 1))]


def lagged_moments(
    records: Sequence[Lines], warp: float, lags: int
) -> Float[np.ndarray, "lagged lagged"]:
    """Mean products of the forces and channels now and at each lag, clear of the seams."""
    total = np.zeros(())
    for lines in records:
        blocks = _record_moments(lines, warp, lags).transpose(0, 2, 1, 3)
        size = (lags + 1) * (blocks.shape[1] - 1)
        cross = blocks[:, :-1, :, -1].reshape(size, lags + 1)
        seam = cross @ np.linalg.solve(blocks[:, -1, :, -1], cross.T)
        total = total + blocks[:, :-1, :, :-1].reshape(size, size) - seam
    total = total / sum(lines.weight.sum() for lines in records)
    return total + _RIDGE * np.diag(np.diag(total) + np.diag(total).mean())


@dataclass(frozen=True)
class Subspace:
    """Mean products of the state, most telling entry first, the signals and the next state."""

    moments: Float[np.ndarray, "all all"]
    force_count: int
    channel_count: int
    warp: float

    @property
    def largest_order(self) -> int:
        return (len(self.moments) - self.force_count - self.channel_count) // 2

    def _regress(self, targets: np.ndarray, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients, and the covariance of what they leave."""
        cross = self.moments[np.ix_(given, targets)]
        slopes = np.linalg.solve(self.moments[np.ix_(given, given)], cross).T
        return slopes, self.moments[np.ix_(targets, targets)] - slopes @ cross

    def model(self, order: int) -> PoleModel:
        state = np.arange(order)
        forces = self.largest_order + np.arange(self.force_count)
        channels = forces[-1] + 1 + np.arange(self.channel_count)
        output, noise_cov = self._regress(channels, np.r_[state, forces])
        step, _ = self._regress(channels[-1] + 1 + state, np.r_[state, forces, channels])
        gain, factor = step[:, -self.channel_count :], np.linalg.cholesky(noise_cov)
        motion = step[:, : -self.channel_count] + gain @ output
        warped = from_matrices(
            motion[:, :order],
            np.hstack([motion[:, order:], gain @ factor]),
            output[:, :order],
            np.hstack([output[:, order:], factor]),
        )
        return _unwarped(warped, self.warp).stabilised().balanced()


def _unwarped(model: PoleModel, warp: float) -> PoleModel:
    poles = (model.poles + warp) / (1 + warp * model.poles)
    drive = model.drive / (1 + warp * model.poles)[:, None]
    direct = model.direct - 2 * warp * (model.shapes @ drive).real
    return PoleModel(poles, model.shapes, drive * (1 - warp * poles)[:, None], direct)


def find_subspace(records: Sequence[Lines], warp: float, lags: int, most: int) -> Subspace:
    """The state of up to `most` entries that `lags` steps of the past determine."""
    moments = lagged_moments(records, warp, lags)
    forces, channels = records[0].forces.shape[1], records[0].responses.shape[1]
    width, now = forces + channels, slice(forces, forces + channels)
    given = np.r_[:forces, width : len(moments)]
    slopes = np.linalg.solve(moments[np.ix_(given, given)], moments[given, now]).T
    factor = np.linalg.cholesky(moments[now, now] - slopes @ moments[given, now])
    past = np.linalg.solve(factor, slopes[:, forces:])
    # What the past adds to the prediction 0, 1, 2 ... steps ahead.
    ahead = np.vstack(
        [np.pad(past[:, step * width :], ((0, 0), (0, step * width))) for step in range(lags)]
    )
    power, directions = np.linalg.eigh(ahead @ moments[width:, width:] @ ahead.T)
    count = min(most, int(np.sum(power > 1e-14 * power[-1])))
    state = (directions[:, ::-1][:, :count] / np.sqrt(power[::-1][:count])).T @ ahead
    rows = np.vstack(
        [
            np.pad(state, ((0, 0), (width, 0))),
            np.eye(width, len(moments)),
            np.pad(state, ((0, 0), (0, width))),
        ]
    )
    return Subspace(rows @ moments @ rows.T, forces, channels, warp)
