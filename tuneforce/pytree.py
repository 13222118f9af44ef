"""Frozen dataclasses that JAX can trace. Importing this module switches JAX to float64."""

import dataclasses
from typing import Any, TypeVar, dataclass_transform

import jax

# Variances in one model span over twenty decades, which float32 cannot hold.
jax.config.update("jax_enable_x64", True)

_Instance = TypeVar("_Instance")


def static(**options: Any) -> Any:
    """Mark a hashable field as structure rather than data: a new value recompiles."""
    return dataclasses.field(metadata={"static": True}, **options)


@dataclass_transform(frozen_default=True, field_specifiers=(static, dataclasses.field))
def pytree(cls: type[_Instance]) -> type[_Instance]:
    """Turn a class into a frozen dataclass whose fields are pytree leaves."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True)(cls))
