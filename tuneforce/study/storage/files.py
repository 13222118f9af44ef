"""Writes that survive a crash."""

import os
from pathlib import Path


def replace_file(path: Path, text: str) -> None:
    """Write one file so that a reader finds all of the old text or all of the new."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        flush(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def flush(path: Path) -> None:
    """Wait until the file is on the disk, so that no rename can overtake its content."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
