"""The stages of one fit of the default tuning.

The order matters. A correction fitted under a prior that does not suit the force explains the
force away, so hits and harmonics come first. docs/methods.md gives the reasons for each stage.
"""

from dataclasses import replace

import numpy as np

from tuneforce.tuning.automatic.explanation import suspect_kinds
from tuneforce.tuning.automatic.fit import Fit
from tuneforce.tuning.automatic.model_error import Kind
from tuneforce.tuning.automatic.static_loads import with_static_terms_rescaled
from tuneforce.tuning.curvature import temperature

_PRIORS, _TERMS = "Learning noise and forces", "Learning hits and harmonics"
_MODEL = "Correcting the model"


def _settle(fit: Fit, stage: str) -> None:
    for _ in range(2 if fit.likelihood.is_large else 3):
        if fit.fit_all(stage) < fit.policy.settled_gain:
            break


def fit_roughly(fit: Fit, kinds: list[Kind]) -> None:
    """Noise and priors, with no more correction than a rough overall stiffness."""
    # The first priors are likely to be replaced, before optimised code would pay.
    fit.likelihood.optimise = False
    scale = [kind for kind in kinds if kind.correction.scanned]
    fit.fit_variances(_PRIORS, steps=4)
    # As the noise falls, the record says more of the stiffness.
    for _ in range(2):
        fit.scan(scale)
        fit.fit_variances(_PRIORS)
    if not (fit.converged or fit.likelihood.is_large):
        fit.fit_variances(_PRIORS)


def _learn_priors(fit: Fit, scale: list[Kind]) -> None:
    has_new_terms = fit.add_proposed_terms(is_first_look=True)
    fit.likelihood.optimise = fit.likelihood.is_large
    if has_new_terms:
        fit.fit_variances(_TERMS)
        fit.scan_hits()
        fit.scan(scale)
    fit.examine(scale)
    fit.applied |= {kind.name for kind in scale}
    fit.fit_all(_PRIORS, steps=30, tolerance=2.0)
    if fit.scan_hits():
        fit.climb_all(_TERMS, steps=30, tolerance=2.0)


def correct(fit: Fit, kinds: list[Kind]) -> None:
    """In a large model each entry is dear, so the many are examined only if a few look wrong."""
    # A wrong spring or clamp bends every mode, and any flexible correction would take a share.
    if sum(kind.correction.physical for kind in kinds) > 1:
        fit.examine([kind for kind in kinds if kind.correction.physical])
        fit.weigh()
        if any(kind.supported for kind in fit.kinds if kind.correction.physical):
            fit.climb_all(_MODEL)
            _settle(fit, _MODEL)
        kinds = [kind for kind in kinds if not kind.correction.physical]
    if not (fit.likelihood.is_large and kinds):
        fit.examine(kinds)
        _settle(fit, _MODEL if kinds else _PRIORS)
        return

    def flexible(among: list[Kind]) -> list[Kind]:
        return [kind for kind in among if kind.correction.flexible]

    def probed(kind: Kind) -> Kind:
        return replace(kind, fitted=min(kind.fitted, fit.policy.probed_entries))

    fit.examine([kind for kind in kinds if not kind.correction.flexible])
    fit.fit_all(_MODEL, tolerance=2.0)
    fit.examine([probed(kind) for kind in flexible(kinds)])
    fit.weigh()
    if all(kind.is_slight for kind in flexible(fit.kinds)):
        fit.climb_all(_MODEL)
        return
    fit.examine(flexible(kinds))
    fit.fit_all(_MODEL, steps=40, tolerance=2.0)
    # The effort moves from the kinds that were not needed to those that were.
    fit.examine(
        [
            replace(kind, fitted=min(2 * kind.fitted, len(kind.entries)))
            if kind.name in fit.applied
            else probed(kind)
            for kind in flexible(fit.kinds)
        ]
    )
    fit.fit_all(_MODEL)


def _correct_if_it_whitens(fit: Fit, kinds: list[Kind]) -> None:
    """Far from the optimum, a misfit that mixing could remove looks like one that nothing can, and
    tempers away the evidence for it. So it gets an untempered try, and must prove itself."""
    unmade = [kind for kind in kinds if kind.correction.flexible and kind.name not in fit.applied]
    # Mixing would as readily whiten a hit at the wrong place, and so hide it.
    if not unmade or fit.places_are_open or fit.temperature < fit.policy.white:
        return
    trial = fit.branched()
    trial.policy, trial.temperature = replace(fit.policy, tempers=False), 1.0
    correct(trial, [kind for kind in kinds if not kind.correction.physical])
    left = (np.asarray(x.likelihood.innovations(x.system).whitened) for x in (fit, trial))
    before, after = map(temperature, left)
    if after < min(fit.policy.white, before / 2) and not suspect_kinds(trial, trial.system):
        trial.policy, trial.temperature = fit.policy, after
        vars(fit).update(vars(trial))


def fit_fully(fit: Fit, kinds: list[Kind]) -> None:
    scale = [kind for kind in kinds if kind.correction.scanned]
    _learn_priors(fit, scale)
    if fit.static_terms:
        fit.system = with_static_terms_rescaled(fit.system, fit.static_terms)
    correct(fit, others := [kind for kind in kinds if kind not in scale])
    _correct_if_it_whitens(fit, others)
    for _ in range(fit.policy.later_looks):
        if not fit.add_proposed_terms():
            break
        fit.fit_variances(_TERMS, rounds=2)
        _settle(fit, _TERMS)
    if fit.policy.withdraws:
        fit.withdraw_unsupported(_MODEL)
    if not (fit.converged or fit.broke_down):
        fit.climb(_MODEL, fit.space, fit.expansion.information_for(fit.space), 100, 1.0)
