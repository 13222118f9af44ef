"""One program for each function and shape of its arguments, compiled once and then kept."""

from collections.abc import Callable, Hashable
from functools import cache
from threading import Lock
from typing import Any

import jax

from tuneforce.compilation import store

# The older code generator compiles these kernels in half the time, and they run as fast.
_PLAIN: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
# Level 0 compiles in a third of the time and runs at half the speed. Levels above 1 gain nothing.
_LEVEL = "xla_backend_optimization_level"


@cache
def compiler_options(optimise: bool) -> dict[str, Any]:
    """XLA's options come and go, so only those that this version accepts are passed."""
    accepted: dict[str, Any] = {}
    wanted: dict[str, Any] = _PLAIN | {_LEVEL: int(optimise)}
    for name, value in wanted.items():
        try:
            jax.jit(lambda: 0).lower().compile({name: value})
        except jax.errors.JaxRuntimeError:
            continue
        accepted[name] = value
    return accepted


class _Programs:
    def __init__(
        self, function: Callable[..., Any], static: tuple[int, ...], optimise: bool
    ) -> None:
        self._function, self._static, self._optimise = function, static, optimise
        self._ready: dict[Hashable, Callable[..., Any]] = {}
        self._compiling = Lock()

    def __call__(self, *arguments: Any) -> Any:
        fixed = tuple(arguments[index] for index in self._static)
        traced = [value for index, value in enumerate(arguments) if index not in self._static]
        leaves, tree = jax.tree.flatten(traced)
        signature = fixed, tree, tuple(map(_form, leaves)), jax.config.jax_enable_x64
        if (program := self._ready.get(signature)) is None:
            # A second thread waits for the first, rather than compiling the same again.
            with self._compiling:
                if signature not in self._ready:
                    self._ready[signature] = self._program(signature, arguments)
            program = self._ready[signature]
        return program(*traced)

    def _program(self, signature: Hashable, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        def compile_() -> jax.stages.Compiled:
            lowered = jax.jit(self._function, static_argnums=self._static).lower(*arguments)
            return lowered.compile(compiler_options(self._optimise))

        return store.kept((self._function, self._static, self._optimise, signature), compile_)


def _form(leaf: Any) -> Hashable:
    if hasattr(leaf, "dtype"):
        return leaf.shape, leaf.dtype, getattr(leaf, "weak_type", False)
    return type(leaf).__name__


@cache
def compiled(
    function: Callable[..., Any], *, static: tuple[int, ...] = (), optimise: bool = False
) -> Callable[..., Any]:
    """`jax.jit` for a module-level function that is called from outside any transformation.

    Set `optimise` where it will run for more than a few seconds in all.
    """
    return _Programs(function, static, optimise)
