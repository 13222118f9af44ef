"""The default tuning's choices in plain words, and its findings."""

import numpy as np

from tuneforce.findings import Finding, listed
from tuneforce.systems.components.force_prior import ForcePrior
from tuneforce.systems.signals import LEVEL, Signals
from tuneforce.systems.system import System
from tuneforce.tuning.automatic.alignment import reversal_findings
from tuneforce.tuning.automatic.fit import Fit
from tuneforce.tuning.automatic.model_error import Kind
from tuneforce.tuning.outcome import search_findings

_LEAST_SHOWN = 0.001


def _described(term: ForcePrior, system: System, signals: Signals) -> str:
    duration_s = len(signals) * system.step_s
    if term.narrowband:
        frequency_hz = system.value(term.prefix + "frequency_hz")
        # Less than two cycles in the record are no vibration.
        is_static = frequency_hz * duration_s < 2
        return "a quasi-static load" if is_static else f"a harmonic at {frequency_hz:.4g} Hz"
    if term.enveloped:
        levels = signals.levels()[:, system.enveloped_terms.index(term)]
        active_s = np.count_nonzero(levels) * LEVEL * system.step_s
        return f"hits or bursts within {active_s:.2g} s of the record"
    return term.description


def _change(system: System, kind: Kind) -> np.ndarray:
    return np.ravel(system.value(kind.path))[list(kind.entries[: kind.fitted])] - kind.neutral


def _correction_note(system: System, kind: Kind) -> str:
    change = _change(system, kind)
    if len(change) == 1 and not kind.correction.additive:
        return f"{kind.correction.description} by {change[0]:+.1%}"
    return f"{kind.correction.description} by up to {np.abs(change).max():.1%}"


def suspect_kinds(fit: Fit, system: System) -> list[Kind]:
    """Those whose change is more often a mistake than an inexact model."""
    return [x for x in fit.kinds if np.abs(_change(system, x)).max() > x.correction.suspect]


def notes(fit: Fit, system: System, signals: Signals, update: bool) -> tuple[str, ...]:
    found = []
    for force in (force for force in system.forces if force.name in fit.open_forces):
        faint = fit.policy.faint_share * fit.scales.force_std[force.name]
        # Beside hits, a faint term only keeps the band open.
        terms = [t for t in force.prior if t.enveloped or system.value(t.prefix + "std") > faint]
        terms = terms if any(term.enveloped for term in terms) else force.prior
        parts = dict.fromkeys(_described(term, system, signals) for term in terms)
        found.append(f"{force.name} is modelled as {listed(parts)}.")
    made = [kind for kind in fit.kinds if kind.name in fit.applied]
    if shown := [kind for kind in made if np.abs(_change(system, kind)).max() >= _LEAST_SHOWN]:
        changes = "; ".join(_correction_note(system, kind) for kind in shown)
        found.append(f"The model was corrected: {changes}.")
    elif made:
        found.append(f"The model was corrected by less than {_LEAST_SHOWN:.1%}.")
    elif fit.kinds and update:
        found.append("The record supports no correction, so the model is used as given.")
    return tuple(found)


def findings(fit: Fit, system: System, update: bool = True) -> tuple[Finding, ...]:
    learned = {slot.path for slot in system.layout.slots} - fit.stated
    found = reversal_findings(system, fit.stated) + [
        finding
        for component in system.components
        for finding in component.bound(system).findings(system, fit.scales, learned)
    ]
    if not update and (wanted := [x.correction.description for x in fit.kinds if x.supported]):
        message = (
            f"The record asks to correct {listed(wanted)}, which this study does not allow. The "
            "bands carry that only roughly. With `update: auto`, and no correction under "
            "tuning.parameters, it is made."
        )
        found.append(Finding("unmade_correction", message, level="note"))
    if large := [_correction_note(system, kind) for kind in suspect_kinds(fit, system)]:
        message = (
            f"The record is explained only by a large change of the model: {', '.join(large)}. "
            "That may hide a mistake. Check each sensor's sign, place and unit, and the supports."
        )
        found.append(Finding("large_correction", message))
    remedy = "State the noise or the priors that you know, or correct the model by hand."
    return *found, *search_findings("default tuning", fit.converged, fit.broke_down, remedy)


def runaway(fit: Fit) -> Finding | None:
    """Of a fit whose overall stiffness ran into its limit."""
    for kind in fit.kinds:
        if not (kind.correction.scanned and kind.name in fit.applied):
            continue
        scale = float(fit.system.value(kind.path))
        if max(scale, 1 / scale) >= 0.99 * (kind.correction.largest or np.inf):
            return Finding(
                "large_correction",
                f"The record asks for {'more' if scale > 1 else 'less'} than {scale:.2g} times the "
                "model's stiffness. That is no small correction, so the model is used as given and "
                "the bands leave its error out. Check the supports, the units, the sample rate and "
                "any stated prior.",
            )
    return None
