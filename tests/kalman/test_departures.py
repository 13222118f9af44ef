"""Bursts and gaps: the blocked recursion, the general one and the dense Gaussian are equal."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.kalman.oracle import LENGTH, STATES, dense_posterior, random_model, random_record
from tuneforce.kalman import fast, general
from tuneforce.kalman.model import BLOCK, Bursts
from tuneforce.kalman.steady import steady_filter


@jax.jit
def both_paths(model, y, bursts, gap_blocks):
    steady, states, gaps = steady_filter(model), np.eye(STATES), len(gap_blocks) > 0
    listed = bursts.including(gap_blocks, len(y)) if gaps else bursts
    conditions = fast.Conditions(None, model.initial_cov - steady.cov, listed, gaps)
    return (
        fast.innovations(steady, y, conditions).log_likelihood,
        general.log_likelihood(model, y, bursts),
        fast.smoothed_mean(steady, y, states, conditions),
        general.smooth(model, y, states, bursts),
    )


@pytest.mark.parametrize("gaps", [False, True])
@settings(max_examples=6)
@given(seed=st.integers(0, 10_000), blocks=st.sets(st.integers(0, 3), min_size=2, max_size=2))
def test_bursts_equal_the_dense_joint_gaussian(gaps, seed, blocks):
    rng = np.random.default_rng(seed)
    model, y = replace(random_model(seed), initial_cov=9 * np.eye(STATES)), random_record(seed)
    std = 10 * rng.random((2, BLOCK, 2)) * (rng.random((2, BLOCK, 2)) > 0.3)
    bursts = Bursts(rng.normal(size=(STATES, 2)), np.array(sorted(blocks)), std)
    if gaps:
        y[17:29] = y[20:31, 1] = np.nan
    kicks = bursts.directions * np.asarray(bursts.std_per_sample(LENGTH))[:, None]
    likelihood, mean, variance = dense_posterior(model, y, kicks @ kicks.transpose(0, 2, 1))

    blocked, stepwise, blocked_mean, smoothed = both_paths(model, y, bursts, np.ones(+gaps, int))
    assert_allclose([blocked, stepwise], likelihood, rtol=1e-9)
    assert_allclose(blocked_mean, mean, rtol=1e-8, atol=1e-8)
    assert_allclose(smoothed.mean, mean, rtol=1e-8, atol=1e-8)
    assert_allclose(smoothed.variance, variance, rtol=1e-8, atol=1e-8)
