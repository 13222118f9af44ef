"""The default tuning: priors, noise and model correction, chosen and fitted by their evidence.

The order matters. A correction fitted under a prior that does not suit the force explains the
force away, so hits and harmonics come first. docs/methods.md gives the reasons for each stage.
"""

from dataclasses import replace

import numpy as np

from tuneforce.estimators.contract import Signals
from tuneforce.progress import Progress, silent
from tuneforce.systems.system import System
from tuneforce.tuning import families, long_records, remarks
from tuneforce.tuning.envelope import transient_terms
from tuneforce.tuning.fit import Fit
from tuneforce.tuning.laplace import coordinate_errors, draw_departures
from tuneforce.tuning.model_error import MIXING, Kind, open_kinds
from tuneforce.tuning.outcome import Fitted, Tuned
from tuneforce.tuning.parameters import Space

# A round that gains less log-likelihood than this leaves its curvature valid, and is the last.
_SETTLED = 30.0
_MOST_ROUNDS = 3


def _is_complete(system: System) -> bool:
    needed = (slot.path for slot in system.layout.slots if np.isnan(slot.default))
    return (
        all(force.prior for force in system.unknown_forces)
        and (system.envelope is not None or not transient_terms(system))
        and not any(system.is_left_out(p) for p in needed if not p.startswith("estimator."))
    )


def _settle(fit: Fit, stage: str) -> None:
    for _ in range(2 if fit.likelihood.is_large else _MOST_ROUNDS):
        if fit.fit_all(stage) < _SETTLED:
            break


def _learn(fit: Fit, kinds: list[Kind]) -> None:
    scale = [kind for kind in kinds if kind.name == "stiffness_scale"]
    fit.fit_variances("Learning noise and forces", (6,))
    if scale:
        fit.scan_stiffness(scale[0])
    fit.fit_variances("Learning noise and forces")
    if fit.add_hinted_terms(doubt_model=bool(kinds)):
        fit.fit_variances("Learning hits and harmonics", (10,))
        if scale:
            fit.scan_stiffness(scale[0])
        fit.fit_variances("Learning hits and harmonics", (20,))

    stage = "Correcting the model" if kinds else "Learning noise and forces"
    if scale:
        fit.examine(scale)
        fit.applied.add(scale[0].name)
        fit.fit_all(stage, steps=25, tolerance=2.0)
    others = [kind for kind in kinds if kind not in scale]
    if fit.likelihood.is_large and others:
        # The frequencies are few and cheap, and the shapes are best judged once they are right.
        late = [kind for kind in others if kind.name in (*MIXING, "damping_factors")]
        fit.examine([kind for kind in others if kind not in late])
        fit.fit_all(stage, tolerance=2.0)
        others = late
    fit.examine(others)
    _settle(fit, stage)

    # With the model right, smaller hits and harmonics come to light.
    for _ in range(2):
        if not fit.add_hinted_terms(doubt_model=bool(kinds)):
            break
        fit.fit_variances("Learning hits and harmonics")
        _settle(fit, stage)
    fit.withdraw_unsupported(stage)


def tune(
    system: System,
    signals: Signals,
    *,
    update: bool = True,
    uncertainty: float | None = None,
    causal: bool = False,
    seed: int = 0,
    progress: Progress = silent,
) -> Tuned:
    """Learn whatever the system leaves out. A `causal` estimator is given no transient terms."""
    kinds = open_kinds(system, uncertainty) if update else []
    if _is_complete(system) and not kinds:
        return Tuned(system, np.zeros((0, system.layout.size)))

    window = long_records.liveliest_window(system, signals)
    fit = Fit(system, long_records.cut(signals, window), causal, progress)
    _learn(fit, kinds)
    progress("Weighing what stays uncertain")
    parameters, departures = draw_departures(fit, seed)
    errors = coordinate_errors(fit)
    if len(fit.likelihood.signals) < len(signals):
        system = long_records.extend(fit, signals, window)
    else:
        system = fit.system
    idle = families.idle_terms(fit.likelihood, fit.system, fit.scales, fit.open_forces)

    drawn, fitted = Space(system, parameters), Space(system, fit.space.parameters)
    draws = drawn.values(drawn.start + departures)
    pruned, moved = families.without_terms(system, idle, len(signals))
    kept_draws = np.tile(np.asarray(pruned.values), (len(draws), 1))
    for old, new in moved.items():
        kept_draws[:, pruned.layout.find(new)[1]] = draws[:, system.layout.find(old)[1]]
    return Tuned(
        pruned,
        kept_draws,
        _renamed(fitted.fitted(fitted.start, errors), moved),
        tuple(fit.history),
        fit.converged,
        remarks.notes(fit, pruned, len(signals)),
        remarks.warnings(fit, pruned),
    )


def _renamed(fitted: tuple[Fitted, ...], moved: dict[str, str]) -> tuple[Fitted, ...]:
    kept = (item for item in fitted if item.path in moved or not item.path.startswith("forces."))
    return tuple(replace(item, path=moved.get(item.path, item.path)) for item in kept)
