"""The docstrings under a block's fields, for the JSON Schema.

Pydantic can read them too, but does so for every block on import, which every run would wait for.
"""

import ast
import inspect
from itertools import pairwise


def field_descriptions(block: type) -> dict[str, str]:
    """By field, including those that the block inherits."""
    descriptions = {}
    for owner in reversed(block.__mro__):
        if not owner.__module__.startswith(f"{__package__}."):
            continue
        (definition,) = ast.parse(inspect.getsource(owner)).body
        assert isinstance(definition, ast.ClassDef)
        for neighbours in pairwise(definition.body):
            match neighbours:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    descriptions[name] = inspect.cleandoc(text)
    return descriptions
