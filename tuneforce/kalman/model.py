"""The linear-Gaussian model and what inference returns.

Notation inside the kernels (docs/methods.md has the full table):

    x[t+1] = A x[t] + w[t],  w ~ N(0, Q)          y[t] = C x[t] + v[t],  v ~ N(0, R)
"""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from tuneforce.pytree import pytree

# Samples that the blocked recursions take in one step.
BLOCK = 16
# A record's samples. It is traced where filler follows them, so that records share a program.
Length = int | Int[Array, ""]


@pytree
class Bursts:
    """Process noise whose variance changes in time and is zero outside the listed blocks.

    Step `blocks[k] * BLOCK + j` adds `directions @ (std[k, j] * z)` to the next state, with z
    standard normal. The blocks rise strictly and lie wholly inside the record.
    """

    directions: Float[Array, "state burst"]
    blocks: Int[Array, " block"]
    std: Float[Array, "block BLOCK burst"]

    def std_per_sample(self, length: int) -> Float[Array, "time burst"]:
        count, width = -(-length // BLOCK), self.std.shape[-1]
        dense = jnp.zeros((count, BLOCK, width)).at[self.blocks].set(self.std)
        return dense.reshape(count * BLOCK, width)[:length]


@pytree
class LinearGaussian:
    """A time-invariant state-space model with Gaussian noise.

        x[t+1] = A x[t] + w[t],  w ~ N(0, Q)          y[t] = C x[t] + v[t],  v ~ N(0, R)

    The noises are white, and independent of each other and of x[0]. Units are the user's own. A
    covariance must be symmetric and positive semi-definite. The model is a pytree, so `jax.grad`
    returns one of derivatives, and `jax.vmap` takes a stack of them.

    Attributes:
        transition: A, shaped (state, state).
        observation: C, shaped (sensor, state).
        process_cov: Q, shaped (state, state).
        noise_cov: R, shaped (sensor, sensor).
        initial_mean: The mean of x[0] before y[0] is measured, shaped (state,). Zero if left out.
        initial_cov: Its covariance, shaped (state, state). If left out, it is the steady prediction
            covariance: the largest P with  P = A P Aᵀ − A P Cᵀ (C P Cᵀ + R)⁻¹ C P Aᵀ + Q.
            That is zero for a constant or undamped state which no noise drives, so give it to
            estimate such a state. It must be given where an unseen state does not decay.

    Source:
        Durbin and Koopman, Time Series Analysis by State Space Methods, 2nd ed. (2012), chapter 4.
    """

    transition: Float[Array, "state state"]
    observation: Float[Array, "sensor state"]
    process_cov: Float[Array, "state state"]
    noise_cov: Float[Array, "sensor sensor"]
    initial_mean: Float[Array, " state"] | None = None
    initial_cov: Float[Array, "state state"] | None = None


@pytree
class Marginals:
    """The Gaussian distribution of each output at each sample, taken alone.

        mean[t, i] = E(x[t, i] | y)          variance[t, i] = Var(x[t, i] | y)

    For `smooth` and `kalman_filter` the outputs are the states, and y is the whole record or its
    samples up to t. A 95% band is  mean ± 1.96 √variance.

    Attributes:
        mean: Shaped (time, output), in the outputs' units.
        variance: Shaped (time, output), in their squares.

    Source:
        Durbin and Koopman, Time Series Analysis by State Space Methods, 2nd ed. (2012),
        sections 4.3 and 4.4.
    """

    mean: Float[Array, "time output"]
    variance: Float[Array, "time output"]


@pytree
class Innovations:
    """What a filter could not predict, and the likelihood of the record.

    Under a right model `whitened` is white with unit variance; it is zero at missing samples.
    `cov` is the covariance of the raw innovations once the filter has settled.
    """

    whitened: Float[Array, "time sensor"]
    cov: Float[Array, "sensor sensor"]
    log_likelihood: Float[Array, ""]
