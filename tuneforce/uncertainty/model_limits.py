"""What a band gets from the model's limits: truncated modes, a calibration, unseen static loads."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from tuneforce.estimators.contract import Estimate
from tuneforce.kalman.model import BLOCK
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.compiled_plant import plant_of, response_of
from tuneforce.systems.components.priors import Markov
from tuneforce.systems.plant import Plant
from tuneforce.systems.readings import as_felt
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.tuning.automatic.policy import Policy
from tuneforce.tuning.automatic.static_loads import UNFELT, unseen_combinations

Outputs = Float[np.ndarray, "time output"]
# Of a force's largest hit. No two hits excite a calibration's resonances more alike than this.
_RINGING = 0.1
# A load counts as static if it lasts for one in so many parts of the record.
_SLOW_PARTS = 8
# Where one of two loads was given all of their sum, this makes every share as likely as any other.
_ANY_SHARE = 4 / 3


def truncated_plant(system: System, richer: ModalModel) -> Plant:
    """What the further modes add to the channels, beyond the statics that the system has."""
    fewer = as_felt(system)
    return fewer.rebuilt(structure=richer).plant().less(fewer.plant())


def truncation_variance(
    system: System,
    signals: Signals,
    truncated: Plant,
    estimate: Outputs,
    mean_from: Callable[[Signals], Outputs],
) -> Outputs:
    """The error that the estimated forces would cause through the truncated modes."""
    unknown, sensors = len(system.unknown_forces), len(system.sensors)
    forces = np.zeros((len(signals), len(system.forces)))
    forces[:, ~system.is_known] = estimate[:, :unknown]
    forces[:, system.is_known] = signals.known_forces
    missed = response_of(truncated, forces)
    misled = replace(
        signals,
        measurements=missed[:, :sensors] + 0 * np.asarray(signals.measurements),
        known_forces=np.zeros(signals.known_forces.shape),  # type: ignore[arg-type]
    )
    error = np.array(mean_from(misled))
    error[:, unknown:] -= missed[:, sensors:]
    return _blurred(error**2)


def calibration_variance(system: System, own: Estimate) -> Outputs:
    """What brings each force's band up to the error with which the calibration gave its own back.

    A misfit rings on, so half of it lies where the force is and half over the whole record. A
    prior of hits keeps about half of that error out, but may take the ringing for weak hits. So
    those are as doubtful as they are large.
    """
    errors = np.zeros(len(system.outputs))
    if stated := getattr(system.structure, "force_errors", ()):
        errors[: len(system.unknown_forces)] = np.array(stated)[~system.is_known]
    has_hits = np.isin(system.outputs, [term.force for term in system.enveloped_terms])
    has_hits, errors = has_hits & (errors > 0), np.where(has_hits, errors / 2, errors)
    local, power = _blurred(own.mean**2), np.mean(own.mean**2, axis=0) + np.finfo(float).tiny
    lacking = np.maximum(errors**2 - np.mean(own.std**2, axis=0) / power, (errors / 2) ** 2)
    is_weak = maximum_filter1d(local, BLOCK // 2 + 1, axis=0) < _RINGING**2 * local.max(axis=0)
    return np.asarray(lacking * (local + power) / 2 + local * (is_weak & has_hits))


def _may_be_static(system: System) -> np.ndarray:
    """For each unknown force. A calibration cannot say which of them needs a slow term."""
    forces = system.unknown_forces
    if not system.has_matrices:
        return np.ones(len(forces), bool)
    is_held = system.sees_statics and not system.modal_model.has_rigid_modes
    return np.array([is_held and any(isinstance(t, Markov) for t in f.prior) for f in forces])


def shared_static_variance(system: System, signals: Signals, estimate: Outputs) -> Outputs:
    """The least variance of static loads that the gauges feel alike.

    The filter tells them apart all the same, by the errors of a calibration or by the shapes of
    their priors. But how they share their sum is open.
    """
    is_open = _may_be_static(system)
    if is_open.sum() < 2:
        return np.zeros(estimate.shape)
    unknown, sensors = len(system.unknown_forces), len(system.sensors)
    rms = np.sqrt(np.mean(np.nan_to_num(signals.measurements) ** 2, axis=0))
    is_gauge = np.array([not system.derivative(name) for name in system.sensors]) & (rms > 0)
    if not is_gauge.any():
        return np.zeros(estimate.shape)
    gains = plant_of(system).static_gains()[:, ~system.is_known]
    to_gauges, forces = gains[:sensors][is_gauge], estimate[:, :unknown]
    largest = np.abs(forces).max()
    is_open &= (np.abs(to_gauges) * largest > UNFELT * rms[is_gauge, None]).any(axis=0)
    felt, combinations = unseen_combinations(
        to_gauges[:, is_open], rms[is_gauge], Policy.unseen_static
    )
    to_outputs = np.vstack([np.eye(unknown), gains[sensors:]])[:, is_open] / felt
    slow = uniform_filter1d(forces[:, is_open], len(estimate) // _SLOW_PARTS + 1, axis=0)
    # Each has a part in the doubt by what the others could have taken over from it.
    at_stake = _ANY_SHARE * np.sum((slow * felt) ** 2 * np.sum(combinations**2, axis=1), axis=1)
    return np.outer(at_stake, np.sum((to_outputs @ combinations) ** 2, axis=1))


def _blurred(squares: Any) -> Outputs:
    """An error's size is known better than its phase."""
    window = np.hanning(min(BLOCK + 1, len(squares)) + 2)[1:-1]
    return np.column_stack([np.convolve(x, window / window.sum(), "same") for x in squares.T])
