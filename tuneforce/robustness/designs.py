"""Points in the unit cube. A sample is a function of its point and of nothing else."""

import warnings
from typing import Literal

import numpy as np
from jaxtyping import Float

Design = Literal["random", "latin_hypercube", "sobol"]
Purpose = Literal["samples", "ranking", "tuning", "bootstrap"]
Points = Float[np.ndarray, "sample coordinate"]

_STREAMS: tuple[Purpose, ...] = ("samples", "ranking", "tuning", "bootstrap")
# A quantile of exactly 0 or 1 is infinite for most distributions.
_MARGIN = 2.0**-53


def stream(seed: int, purpose: Purpose) -> np.random.Generator:
    """Each purpose has its own numbers, so a tuning is never judged on what it has seen."""
    return np.random.default_rng([seed, 0x4D43, _STREAMS.index(purpose)])


def design_points(
    design: Design, count: int, dimension: int, generator: np.random.Generator
) -> Points:
    """A larger count extends a random or Sobol design, but changes a whole Latin hypercube."""
    if design == "random":
        return generator.random((count, dimension)).clip(_MARGIN)
    from scipy.stats import qmc

    if design == "latin_hypercube":
        points = qmc.LatinHypercube(dimension, rng=generator).random(count)
    else:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            points = qmc.Sobol(dimension, bits=52, rng=generator).random(count)
    return points.clip(_MARGIN, 1 - _MARGIN)


def seed_at(coordinates: Float[np.ndarray, " coordinate"]) -> int:
    """For an input that needs many random numbers: the bits of its first coordinate."""
    return int(coordinates[0].view(np.uint64))
