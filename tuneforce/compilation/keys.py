"""A name for a program that changes whenever any code that it could run changes."""

import dataclasses
import hashlib
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from operator import attrgetter
from types import FunctionType
from typing import Any

import jax
import numpy as np

from tuneforce.compilation.patches import outside_code
from tuneforce.revision import REVISION

_LIBRARIES = ("jax", "jaxlib", "numpy", "optax")
_COVERED = ("tuneforce", *_LIBRARIES)
_PLAIN = (type(None), bool, int, float, str)
# The settings of JAX that change what a function traces to.
_SETTINGS = ("jax_enable_x64", "jax_default_prng_impl", "jax_threefry_partitionable")


class _NotCovered(Exception):
    """The value could change, or run other code, without changing the key."""


def key_of(identity: Any) -> str | None:
    """None where `identity` holds a closure, or a function, class or instance of another package,
    at any depth, or where such code was put into one of this package's modules."""
    settings = [jax.default_backend(), *map(jax.config.values.get, _SETTINGS)]
    try:
        text = repr((REVISION, sys.version, _versions(), settings, _spelled(identity)))
    except _NotCovered:
        return None
    return None if outside_code() else hashlib.sha256(text.encode()).hexdigest()


@cache
def _versions() -> list[str]:
    return [version(name) for name in _LIBRARIES]


def _spelled(value: Any) -> Any:
    """Plain values that stand for this one in every process."""
    kind = type(value)
    if kind in _PLAIN:
        return value
    if isinstance(value, type | FunctionType):
        return _name_of(value)
    if isinstance(value, jax.tree_util.PyTreeDef):
        return "tree", [_spelled(part) for part in (value.node_data(), *value.children())]
    # A subclass of a plain type, such as an enumeration, can have methods too.
    if isinstance(value, (*_PLAIN, np.number, np.bool)):
        return _name_of(kind), repr(value)
    if isinstance(value, tuple | list):
        parts = list(value)
    elif dataclasses.is_dataclass(value):
        parts = [getattr(value, field.name) for field in dataclasses.fields(value)]
    else:
        raise _NotCovered
    return _name_of(kind), [_spelled(part) for part in parts]


def _name_of(code: type | FunctionType) -> tuple[str, str]:
    module, name = code.__module__, code.__qualname__
    if code in (*_PLAIN, tuple, list, dict):
        return module, name
    # A wrapper or a copy can carry the name of other code.
    with suppress(AttributeError, KeyError):
        if module.partition(".")[0] in _COVERED and attrgetter(name)(sys.modules[module]) is code:
            return module, name
    raise _NotCovered
