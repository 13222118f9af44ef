"""The stages of one fit of the default tuning.

The order matters. A correction fitted under a prior that does not suit the force explains the
force away, so hits and harmonics come first. docs/methods.md gives the reasons for each stage.
"""

from dataclasses import replace

from tuneforce.tuning.automatic.explanation import suspect_kinds
from tuneforce.tuning.automatic.fit import Fit
from tuneforce.tuning.automatic.model_error import Kind
from tuneforce.tuning.automatic.static_loads import with_static_terms_rescaled
from tuneforce.tuning.curvature import temperature_of

_PRIORS, _TERMS = "Learning noise and forces", "Learning hits and harmonics"
_MODEL = "Correcting the model"


def _settle(fit: Fit, stage: str) -> None:
    total = 0.0
    for _ in range(2 if fit.likelihood.is_large else 3):
        total += (gain := fit.fit_all(stage))
        if gain < max(fit.policy.settled_gain, fit.policy.settled_share * total):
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
    # A wrong spring or clamp bends every mode, and any flexible correction would take a share.
    if sum(kind.correction.physical for kind in kinds) > 1:
        _correct_parts(fit, [kind for kind in kinds if kind.correction.physical])
        kinds = [kind for kind in kinds if not kind.correction.physical]
    if not _corrected_until_white(fit, kinds):
        _correct_in_detail(fit, kinds)


def _supported_parts(fit: Fit) -> set[str]:
    return {kind.name for kind in fit.kinds if kind.correction.physical and kind.supported}


def _correct_parts(fit: Fit, kinds: list[Kind]) -> None:
    fit.examine(kinds)
    fit.weigh()
    if not _supported_parts(fit) and fit.temperature > fit.policy.white:
        # A large change tempers its own evidence away, so that is weighed again at its optimum.
        trial = fit.untempered()
        if trial.fit_all(_MODEL, steps=15, tolerance=2.0) > fit.temperature / 2:
            trial.fit_all(_MODEL, steps=15, tolerance=2.0)
            trial.policy = fit.policy
            trial.weigh(rounds=2)
            if _supported_parts(trial):
                fit.adopt(trial)
    if _supported_parts(fit):
        fit.climb_all(_MODEL)
        _settle(fit, _MODEL)


def _correct_in_detail(fit: Fit, kinds: list[Kind]) -> None:
    """In a large model each entry is dear, so the many are examined only if a few look wrong."""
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
        _settle(fit, _MODEL)
        return
    fit.examine(flexible(kinds))
    fit.fit_all(_MODEL, tolerance=2.0)
    # The effort moves from the kinds that were not needed to those that were.
    fit.examine(
        [
            replace(kind, fitted=min(2 * kind.fitted, len(kind.entries)))
            if kind.name in fit.applied
            else probed(kind)
            for kind in flexible(fit.kinds)
        ]
    )
    _settle(fit, _MODEL)


def _corrected_until_white(fit: Fit, kinds: list[Kind]) -> bool:
    """Far from the optimum, a misfit that mixing could remove looks like one that nothing can, and
    tempers away the evidence for it. So it gets an untempered try, and must prove itself."""
    # Mixing would as readily whiten a hit at the wrong place, and so hide it.
    if fit.places_are_open or not any(kind.correction.flexible for kind in kinds):
        return False
    if not fit.policy.tempers or (before := fit.misfit_temperature()) < fit.policy.white:
        return False
    trial = fit.untempered()
    _correct_in_detail(trial, kinds)
    after = trial.misfit_temperature()
    slight = temperature_of(fit.policy.white_share * fit.reading_count, trial.residues)
    if after > min(max(fit.policy.white, slight), before / 2) or suspect_kinds(trial, trial.system):
        return False
    trial.policy, trial.temperature = fit.policy, after
    fit.adopt(trial)
    return True


def fit_fully(fit: Fit, kinds: list[Kind]) -> None:
    scale = [kind for kind in kinds if kind.correction.scanned]
    _learn_priors(fit, scale)
    if fit.static_terms:
        fit.system = with_static_terms_rescaled(fit.system, fit.static_terms)
    correct(fit, [kind for kind in kinds if kind not in scale])
    for _ in range(fit.policy.later_looks):
        if not fit.add_proposed_terms():
            break
        fit.fit_variances(_TERMS, rounds=2)
        _settle(fit, _TERMS)
    if fit.policy.withdraws:
        fit.withdraw_unsupported(_MODEL)
        fit.reconsider(_MODEL)
    if not (fit.converged or fit.broke_down):
        fit.climb(_MODEL, fit.space, fit.expansion.information_for(fit.space), 100, 1.0)
    fit.temperature = min(fit.temperature, fit.misfit_temperature())
