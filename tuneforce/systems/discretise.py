"""From continuous to discrete time by the matrix exponential."""

from typing import Literal

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Hold = Literal["zero", "first"]

# Drifts and rigid motion decay by this share per sample. No record can tell it from zero, and it
# keeps their variance finite where no sensor sees them.
LEAK = 1e-7

_SQUARINGS = 16
_TAYLOR_TERMS = 6


@jax.jit
def expm_minus_identity(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """exp(matrix) − I, to rounding for eigenvalues up to about a thousand.

    The steps are fixed, so unlike JAX's `expm` it is indifferent to how the states are scaled.
    """
    small, identity = matrix / 2**_SQUARINGS, jnp.eye(len(matrix))
    orders = jnp.arange(_TAYLOR_TERMS, 0, -1.0)
    series, _ = jax.lax.scan(
        lambda tail, order: (small @ (identity + tail) / order, None), jnp.zeros_like(small), orders
    )
    return jax.lax.scan(lambda E, _: (2 * E + E @ E, None), series, length=_SQUARINGS)[0]


def discretise(
    A: Float[Array, "state state"],
    B: Float[Array, "state input"],
    step_s: Array | float,
    hold: Hold,
) -> tuple[Float[Array, "state state"], Float[Array, "state input"], Float[Array, "state input"]]:
    """F, G and H of  x[k+1] = F x[k] + G u[k] + H u[k+1]  for  x' = A x + B u."""
    states, inputs = B.shape
    top = jnp.hstack([A * step_s, B * step_s, jnp.zeros((states, inputs))])
    slope = jnp.eye(2 * inputs, states + 2 * inputs, k=states + inputs)
    change = expm_minus_identity(jnp.vstack([top, slope]))[:states]
    F, constant, ramp = jnp.split(change, [states, states + inputs], axis=1)
    if hold == "zero":
        ramp = jnp.zeros_like(ramp)
    return F + jnp.eye(states), constant - ramp, ramp
