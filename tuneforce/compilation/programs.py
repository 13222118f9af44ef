"""Compiling a function with the options that suit these kernels."""

import gc
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax

from tuneforce.compilation.traces import traced_once

# The older code generator compiles these kernels in half the time, and they run as fast.
_NEW_GENERATOR = "xla_cpu_use_fusion_emitters"
# Level 0 compiles in a third of the time and runs at half the speed. Levels above 1 gain nothing.
_LEVEL = "xla_backend_optimization_level"
# Splitting a program into modules for other threads costs more than they give back.
_MODULES = "xla_cpu_parallel_codegen_split_count"


@cache
def _is_accepted(name: str, value: Any) -> bool:
    try:
        jax.jit(lambda: ()).lower().compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def compiler_options(optimise: bool) -> dict[str, Any]:
    """XLA's options come and go, so only those that this version accepts are passed."""
    wanted = {_NEW_GENERATOR: False, _LEVEL: int(optimise), _MODULES: 1}
    return {name: value for name, value in wanted.items() if _is_accepted(name, value)}


@cache
def compiled(
    function: Callable[..., Any], *, static: tuple[int, ...] = (), optimise: bool = False
) -> Callable[..., Any]:
    """`jax.jit` for a module-level function that is called from outside any transformation.

    Set `optimise` where it will run for more than a few seconds in all.
    """
    return jax.jit(
        traced_once(function, static),
        static_argnums=static,
        compiler_options=compiler_options(optimise),
    )


def make_room() -> None:
    """Drop the compiled programs from memory before they use up the process's memory maps.

    Each holds hundreds, and XLA crashes at Linux's limit. The cache on disk brings them back.
    """
    with suppress(OSError, ValueError):
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        if Path("/proc/self/maps").read_bytes().count(b"\n") > limit // 2:
            jax.clear_caches()
            gc.collect()
