"""How close an estimate is to a reference. NumPy in gives NumPy out; JAX works under `vmap`.

Every measure takes arrays shaped (..., time, output) and gives one number per output. NaN in the
reference marks a missing sample.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float
from scipy.fft import next_fast_len

History = Float[ArrayLike, "*batch time output"]
PerOutput = Any

# A load has ended once it stays below this share of its peak, for this share of the record.
_QUIET_LEVEL = 0.05
_QUIET_SHARE = 0.05


def _paired(estimate: Any, reference: Any) -> tuple[Any, Any, Any, Any]:
    """The array library, both histories, and where neither is missing.

    Time becomes the first axis, and missing samples become zero.
    """
    xp = jnp if isinstance(estimate, jax.Array) or isinstance(reference, jax.Array) else np
    estimate, reference = (xp.moveaxis(x, -2, 0) for x in xp.broadcast_arrays(estimate, reference))
    present = ~xp.isnan(reference)
    return xp, xp.where(present, estimate, 0.0), xp.where(present, reference, 0.0), present


def _ratio(xp: Any, top: Any, bottom: Any) -> Any:
    """NaN where the measure has no meaning."""
    return xp.where(bottom > 0, top / xp.where(bottom > 0, bottom, 1), xp.nan)


def rms_error(estimate: History, reference: History) -> PerOutput:
    """In the output's own unit."""
    xp, estimate, reference, present = _paired(estimate, reference)
    return xp.sqrt(_ratio(xp, xp.sum((estimate - reference) ** 2, axis=0), present.sum(axis=0)))


def relative_error(estimate: History, reference: History) -> PerOutput:
    """‖estimate − reference‖ / ‖reference‖."""
    xp, estimate, reference, _ = _paired(estimate, reference)
    norm = xp.linalg.norm
    return _ratio(xp, norm(estimate - reference, axis=0), norm(reference, axis=0))


def peak_error(estimate: History, reference: History) -> PerOutput:
    """The estimate's largest magnitude over the reference's, less one: negative is too low."""
    xp, estimate, reference, _ = _paired(estimate, reference)
    return _ratio(xp, xp.abs(estimate).max(axis=0), xp.abs(reference).max(axis=0)) - 1


def ringing(estimate: History, reference: History) -> PerOutput:
    """The RMS error after the load has ended, over its peak. NaN for a load that does not end."""
    xp, estimate, reference, present = _paired(estimate, reference)
    peak = xp.abs(reference).max(axis=0)
    acting = xp.abs(reference) > _QUIET_LEVEL * peak
    after = (xp.cumsum(acting[::-1], axis=0)[::-1] == 0) & present
    count = after.sum(axis=0)
    count = count * (count >= _QUIET_SHARE * len(reference))
    squares = xp.sum(after * (estimate - reference) ** 2, axis=0)
    return _ratio(xp, xp.sqrt(_ratio(xp, squares, count)), peak)


def coverage(estimate: History, std: History, reference: History) -> PerOutput:
    """The share of the time for which the 95% band holds the reference."""
    xp, estimate, reference, present = _paired(estimate, reference)
    inside = present & (xp.abs(estimate - reference) <= 1.96 * xp.moveaxis(std, -2, 0))
    return _ratio(xp, inside.sum(axis=0), present.sum(axis=0))


def lag_s(estimate: History, reference: History, step_s: Any = 1.0) -> PerOutput:
    """The delay, to a fraction of a sample, at which the two correlate best. Positive is late.

    Only the samples that overlap at each delay count, so that a step or a ramp is not drawn
    towards no delay. Of the peaks of a periodic load, the nearest wins.
    """
    xp, estimate, reference, present = _paired(estimate, reference)
    length, weight = len(reference), present.astype(float)
    reach = length // 4 + 1
    delays, size = np.arange(-reach, reach + 1), next_fast_len(length + reach + 1, real=True)
    overlap = xp.fft.rfft(weight, size, axis=0)

    def spectra(history: Any) -> list[Any]:
        mean = history.sum(axis=0) / xp.maximum(weight.sum(axis=0), 1)
        centred = weight * (history - mean)
        return [overlap, *(xp.fft.rfft(each, size, axis=0) for each in (centred, centred**2))]

    late, early = spectra(estimate), spectra(reference)

    def sums(late_power: int, early_power: int) -> Any:
        return xp.fft.irfft(late[late_power] * early[early_power].conj(), size, axis=0)[delays]

    count, late_sum, early_sum = xp.maximum(sums(0, 0), 1), sums(1, 0), sums(0, 1)
    variances = sums(2, 0) - late_sum**2 / count, sums(0, 2) - early_sum**2 / count
    # The floor keeps a delay that leaves only rounding in the overlap from winning.
    scale = xp.sqrt(xp.prod(xp.stack([xp.maximum(v, 1e-6 * v.max(axis=0)) for v in variances]), 0))
    correlation = _ratio(xp, sums(1, 1) - late_sum * early_sum / count, scale)

    before, here, after = correlation[:-2], correlation[1:-1], correlation[2:]
    curvature = 2 * here - before - after
    is_peak = (here >= before) & (here >= after) & (curvature > 0)
    shift = xp.where(is_peak, _ratio(xp, after - before, 2 * curvature), xp.nan)
    inner = delays[1:-1].reshape(-1, *[1] * (here.ndim - 1))
    height = here + shift * (after - before) / 4 - 2 * abs(inner) / length
    best = xp.argmax(xp.where(is_peak, height, -xp.inf), axis=0)[None]
    return step_s * xp.take_along_axis(inner + shift, best, axis=0)[0]
