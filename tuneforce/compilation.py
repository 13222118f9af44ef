"""Compilation is most of a short run, so top-level functions choose how hard XLA should try."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax

# The older code generator compiles these kernels in half the time, and they run as fast.
_PLAIN = {"xla_cpu_use_fusion_emitters": False}
# A third of that again, for code that then runs at about half the speed.
_UNOPTIMISED = {"xla_backend_optimization_level": 0}


@cache
def _options(optimise: bool) -> dict[str, Any]:
    """XLA's options come and go, so only those that this version accepts are passed."""
    accepted = {}
    for name, value in (_PLAIN if optimise else _PLAIN | _UNOPTIMISED).items():
        try:
            jax.jit(lambda: 0).lower().compile({name: value})
        except jax.errors.JaxRuntimeError:
            continue
        accepted[name] = value
    return accepted


@cache
def compiled(
    function: Callable[..., Any], *, static: tuple[int, ...] = (), optimise: bool = False
) -> Callable[..., Any]:
    """`jax.jit` for a module-level function that is called from outside any transformation.

    Set `optimise` where it will run for more than a few seconds in all.
    """
    return jax.jit(function, static_argnums=static, compiler_options=_options(optimise))
