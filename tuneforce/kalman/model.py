"""The linear-Gaussian model and what inference returns.

Notation inside the kernels (docs/methods.md has the full table):

    x[t+1] = A x[t] + w[t],  w ~ N(0, Q)          y[t] = C x[t] + v[t],  v ~ N(0, R)
"""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from tuneforce.pytree import pytree

# Samples that the blocked recursions take in one step.
BLOCK = 16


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

    def including(self, others: Int[Array, " other"], length: int) -> "Bursts":
        """The same noise on a list that also holds `others` and the record's last block.

        Quiet blocks fill the list up, so that its length is known when tracing.
        """
        count = -(-length // BLOCK)
        needed = jnp.concatenate([self.blocks, others, jnp.array([count - 1])])
        quiet = jnp.ones(count, dtype=int).at[needed].set(0)
        blocks = jnp.sort(jnp.argsort(quiet)[: len(needed)])
        std = self.std_per_sample(count * BLOCK).reshape(count, BLOCK, self.std.shape[-1])
        return Bursts(self.directions, blocks, std[blocks])


@pytree
class LinearGaussian:
    """A time-invariant state-space model with Gaussian noise.

    The initial state is that of the first sample, before it is measured. Left out, its mean is
    zero and its covariance is the steady-state prediction covariance.
    """

    transition: Float[Array, "state state"]
    observation: Float[Array, "sensor state"]
    process_cov: Float[Array, "state state"]
    noise_cov: Float[Array, "sensor sensor"]
    initial_mean: Float[Array, " state"] | None = None
    initial_cov: Float[Array, "state state"] | None = None


@pytree
class Marginals:
    """The mean and variance of each output at each sample."""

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
