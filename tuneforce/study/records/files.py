"""Which files `data.files` names, and reading one of them."""

import glob
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tuneforce.errors import InputError
from tuneforce.findings import Finding
from tuneforce.io.records.record import Record
from tuneforce.study.context import signals_of
from tuneforce.study.document.loading import changed
from tuneforce.study.schema.data import Data
from tuneforce.study.schema.root import Study
from tuneforce.study.storage.fingerprint import hash_file
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System

KEY = ("data", "files")
# Twenty years of ten-minute records.
MAX_FILES = 1_100_000
_FEWEST_SAMPLES = 32


def _natural(path: str) -> list[tuple[int, str]]:
    """So that record 9 comes before record 10."""
    return [(len(part) * part.isdecimal(), part) for part in re.split(r"0*(\d+)", path)]


def find_files(patterns: Sequence[str]) -> dict[str, Path]:
    """By their names within the folder that holds them all. A listed file may be missing."""
    found: list[str] = []
    for pattern in patterns:
        literal = re.sub(r"\[([*?[])\]", r"\1", pattern)
        matches = filter(os.path.isfile, glob.iglob(pattern, recursive=True))  # noqa: PTH207
        is_name = Path(literal).is_file() or not re.search(r"[*?]", literal)
        found += sorted(matches, key=_natural) or [literal] * is_name
    if not 0 < len(found) <= MAX_FILES:
        count = f"{len(found):,} files match" if found else "No file matches"
        raise InputError(
            f"{count} {patterns[0]}; a study takes 1 to {MAX_FILES:,}. Patterns are relative to "
            "the study file.",
            KEY,
        )
    paths = [Path(os.path.normpath(path)) for path in found]
    root = os.path.commonpath([path.parent for path in paths])
    return {path.relative_to(root).as_posix(): path for path in paths}


def content_hash(path: Path) -> str:
    """Empty for a file that cannot be read, whose record will say why."""
    try:
        return hash_file(path, KEY)
    except InputError:
        return ""


def of_one_file(study: Study, path: Path) -> Study:
    return changed(study, {"data.files": None, "data.file": path})


@dataclass(frozen=True)
class FileReader:
    """Reads a file into the signals of a system."""

    load: Callable[[Data], Record]
    data: Data
    system: System
    speed: str | None

    def __call__(self, path: Path) -> tuple[Signals, list[Finding], np.ndarray]:
        if not path.is_file():
            raise InputError(f"{path.name} does not exist where the run looks for it.")
        record = self.load(self.data.model_copy(update={"file": path, "files": None}))
        rate_hz = 1 / float(self.system.step_s)
        if not np.isclose(record.sample_rate_hz, rate_hz, rtol=1e-3):
            raise InputError(
                f"It is sampled at {record.sample_rate_hz:.6g} Hz, and the first records at "
                f"{rate_hz:.6g} Hz. Give it a study of its own."
            )
        dead = [name for name in self.system.sensors if name in record.dead]
        if len(dead) == len(self.system.sensors) or len(record.time_s) < _FEWEST_SAMPLES:
            raise InputError(
                f"Every sensor is constant, or it has under {_FEWEST_SAMPLES} samples."
            )
        found = [each for each in record.findings if each.level == "warning"]
        return signals_of(record, self.system, self.speed), found, record.time_s
