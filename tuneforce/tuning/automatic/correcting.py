"""The stage that corrects the model: its springs, supports and masses, then members and modes."""

from dataclasses import replace

from tuneforce.tuning.automatic.explanation import suspect_kinds
from tuneforce.tuning.automatic.fit import Fit
from tuneforce.tuning.automatic.model_error import Kind
from tuneforce.tuning.curvature import temperature_of

LEARNING, CORRECTING = "Learning noise and forces", "Correcting the model"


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
        if trial.fit_all(CORRECTING, steps=15, tolerance=2.0) > fit.temperature / 2:
            trial.fit_all(CORRECTING, steps=15, tolerance=2.0)
            trial.policy = fit.policy
            trial.weigh(rounds=2)
            if _supported_parts(trial):
                fit.adopt(trial)
    if _supported_parts(fit):
        fit.climb_all(CORRECTING)
        fit.settle(CORRECTING)


def _correct_in_detail(fit: Fit, kinds: list[Kind]) -> None:
    """In a large model each entry is dear, so the many are examined only if a few look wrong."""
    if not (fit.likelihood.is_large and kinds):
        fit.examine(kinds)
        fit.settle(CORRECTING if kinds else LEARNING)
        return

    def flexible(among: list[Kind]) -> list[Kind]:
        return [kind for kind in among if kind.correction.flexible]

    def probed(kind: Kind) -> Kind:
        return replace(kind, fitted=min(kind.fitted, fit.policy.probed_entries))

    fit.examine([kind for kind in kinds if not kind.correction.flexible])
    fit.fit_all(CORRECTING, tolerance=2.0)
    fit.examine([probed(kind) for kind in flexible(kinds)])
    fit.weigh()
    if all(kind.is_slight for kind in flexible(fit.kinds)):
        fit.climb_all(CORRECTING)
        fit.settle(CORRECTING)
        return
    fit.examine(flexible(kinds))
    fit.fit_all(CORRECTING, tolerance=2.0)
    # The effort moves from the kinds that were not needed to those that were.
    fit.examine(
        [
            replace(kind, fitted=min(2 * kind.fitted, len(kind.entries)))
            if kind.name in fit.applied
            else probed(kind)
            for kind in flexible(fit.kinds)
        ]
    )
    fit.settle(CORRECTING)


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
