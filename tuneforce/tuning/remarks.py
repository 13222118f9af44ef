"""The default tuning's choices and doubts, in plain words."""

import numpy as np

from tuneforce.systems.system import System
from tuneforce.tuning.envelope import LEVEL, levels_of, transient_terms
from tuneforce.tuning.fit import Fit
from tuneforce.tuning.model_error import LARGEST_FACTOR, MIXING, Kind

_TERMS = {"cascade": "a band of random load", "markov": "a slow or broad random part"}
_KINDS = {
    "stiffness_scale": "the overall stiffness",
    "damping_scale": "the overall damping",
    "stiffness_factors": "single parts' stiffness",
    "frequency_factors": "single natural frequencies",
    "damping_factors": "single modes' damping",
    "stiffness_mixing": "the modes' coupling by stiffness",
    "mass_mixing": "the modes' coupling by mass",
}
# The share of a signal taken for noise that calls for a look.
_SUSPECT_NOISE = 0.6
# Changes that are more often a mistake in the study than an inexact model.
_SUSPECT_CHANGE = {"stiffness_factors": 0.5, "frequency_factors": 0.15} | dict.fromkeys(
    MIXING, 0.25
)


def _prior_note(system: System, name: str, length: int) -> str:
    (force,) = (force for force in system.forces if force.name == name)
    parts = []
    for family, prefix in force.terms():
        if family == "oscillator":
            parts.append(f"a narrow band at {system.value(prefix + 'frequency_hz'):.4g} Hz")
        elif family == "transient":
            column = transient_terms(system).index((name, prefix))
            active_s = (
                np.count_nonzero(levels_of(system, length)[:, column]) * LEVEL * system.step_s
            )
            parts.append(f"hits or bursts within {active_s:.2g} s of the record")
        else:
            parts.append(_TERMS[family])
    return f"{name} is taken as {', plus '.join(parts)}."


def _change(system: System, kind: Kind) -> np.ndarray:
    return np.ravel(system.value(kind.path))[list(kind.entries[: kind.fitted])] - kind.neutral


def _correction_note(system: System, kind: Kind) -> str:
    change = _change(system, kind)
    if len(change) == 1 and kind.name not in MIXING:
        return f"{_KINDS[kind.name]} by {change[0]:+.1%}"
    return f"{_KINDS[kind.name]} by up to {np.abs(change).max():.1%}"


def notes(fit: Fit, system: System, length: int) -> tuple[str, ...]:
    found = [
        _prior_note(system, f.name, length) for f in system.forces if f.name in fit.open_forces
    ]
    if applied := [_correction_note(system, k) for k in fit.kinds if k.name in fit.applied]:
        further = f"; on top of that, {', '.join(applied[1:])}" if applied[1:] else ""
        found.append(f"The model was corrected: {applied[0]}{further}.")
    elif fit.kinds:
        found.append("The record supports no correction, so the model is used as given.")
    return tuple(found)


def warnings(fit: Fit, system: System) -> tuple[str, ...]:
    found = []
    for name, rms in zip(system.sensors, fit.scales.signal_rms, strict=True):
        path = f"sensors.{name}.noise_std"
        if path not in fit.held and (share := system.value(path) / rms) > _SUSPECT_NOISE:
            found.append(
                f"The model takes {min(share, 1):.0%} of the signal of {name} for noise. If the "
                "sensor is not that noisy, check its place, direction, sign and unit."
            )
    if large := [
        _correction_note(system, kind)
        for kind in fit.kinds
        if np.abs(_change(system, kind)).max() > _SUSPECT_CHANGE.get(kind.name, np.inf)
    ]:
        found.append(
            f"The record is explained only by a large change of the model: {', '.join(large)}. "
            "That may hide a mistake. Check each sensor's sign, place and unit, and the supports."
        )
    return tuple(found)


def runaway(fit: Fit) -> str | None:
    """The warning for a fit whose overall stiffness ran into its limit."""
    if "stiffness_scale" not in fit.applied:
        return None
    scale = float(fit.system.value("structure.correction.stiffness_scale"))
    if max(scale, 1 / scale) < 0.99 * LARGEST_FACTOR["stiffness_scale"]:
        return None
    return (
        f"The record asks for {'more' if scale > 1 else 'less'} than {scale:.2g} times the model's "
        "stiffness. That is no small correction, so the model is used as given and the bands leave "
        "its error out. Check the supports, the units, the sample rate and any stated prior."
    )
