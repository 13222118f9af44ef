"""Finished chunks on disk. A chunk's file is whole or absent, however the run ends."""

import os
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from tuneforce.errors import ComputationError

# What a chunk of work returns: arrays of numbers or text, by name.
Arrays = dict[str, np.ndarray]


def load_chunk(folder: Path, name: str) -> Arrays | None:
    """None where the chunk is missing, or fails its checksum and so must be computed again."""
    try:
        with (folder / f"{name}.npz").open("rb") as file, np.lib.npyio.NpzFile(file) as stored:
            return dict(stored)
    except (OSError, ValueError, EOFError, NotImplementedError, zipfile.BadZipFile):
        return None


def save_chunk(folder: Path, name: str, arrays: Arrays) -> None:
    """The caller holds the folder's lock, so a draft left by a killed run is simply replaced."""
    draft = folder / f"{name}.draft"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(folder / f"{name}.npz")
    except OSError as error:
        raise ComputationError(
            f"Cannot store finished work in {folder}: {error.strerror}. What was stored so far is "
            "kept. Make room, and run the same command to resume."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
