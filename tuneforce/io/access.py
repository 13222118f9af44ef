"""Opening files and their readers, with failures turned into advice."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from tuneforce.errors import InputError


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a file, which must exist and hold something."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not path.is_file():
            raise InputError(f"The file {path} does not exist. Check its name and folder.")
        with path.open("rb") as file:
            start = file.read(count)
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened ({error.strerror}). Check its permissions, and close "
            "any program that locks it."
        ) from error
    if not start:
        raise InputError(f"{path.name} is empty. Save or export it again.")
    return start


def require(module: str, purpose: str) -> ModuleType:
    """Import a library of the `formats` extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module.partition('.')[0]}, which is not installed. "
            'Install it with `pip install ".[formats]"` in your clone of tuneforce.'
        ) from error


def damaged(label: str, kind: str, cause: str) -> InputError:
    """The error for a file that breaks the rules of its format."""
    return InputError(
        f"{label} cannot be read as {kind}: {cause}. It is truncated, damaged or of another "
        "format; copy or export it again."
    )


@contextmanager
def reading(label: str, kind: str) -> Iterator[None]:
    """Keep a format's reader quiet, and blame the file for whatever it raises.

    The libraries raise anything from `KeyError` to a bare `Exception` on a damaged file.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:160].rstrip(".") or type(error).__name__
        raise damaged(label, kind, cause) from error
