"""Computing in float64 and by NumPy's rules of promotion, whatever the host program has set."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import get_opaque_trace_state

import tuneforce.pytree  # noqa: F401  (Float64 is on before anything asks whether it is.)
from tuneforce.errors import InputError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def is_traced(tree: Any) -> bool:
    """Whether any leaf is a stand-in of `jit`, `grad` or `vmap`, and so has no value to look at."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def _is_outside_transformations() -> bool:
    current = get_opaque_trace_state()
    with jax.core.eval_context():
        return bool(current == get_opaque_trace_state())


def in_float64(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Run a function or method with float64 on, and with implicit broadcasting and promotion.

    It belongs on every public entry point, and on whatever JAX calls after that has returned, as
    it does the rule of a `custom_jvp`. JAX keeps these settings per thread, so it also belongs on
    what a new thread or process runs. It does not reach into the body of a generator.

    Raises:
        InputError: Float64 is off, and the call is inside `jit`, `grad` or `vmap`. These have
            rounded their arguments to float32 already, and would round the derivatives too.
    """

    @wraps(function)
    def wrapped(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        is_on = jax.enable_x64.value
        promotion = jax.numpy_rank_promotion.value, jax.numpy_dtype_promotion.value
        if is_on and promotion == ("allow", "standard"):
            return function(*arguments, **options)
        if not is_on and not _is_outside_transformations():
            raise InputError(
                "tuneforce computes in float64, but this jit, grad or vmap runs with "
                "jax_enable_x64 off, which rounds its values to float32. Call it inside "
                "`with jax.enable_x64(True):`, or turn jax_enable_x64 on again."
            )
        with (
            jax.enable_x64(True),
            jax.numpy_rank_promotion("allow"),
            jax.numpy_dtype_promotion("standard"),
        ):
            return function(*arguments, **options)

    return wrapped


def library_for(arrays: Any) -> Any:
    """NumPy outside `jit`, where every new JAX operation would be compiled first."""
    return jnp if is_traced(arrays) else np
