"""Finished programs in the folder of JAX's compilation cache, found without tracing.

JAX finds a program by its lowered text, and tracing and lowering take longer than a short run
computes. Here the key is the function, its arguments' shapes and all the code that they could run.
Like JAX's own entries these hold machine code, so the folder must be trusted as code is.
"""

import dataclasses
import hashlib
import os
import pickle
import platform
import sys
import zlib
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import NamedTemporaryFile
from types import FunctionType
from typing import Any

import jax
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.stages import Compiled

# The packages whose code the key covers: this one by its source, the others by their version.
_COVERED = ("tuneforce", "builtins", "jax", "jaxlib", "numpy", "optax")


class _NotCovered(Exception):
    """The program may run code that can change without changing the key."""


def kept(identity: Hashable, compile_: Callable[[], Compiled]) -> Compiled:
    """The stored program of this identity; or else a new one, which is stored if it can be."""
    path = _path(identity)
    if path is None:
        return compile_()
    # A missing, damaged or unwritable entry costs a compilation, and nothing else.
    with suppress(Exception):
        return _load(path)
    program = compile_()
    with suppress(Exception):
        _save(program, path)
    return program


def _path(identity: Hashable) -> Path | None:
    config = jax.config.values
    folder = config["jax_enable_compilation_cache"] and config["jax_compilation_cache_dir"]
    if not folder or "://" in folder:
        return None
    try:
        key = repr((_environment(), os.environ.get("XLA_FLAGS"), _spelled(identity)))
    except _NotCovered:
        return None
    return Path(folder) / f"tuneforce-{hashlib.sha256(key.encode()).hexdigest()}"


def _load(path: Path) -> Compiled:
    _bind_lapack()
    # zlib's checksum stops a damaged entry before it is read as code.
    return deserialize_and_load(*pickle.loads(zlib.decompress(path.read_bytes())))


def _save(program: Compiled, path: Path) -> None:
    content = zlib.compress(pickle.dumps(serialize(program)), level=1)
    with NamedTemporaryFile(dir=path.parent, prefix=path.name, delete=False) as file:
        file.write(content)
    Path(file.name).replace(path)


@cache
def _bind_lapack() -> None:
    """JAX looks LAPACK's routines up when it first lowers a call to one."""
    jax.jit(jax.lax.linalg.cholesky, static_argnames="symmetrize_input").lower(
        np.eye(1), symmetrize_input=False
    )


@cache
def _environment() -> tuple[Any, ...]:
    from importlib.metadata import version

    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source.update(path.read_bytes())
    device = jax.devices()[0]
    return (
        source.hexdigest(),
        [version(name) for name in _COVERED[2:]],
        (sys.version, platform.machine(), device.device_kind, device.client.platform_version),
        np.show_config(mode="dicts").get("SIMD Extensions"),
    )


def _spelled(value: Any) -> Any:
    """Plain values that stand for this one in every process."""
    if value is None or isinstance(value, bool | int | float | str | np.generic | np.dtype):
        return value
    if isinstance(value, type | FunctionType):
        if value.__module__.partition(".")[0] not in _COVERED or "<" in value.__qualname__:
            raise _NotCovered
        return value.__module__, value.__qualname__
    if isinstance(value, jax.tree_util.PyTreeDef):
        parts = [value.node_data(), *value.children()]
    elif isinstance(value, tuple | list):
        parts = list(value)
    elif dataclasses.is_dataclass(value):
        parts = [getattr(value, field.name) for field in dataclasses.fields(value)]
    else:
        raise _NotCovered
    return _spelled(type(value)), [_spelled(part) for part in parts]
