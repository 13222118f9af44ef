"""From calibration records to a plant, with its resonances and its fit on held-out data."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from tuneforce.errors import InputError
from tuneforce.progress import Progress, silent
from tuneforce.systems.identification.inversion import force_errors
from tuneforce.systems.identification.misfit import misfit
from tuneforce.systems.identification.model import PoleModel
from tuneforce.systems.identification.resonances import resonances
from tuneforce.systems.identification.selection import Candidate, refined_models, select
from tuneforce.systems.identification.spectra import Lines, quiet_lead, thinned, to_lines
from tuneforce.systems.identification.subspace import find_subspace
from tuneforce.systems.plant import Plant

FEWEST_SAMPLES = 128
MOST_SAMPLES = 5_000_000
MOST_SIGNALS = 64
MOST_STRETCHES = 200
_HELD_OUT_ONE_IN = 5
_MOST_HELD_LINES, _MOST_JUDGED_LINES = 1500, 12_000

# The forces, and the channels that respond to them. NaN marks a missing sample.
Calibration = tuple[Float[np.ndarray, "time force"], Float[np.ndarray, "time channel"]]


@dataclass(frozen=True)
class Identification:
    """`model` is in the records' units, and its noise is as strong as the held-out misfit."""

    model: PoleModel
    frequencies_hz: Float[np.ndarray, " mode"]
    damping_ratios: Float[np.ndarray, " mode"]
    # ‖predicted − measured‖ / ‖measured‖, predicted from the forces alone.
    held_out_errors: Float[np.ndarray, " channel"]
    # What each channel reads at zero force, in the first record.
    offsets: Float[np.ndarray, " channel"]
    refinement_steps: int
    # The same for the forces, estimated from the channels.
    force_errors: Float[np.ndarray, " force"]

    @property
    def plant(self) -> Plant:
        return self.model.plant()


def _stretches(calibrations: Sequence[Calibration]) -> Iterator[np.ndarray]:
    """The parts between gaps that are long enough to use, forces and channels side by side."""
    for calibration in calibrations:
        signals = np.hstack(calibration)
        complete = np.pad(np.isfinite(signals).all(axis=1), 1)
        for start, end in np.flatnonzero(np.diff(complete)).reshape(-1, 2):
            if end - start >= FEWEST_SAMPLES:
                yield signals[start:end]


def _check_size(stretches: Sequence[np.ndarray]) -> None:
    if not stretches:
        raise InputError(
            f"The calibration has no {FEWEST_SAMPLES} samples in a row without a gap. "
            "Record for longer."
        )
    sizes = (
        (sum(map(len, stretches)), MOST_SAMPLES, "samples", "Use a time window or decimate"),
        (stretches[0].shape[1], MOST_SIGNALS, "forces and channels", "Leave some sensors out"),
        (len(stretches), MOST_STRETCHES, "stretches between gaps", "Use a cleaner part"),
    )
    for size, limit, what, remedy in sizes:
        if size > limit:
            raise InputError(
                f"The calibration has {size:,} {what}; the limit is {limit:,}. {remedy}."
            )


def _check_excitation(cov: np.ndarray, forces: int) -> None:
    std = np.sqrt(np.diag(cov))
    if not std.all():
        place = int(np.argmin(std))
        which = f"Force {place + 1}" if place < forces else f"Channel {place - forces + 1}"
        raise InputError(f"{which} never changes in the calibration. Check it, or leave it out.")
    if np.linalg.eigvalsh((cov / np.outer(std, std))[:forces, :forces])[0] < 1e-3:
        raise InputError(
            "The calibration's forces move together, so their effects cannot be told apart. "
            "Drive them with independent signals, or add a record of each force on its own."
        )


def _on_all_lines(chosen: Candidate, records: Sequence[Lines]) -> Iterator[PoleModel]:
    """The chosen model, and what the held-out lines make of it once they are given back."""
    yield chosen.model
    if chosen.steps:
        yield from refined_models(chosen.model, records, 2)
    with suppress(np.linalg.LinAlgError):
        subspace = find_subspace(records, chosen.warp, chosen.lags, chosen.model.order)
        yield subspace.model(subspace.largest_order)


def _offsets(model: PoleModel, signals: np.ndarray) -> np.ndarray:
    """A force channel's own offset shows only in a record that starts at rest."""
    forces, responses = np.hsplit(signals, [model.force_count])
    if lead := quiet_lead(forces, responses):
        return responses[:lead].mean(axis=0)
    static = model.transfer(np.zeros(1))[0, :, : model.force_count].real
    return responses.mean(axis=0) - static @ forces.mean(axis=0)


def identify(
    calibrations: Sequence[Calibration],
    sample_rate_hz: float,
    order: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Identification:
    """Fit a stable model with feedthrough, and its noise. Offsets of any signal do not matter."""
    stretches, count = list(_stretches(calibrations)), calibrations[0][0].shape[1]
    _check_size(stretches)
    cov = np.mean([np.cov((signals - signals[0]).T) for signals in stretches], axis=0)
    _check_excitation(cov, count)
    scale, rng = np.sqrt(np.diag(cov)), np.random.default_rng(seed)
    records = [to_lines(*np.hsplit(signals / scale, [count])) for signals in stretches]
    kept, held = zip(*(lines.split(_HELD_OUT_ONE_IN, rng) for lines in records), strict=True)

    chosen = select(kept, thinned(held, _MOST_HELD_LINES), order, progress)
    if chosen is None:
        raise InputError(
            f"The calibration does not determine a model of order {order or 1}. "
            + ("Lower `order` or leave it out, or record" if order else "Record")
            + " for longer."
        )
    judged, held_out = thinned(records, _MOST_JUDGED_LINES), thinned(held, _MOST_JUDGED_LINES)
    model = min(_on_all_lines(chosen, records), key=lambda model: misfit(model, judged).mean)
    fit, validation = misfit(model, judged), misfit(chosen.model, held_out)
    # New data fit worse than those that shaped the model, and the bands must allow for that.
    optimism = max(validation.mean - misfit(model, held_out).mean, 0) / len(fit.noise_cov)
    model = model.with_noise(np.linalg.cholesky(fit.noise_cov) * np.exp(optimism / 2))
    return Identification(
        model.in_units(*np.split(scale, [count])).balanced(),
        *resonances(model, misfit(model, judged).records, sample_rate_hz),
        validation.errors(),
        _offsets(model, stretches[0] / scale) * scale[count:],
        chosen.steps,
        force_errors(validation),
    )
