"""Hashes that tell whether two runs are of the same study on the same files."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from tuneforce.declarations import Tunable
from tuneforce.errors import InputError
from tuneforce.study.document.paths import Key, follow
from tuneforce.study.document.tree import as_tree, leaves
from tuneforce.study.schema.root import Study
from tuneforce.study.storage.definitions import hash_definition

# More samples or records extend a result, and a new name changes nothing in it.
_IMMATERIAL = {("name",), ("robustness", "samples"), ("data", "files")}
# These blocks hold values for other keys, so their file names are still plain text.
_UNTYPED = {"variants", "sweep"}


@dataclass(frozen=True)
class Fingerprint:
    study: str
    # By study path: {"sha256": ...}, with the "file" where it is one.
    inputs: dict[str, dict[str, str]]


def fingerprint(study: Study) -> Fingerprint:
    """Hash what the study states, with each file, array and class standing for its content."""
    tree = as_tree(study)
    stated, inputs = [], {}
    for place, value in _material_leaves(tree, study.origin.folder):
        if place[-1] == "class" and isinstance(value, str):
            value = Tunable.classes.get(value, value)
        if isinstance(value, Path):
            entry = {"file": value.name, "sha256": hash_file(value, place)}
        elif hasattr(value, "shape") and not callable(value):
            entry = {"sha256": _hash_array(value)}
        elif not isinstance(value, str | int | float | date | None):
            entry = {"sha256": hash_definition(value)}
        else:
            stated.append((repr(place), repr(value)))
            continue
        inputs[follow(tree, place)[1]] = entry
        stated.append((repr(place), entry["sha256"]))
    return Fingerprint(hashlib.sha256(json.dumps(sorted(stated)).encode()).hexdigest(), inputs)


def input_files(study: Study) -> set[Path]:
    """Every file that a run of the study reads, its own included."""
    values = [value for _, value in _material_leaves(as_tree(study), study.origin.folder)]
    return {path.resolve() for path in (*values, study.origin.file) if isinstance(path, Path)}


def _material_leaves(tree: Any, folder: Path) -> Iterator[tuple[Key, Any]]:
    for place, value in leaves(tree):
        if place[0] in _UNTYPED and isinstance(value, str):
            with suppress(OSError, ValueError):
                value = folder / value if (folder / value).is_file() else value
        if place[:2] not in _IMMATERIAL:
            yield place, value


def hash_file(path: Path, place: Key) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", place) from None


def _hash_array(array: Any) -> str:
    digest = hashlib.sha256(repr(array.shape).encode())
    if hasattr(array, "tocsr"):
        rows = array.tocsr().sorted_indices()
        parts = [rows.indptr, rows.indices, rows.data]
    else:
        parts = [array]
    for part in parts:
        digest.update(np.ascontiguousarray(part).data)
    return digest.hexdigest()
