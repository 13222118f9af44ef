"""A causal filter whose start makes its peak says so."""

from types import SimpleNamespace

import numpy as np
import pytest

from tuneforce.study.steps.scores import start_warning

TIME = np.arange(1000) / 100
DECAY = np.exp(-TIME / 0.2)


def solution(mean, std, smooth=False):
    return SimpleNamespace(
        estimator=SimpleNamespace(smooth=smooth),
        system=SimpleNamespace(step_s=0.01),
        mean={"wind": mean},
        std={"wind": std},
    )


def test_the_warning_names_the_time_that_the_band_takes_to_narrow():
    (warning,) = start_warning(solution(np.sin(TIME) + 5 * DECAY, 0.1 + 5 * DECAY))
    # 5 exp(−t / 0.2) falls to twice the settled 0.1 at 0.2 ln 25 = 0.644 s.
    assert "takes 0.65 s to settle, and the peak of wind" in warning


@pytest.mark.parametrize(
    "found",
    [
        solution(np.sin(TIME), 0.1 + 5 * DECAY),
        solution(np.sin(TIME) + 5 * DECAY, 0.1 + 0 * DECAY),
        solution(np.sin(TIME) + 5 * DECAY, 0.1 + 5 * DECAY, smooth=True),
    ],
    ids=["a quiet start", "a real load at the start", "a smoother"],
)
def test_other_starts_get_none(found):
    assert start_warning(found) == []
