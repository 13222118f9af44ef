"""The record that faulty sensors give. Unlike `response`, it is not for `jit` or `vmap`."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from tuneforce.compilation import compiled
from tuneforce.io.screening.faults import SOUND, label_faults
from tuneforce.simulation.experiment import Acquisition, Excitation, Noise
from tuneforce.simulation.faults import SensorFaults
from tuneforce.simulation.response import Simulated, measure, simulate, true_response
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.plant import Plant

Readings = Float[np.ndarray, "time sensor"]

# Samples added at both ends for a delay: this many or a higher power of two, so few shapes occur.
_LEAST_MARGIN = 32


def sensed(
    model: ModalModel | Plant, excitation: Excitation, faults: Sequence[SensorFaults]
) -> Readings:
    """The sensors' noise-free signals, after AC coupling, delay and gain.

    Those commute with the structure, so they act on the loads. These are known at every substep
    and before the record, where the response is not.
    """
    samples, substeps, count = excitation.forces.shape
    length, step_s = samples - excitation.lead_in, float(excitation.step_s)
    longest = max(abs(each.delay_s) for each in faults) / step_s
    margin = max(_LEAST_MARGIN, 1 << (math.ceil(longest) + 8).bit_length())
    before = np.pad(excitation.forces.reshape(-1, count), ((margin * substeps, 0), (0, 0)))
    loads = np.pad(before, ((0, margin * substeps), (0, 0)), "edge")
    alike: dict[SensorFaults, list[int]] = {}
    for column, each in enumerate(faults):
        chain = SensorFaults(each.high_pass_hz, each.high_pass_shape, each.delay_s)
        alike.setdefault(chain, []).append(column)
    signals = np.empty((length, len(faults)))
    for chain, columns in alike.items():
        forces = chain.filtered(loads, step_s / substeps).reshape(-1, substeps, count)
        felt = Excitation(forces, excitation.step_s, excitation.lead_in + margin, excitation.hold)
        signals[:, columns] = np.asarray(compiled(true_response)(model, felt))[:length, columns]
    return signals * [each.gain for each in faults]


def acquire(
    model: ModalModel | Plant, excitation: Excitation, noise: Noise, acquisition: Acquisition | None
) -> Simulated:
    """As `simulate`, in NumPy arrays and with the faults. NaN marks a sample that was not taken."""
    ideal: Simulated = jax.tree.map(np.asarray, compiled(simulate)(model, excitation, noise))
    if acquisition is None:
        return ideal
    noisy = compiled(measure)(sensed(model, excitation, acquisition.faults), noise)
    readings: Any = acquisition.logged(np.asarray(noisy))
    return replace(ideal, measurements=readings)


def screened(readings: Readings, acquisition: Acquisition, codes: Collection[str]) -> Readings:
    """With gaps where a run would find these faults. It is not told where they are."""
    if not any(each.spoils_samples for each in acquisition.faults):
        return readings
    return np.where(label_faults(readings, codes) == SOUND, readings, np.nan)
