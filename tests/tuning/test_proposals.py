"""Which late hits earn a force a transient term, and how the forces share a harmonic."""

import numpy as np

from tests.estimators.chains import chain_system
from tuneforce.progress import silent
from tuneforce.systems.signals import LEVEL, make_signals
from tuneforce.tuning.automatic.fit import Fit
from tuneforce.tuning.automatic.force_terms import with_further_terms
from tuneforce.tuning.automatic.policy import Policy
from tuneforce.tuning.automatic.proposals import late_hits

LENGTH = 1024


def test_the_echo_of_a_known_hit_is_no_new_hit():
    levels = np.zeros((LENGTH // LEVEL, 1))
    levels[200 // LEVEL] = 1.0
    scores = np.random.default_rng(0).normal(size=LENGTH)
    scores[[205, 700]] = 30
    found = LEVEL * np.flatnonzero(late_hits(scores, levels, Policy()))
    assert 700 in found
    assert np.abs(found - 700).max() < 30


def test_a_harmonic_keeps_one_frequency_in_all_the_forces_that_may_have_it():
    signals = make_signals(np.random.default_rng(0).normal(size=(LENGTH, 2)))
    system = chain_system(2, [1, 2], ["d1", "d2"], prior=())
    fit = Fit(system, signals, set(), set(), False, Policy(), silent)
    for name in ("f1", "f2"):
        fit.system, _ = with_further_terms(fit.system, signals, name, fit.scales, False, [0.1])
    moved = fit.space.system_at(fit.space.start + np.linspace(0, 0.1, len(fit.space)))
    first, second = (f"forces.{name}.prior.3." for name in ("f1", "f2"))
    assert moved.value(first + "frequency_hz") == moved.value(second + "frequency_hz") > 10
    assert moved.value(first + "std") != moved.value(second + "std")
