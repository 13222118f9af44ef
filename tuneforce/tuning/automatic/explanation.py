"""The default tuning's choices in plain words, and its findings."""

from collections.abc import Sequence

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


def _described(terms: Sequence[ForcePrior], system: System, signals: Signals) -> str:
    parts, harmonics_hz = list[str](), list[float]()
    for term in terms:
        if term.enveloped:
            levels = signals.levels()[:, system.enveloped_terms.index(term)]
            active_s = np.count_nonzero(levels) * LEVEL * system.step_s
            parts.append(f"hits or bursts within {active_s:.2g} s of the record")
        elif not term.narrowband:
            parts.append(term.description)
        # Less than two cycles in the record are no vibration.
        elif (hz := system.value(term.prefix + "frequency_hz")) * len(signals) * system.step_s < 2:
            parts.append("a quasi-static load")
        else:
            harmonics_hz.append(float(hz))
    if harmonics_hz:
        noun = "a harmonic" if len(harmonics_hz) == 1 else "harmonics"
        parts.append(f"{noun} at {listed(f'{hz:.4g}' for hz in sorted(harmonics_hz))} Hz")
    return listed(dict.fromkeys(parts))


def _change(system: System, kind: Kind) -> np.ndarray:
    return np.ravel(system.value(kind.path))[list(kind.entries[: kind.fitted])] - kind.neutral


def _correction_note(system: System, kind: Kind) -> str:
    change, correction = _change(system, kind), kind.correction
    labels, size = system.layout[kind.path].labels, np.abs(change)
    if labels and correction.physical and not correction.additive:
        named = (correction.entry_description.format(labels[entry]) for entry in kind.entries)
        ranked = sorted(zip(named, change, strict=False), key=lambda pair: -abs(pair[1]))
        return listed(f"{name} by {x:+.1%}" for name, x in ranked if abs(x) >= size.max() / 4)
    if len(change) == 1 and not correction.additive:
        return f"{correction.description} by {change[0]:+.1%}"
    return f"{correction.description} by up to {size.max():.1%}"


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
        found.append(f"{force.name} is modelled as {_described(terms, system, signals)}.")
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
