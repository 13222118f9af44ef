"""How kernels are compiled and called. Compilation is most of a short run."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from itertools import islice
from typing import Any, TypeVar

import jax
from threadpoolctl import threadpool_limits

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_MOST_THREADS = 4

# The older code generator compiles these kernels in half the time, and they run as fast.
_PLAIN: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
# Level 0 compiles in a third of the time and runs at half the speed. Levels above 1 gain nothing.
_LEVEL = "xla_backend_optimization_level"


@cache
def _options(optimise: bool) -> dict[str, Any]:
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


@cache
def compiled(
    function: Callable[..., Any], *, static: tuple[int, ...] = (), optimise: bool = False
) -> Callable[..., Any]:
    """`jax.jit` for a module-level function that is called from outside any transformation.

    Set `optimise` where it will run for more than a few seconds in all.
    """
    return jax.jit(function, static_argnums=static, compiler_options=_options(optimise))


def one_blas_thread() -> AbstractContextManager[Any]:
    """BLAS threads spin between the filters' small factorisations, and triple a run's time."""
    # JAX calls SciPy's BLAS, which must be loaded before it can be limited.
    import scipy.linalg  # noqa: F401

    return threadpool_limits(1, "blas")


def side_by_side(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Map over a few threads, in order. One run of a compiled filter keeps only one core busy."""
    # Worker processes announce their share of the cores in this variable.
    share = os.environ.get("OMP_NUM_THREADS", "")
    threads = min(
        int(share) if share.isdigit() else _MOST_THREADS, os.cpu_count() or 1, _MOST_THREADS
    )
    items = iter(items)
    with ThreadPoolExecutor(max(threads, 1)) as pool:
        # A few at a time, which bounds the memory and lets an interrupt through.
        while batch := list(islice(items, 4 * max(threads, 1))):
            yield from pool.map(function, batch)
