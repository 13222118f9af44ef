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
from tuneforce.tuning.model_error import DETAILED, Kind, open_kinds
from tuneforce.tuning.outcome import Fitted, Tuned
from tuneforce.tuning.parameters import Space

# A round that gains less log-likelihood than this leaves its curvature valid, and is the last.
_SETTLED = 30.0
_PROBED = 12
_PRIORS, _HINTS = "Learning noise and forces", "Learning hits and harmonics"
_MODEL = "Correcting the model"


def _is_complete(system: System) -> bool:
    needed = (slot.path for slot in system.layout.slots if slot.default is None)
    return (
        all(force.prior for force in system.unknown_forces)
        and (system.envelope is not None or not transient_terms(system))
        and not any(system.is_left_out(p) for p in needed if not p.startswith("estimator."))
    )


def _settle(fit: Fit, stage: str) -> None:
    for _ in range(2 if fit.likelihood.is_large else 3):
        if fit.fit_all(stage) < _SETTLED:
            break


def _learn_priors(fit: Fit, scale: list[Kind]) -> None:
    """Noise and priors, with no more correction than a rough overall stiffness."""
    # The first priors are likely to be replaced, before optimised code would pay.
    fit.likelihood.optimise = False
    fit.fit_variances(_PRIORS, (6,))
    fit.scan_stiffness(scale)
    fit.fit_variances(_PRIORS, (15,) if fit.likelihood.is_large else (10, 25))
    hinted = fit.add_hinted_terms(is_first_look=True)
    fit.likelihood.optimise = fit.likelihood.is_large
    if hinted:
        fit.fit_variances(_HINTS, (10,))
        fit.scan_stiffness(scale)
    fit.examine(scale)
    fit.applied |= {kind.name for kind in scale}
    fit.fit_all(_PRIORS, steps=30, tolerance=2.0)


def _correct(fit: Fit, kinds: list[Kind]) -> None:
    """In a large model each entry is dear, so the many are examined only if a few look wrong."""
    if not (fit.likelihood.is_large and kinds):
        fit.examine(kinds)
        _settle(fit, _MODEL if kinds else _PRIORS)
        return
    fit.examine([kind for kind in kinds if kind.name not in DETAILED])
    fit.fit_all(_MODEL, tolerance=2.0)
    detailed = [kind for kind in kinds if kind.name in DETAILED]
    fit.examine([_probed(kind) for kind in detailed])
    fit.weigh()
    if all(kind.is_slight for kind in fit.kinds if kind.name in DETAILED):
        fit.climb_all(_MODEL)
        return
    fit.examine(detailed)
    fit.fit_all(_MODEL, steps=40, tolerance=2.0)
    # The effort moves from the kinds that were not needed to those that were.
    fit.examine(
        [
            replace(kind, fitted=min(2 * kind.fitted, len(kind.entries)))
            if kind.name in fit.applied
            else _probed(kind)
            for kind in fit.kinds
            if kind.name in DETAILED
        ]
    )
    fit.fit_all(_MODEL)


def _probed(kind: Kind) -> Kind:
    return replace(kind, fitted=min(kind.fitted, _PROBED))


def _learn(fit: Fit, kinds: list[Kind]) -> None:
    scale = [kind for kind in kinds if kind.name == "stiffness_scale"]
    _learn_priors(fit, scale)
    _correct(fit, [kind for kind in kinds if kind not in scale])
    # With the model right, smaller hits and harmonics come to light.
    for _ in range(2):
        if not fit.add_hinted_terms():
            break
        fit.fit_variances(_HINTS, (10, 25))
        _settle(fit, _HINTS)
    fit.withdraw_unsupported(_MODEL)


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
    if warning := remarks.runaway(fit):
        plain = tune(system, signals, update=False, causal=causal, seed=seed, progress=progress)
        return replace(plain, warnings=(warning, *plain.warnings))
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
