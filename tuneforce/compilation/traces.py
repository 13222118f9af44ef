"""Traced programs, kept between runs in the folder of JAX's compilation cache.

JAX finds compiled code by the traced program, and tracing takes longer than a short run computes.
"""

import ast
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from tempfile import NamedTemporaryFile
from threading import RLock
from typing import Any

import jax
from jax.export import Exported
from jax.tree_util import PyTreeDef, default_registry

from tuneforce.compilation.keys import key_of

# Two traces would share the interpreter and end together. In turn, the first compiles meanwhile.
_ONE_AT_A_TIME = RLock()


@cache
def traced_once(function: Callable[..., Any], static: tuple[int, ...]) -> Callable[..., Any]:
    """The same function, for `jit` to trace. It replays a stored trace where there is one."""

    @wraps(function)
    def replayed(*arguments: Any) -> Any:
        fixed = {index: arguments[index] for index in static}
        leaves, tree = jax.tree.flatten(
            [None if i in fixed else a for i, a in enumerate(arguments)]
        )
        types = [jax.typeof(leaf) for leaf in leaves]
        path = _path((function, tuple(fixed.items()), tree, [repr(each) for each in types]))
        if path is None:
            return function(*arguments)

        def of_leaves(*leaves: Any) -> Any:
            return function(
                *(fixed.get(i, a) for i, a in enumerate(jax.tree.unflatten(tree, leaves)))
            )

        with _ONE_AT_A_TIME:
            program, result_tree = _load(path) or _trace(of_leaves, types, path)
        return jax.tree.unflatten(result_tree, program.call(*leaves))

    return replayed


def _path(identity: Any) -> Path | None:
    config = jax.config.values
    folder = config["jax_enable_compilation_cache"] and config["jax_compilation_cache_dir"]
    key = folder and "://" not in folder and key_of(identity)
    return Path(folder) / f"trace-{key}" if key else None


def _load(path: Path) -> tuple[Exported, PyTreeDef] | None:
    """A missing or damaged entry costs a new trace, and nothing else."""
    with suppress(OSError, zlib.error, ValueError, SyntaxError, LookupError, AttributeError):
        outline, program = zlib.decompress(path.read_bytes()).split(b"\n", 1)
        return jax.export.deserialize(bytearray(program)), _tree(ast.literal_eval(outline.decode()))
    return None


def _trace(
    function: Callable[..., Any], types: list[Any], path: Path
) -> tuple[Exported, PyTreeDef]:
    trees = []

    def flat(*leaves: Any) -> list[Any]:
        results, tree = jax.tree.flatten(function(*leaves))
        trees.append(tree)
        return results

    shapes = [jax.ShapeDtypeStruct(t.shape, t.dtype, weak_type=t.weak_type) for t in types]
    program = jax.export.export(jax.jit(flat))(*shapes)
    # A result whose structure is more than plain values is traced anew in each run.
    with suppress(OSError, ValueError, SyntaxError, LookupError, AttributeError):
        outline = repr(_outline(trees[0]))
        if _tree(ast.literal_eval(outline)) == trees[0]:
            with NamedTemporaryFile(dir=path.parent, prefix=path.name, delete=False) as file:
                file.write(zlib.compress(outline.encode() + b"\n" + program.serialize(), level=1))
            Path(file.name).replace(path)
    return program, trees[0]


def _outline(tree: PyTreeDef) -> Any:
    if (node := tree.node_data()) is None:
        return None
    kind, details = node
    return kind.__module__, kind.__name__, details, [_outline(part) for part in tree.children()]


def _tree(outline: Any) -> PyTreeDef:
    if outline is None:
        return jax.tree.structure(0)
    module, name, details, parts = outline
    kind = type(None) if name == "NoneType" else getattr(sys.modules[module], name)
    children = [_tree(part) for part in parts]
    return PyTreeDef.from_node_data_and_children(default_registry, (kind, details), children)
