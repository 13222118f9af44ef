"""The stages of one fit of the default tuning.

The order matters. A correction fitted under a prior that does not suit the force explains the
force away, so hits and harmonics come first. docs/methods.md gives the reasons for each stage.
"""

from tuneforce.tuning.automatic.correcting import CORRECTING, LEARNING, correct
from tuneforce.tuning.automatic.fit import Fit
from tuneforce.tuning.automatic.likelihood import is_long
from tuneforce.tuning.automatic.model_error import Kind
from tuneforce.tuning.automatic.pruning import proven_hits, terms_at_rest, unproven_strengths
from tuneforce.tuning.automatic.static_loads import with_static_terms_rescaled

_TERMS = "Learning hits and harmonics"


def fit_roughly(fit: Fit, kinds: list[Kind]) -> None:
    """Noise and priors, with no more correction than a rough overall stiffness."""
    # The first priors are likely to be replaced, before optimised code would pay.
    fit.likelihood.optimise = False
    fit.likelihood.compile_for(fit.system)
    scale = [kind for kind in kinds if kind.correction.scanned]
    fit.fit_variances(LEARNING, steps=4)
    # As the noise falls, the record says more of the stiffness.
    for _ in range(2):
        fit.scan(scale)
        fit.fit_variances(LEARNING)
    if not (fit.converged or fit.likelihood.is_large):
        fit.fit_variances(LEARNING)


def _learn_priors(fit: Fit, scale: list[Kind]) -> None:
    has_new_terms = fit.add_proposed_terms(is_first_look=True)
    # Without a model to correct, only a long record takes enough runs to repay it.
    fit.likelihood.optimise = fit.likelihood.is_large and bool(scale or is_long(fit.signals))
    fit.silence(terms_at_rest(fit))
    if has_new_terms:
        fit.fit_variances(_TERMS)
        fit.scan_hits()
        fit.scan(scale)
    fit.examine(scale)
    fit.applied |= {kind.name for kind in scale}
    fit.fit_all(LEARNING, steps=30, tolerance=2.0)
    if fit.scan_hits():
        fit.climb_all(_TERMS, steps=30, tolerance=2.0)


def _prune_hits(fit: Fit) -> None:
    # A model with matrices has been corrected instead.
    if fit.system.has_matrices or not fit.seeks_hits:
        return
    if (proven := proven_hits(fit)) is not fit.signals:
        fit.likelihood = fit.likelihood.of(proven)
        fit.fit_all(_TERMS)


def _look_again(fit: Fit) -> None:
    """For the smaller hits and harmonics that the model's error hid."""
    for _ in range(fit.policy.later_looks):
        before = fit.likelihood(fit.system)
        if not fit.add_proposed_terms():
            break
        fit.fit_variances(_TERMS, rounds=2)
        fit.settle(_TERMS)
        if fit.likelihood(fit.system) < before + fit.policy.support * fit.temperature:
            break
    _prune_hits(fit)


def fit_fully(fit: Fit, kinds: list[Kind]) -> None:
    scale = [kind for kind in kinds if kind.correction.scanned]
    _learn_priors(fit, scale)
    if fit.static_terms:
        fit.system = with_static_terms_rescaled(fit.system, fit.static_terms)
    correct(fit, [kind for kind in kinds if kind not in scale])
    _look_again(fit)
    if fit.policy.withdraws:
        fit.withdraw_unsupported(CORRECTING)
        fit.reconsider(CORRECTING)
    if not (fit.converged or fit.broke_down):
        fit.update_curvature()
        fit.climb(CORRECTING, fit.space, fit.expansion.information_for(fit.space), 100, 1.0)
    fit.system = fit.system.with_values(unproven_strengths(fit))
    fit.update_curvature()
    fit.temperature = min(fit.temperature, fit.misfit_temperature())
