import numpy as np
import pytest
from scipy import signal

from tuneforce.tuning.automatic.harmonics import plain_lines
from tuneforce.tuning.automatic.policy import Policy

LENGTH = 2048


@pytest.mark.parametrize("seed", range(5))
def test_a_slow_line_is_found_far_below_the_scores_of_the_noise(seed):
    """A smooth force's prior leaves scores that rise steeply with the frequency."""
    highpass = signal.butter(6, 0.15, "highpass", output="sos")
    noise = signal.sosfilt(highpass, np.random.default_rng(seed).normal(size=2 * LENGTH))[LENGTH:]
    line = 1e-4 * np.sin(2 * np.pi * 0.008 * np.arange(LENGTH))
    assert plain_lines(noise, Policy()) == []
    assert plain_lines(noise + line, Policy()) == pytest.approx([0.008], abs=1 / LENGTH)


@pytest.mark.parametrize("length", [1, 2, 3])
def test_a_few_samples_have_no_line(length):
    assert plain_lines(np.ones(length), Policy()) == []
