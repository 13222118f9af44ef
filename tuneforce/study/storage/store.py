"""The result folder: one writer at a time, and never half a result.

A run works in the hidden folder `.run`. When all is written there, it withdraws the old summary,
puts the files into place and the new summary last. So wherever there is a summary.json, the
files that it lists are whole and belong to it. If a file cannot be replaced, the old result is
put back and the new one is kept in a subfolder. Files that no run wrote are never removed.
"""

import itertools
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from tuneforce.errors import ComputationError
from tuneforce.io.table import write_table
from tuneforce.revision import REVISION
from tuneforce.study.document.origin import LocatedError
from tuneforce.study.schema.root import Study
from tuneforce.study.storage.files import duplicate_file, flush, mirror_file, replace_file
from tuneforce.study.storage.fingerprint import Fingerprint
from tuneforce.study.storage.result import STUDY_FILE, SUMMARY_FILE, Result, stored_summary
from tuneforce.study.storage.saving import INPUT_FOLDER, save_study

_WORK = ".run"
_HARMLESS = {_WORK, ".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep", ".gitignore"}
_REMEDY = "Choose another folder with --out, or replace it with --overwrite."


class ResultFolder:
    """A folder that this process has locked."""

    def __init__(self, path: Path, protected: set[Path]) -> None:
        self.path = path
        self.chunks = path / _WORK / "chunks"
        self.stage = path / _WORK / "stage"
        self._protected = protected

    def store(self, result: Result) -> None:
        """Replace the result in the folder, or else keep both and say where the new one is."""
        stage, backup = self.stage, self.path / _WORK / "backup"
        for folder in (stage, backup):
            shutil.rmtree(folder, ignore_errors=True)
        stage.mkdir()
        try:
            names = _write(result, stage)
            for name in names:
                _refuse_input(self.path / name, self._protected)
                flush(stage / name)
        except BaseException:
            shutil.rmtree(stage, ignore_errors=True)
            raise
        self._publish(stage, backup, names)
        for folder in (stage, backup):
            shutil.rmtree(folder, ignore_errors=True)

    def _publish(self, stage: Path, backup: Path, names: list[str]) -> None:
        state = _state(self.path)
        old = {*state.get("files", []), *(stored_summary(self.path) or {}).get("files", [])}
        outdated = [name for name in sorted(old - set(names)) if self._may_remove(name)]
        mirror = partial(mirror_file, draft=self.path / _WORK / "draft")
        name, changed = SUMMARY_FILE, []
        try:
            # Noted first, so that the next run can clear up after a crash in the lines below.
            _save_state(self.path, state | {"files": sorted({*old, *names})})
            for name in (*outdated, *names):
                if (self.path / name).is_file():
                    duplicate_file(self.path / name, backup / name)
            (self.path / SUMMARY_FILE).unlink(missing_ok=True)
            changed.append(SUMMARY_FILE)
            for name in (*outdated, *names):
                mirror(stage / name, self.path / name)
                changed.append(name)
        except OSError as error:
            try:
                for undone in reversed(changed):
                    mirror(backup / undone, self.path / undone)
            except OSError:
                earlier = f"the earlier one in {self._set_aside(backup, 'old-result')}"
            else:
                earlier = f"the rest of {self.path} is as it was"
                shutil.rmtree(backup, ignore_errors=True)
                with suppress(OSError):
                    _save_state(self.path, state)
            raise ComputationError(
                f"Cannot replace {self.path / name}: {error.strerror or error}. The whole new "
                f"result is in {self._set_aside(stage, 'new-result')}, and {earlier}. If a program "
                "has that file open, close it before the next run."
            ) from None
        _save_state(self.path, state | {"files": []})

    def _may_remove(self, name: str) -> bool:
        path = (self.path / name).resolve()
        inside = self.path.resolve() in path.parents and not Path(name).is_absolute()
        return inside and ".." not in Path(name).parts and path not in self._protected

    def _set_aside(self, folder: Path, name: str) -> Path:
        """Where a folder of `.run` is after it was given a name that nothing has."""
        places = (self.path / (f"{name}-{n}" if n > 1 else name) for n in itertools.count(1))
        try:
            return folder.rename(next(place for place in places if not place.exists()))
        except OSError:
            return folder


def _write(result: Result, stage: Path) -> list[str]:
    """Write every file of a result, and return their names with the summary last."""
    for name, table in result.tables.items():
        (stage / name).parent.mkdir(exist_ok=True)
        write_table(stage / name, dict(table))
    for name, content in result.files.items():
        if isinstance(content, Study):
            save_study(content, stage / name)
        else:
            (stage / name).write_bytes(content.encode() if isinstance(content, str) else content)
    save_study(result.study, stage / STUDY_FILE)
    if result.study.export:
        from tuneforce.study.storage.export import export_estimates

        channels = result.summary["estimates"]
        export_estimates(
            stage,
            result.study.export,
            np.asarray(result.estimates["time"]),
            result.summary["record"]["sample_rate_hz"],
            result.estimates,
            {name: channel["quantity"] for name, channel in channels.items()},
        )
    paths = sorted(path for path in stage.rglob("*") if path.is_file())
    names = [path.relative_to(stage).as_posix() for path in paths]
    text = json.dumps(result.summary | {"files": names}, indent=1, allow_nan=False)
    (stage / SUMMARY_FILE).write_text(text + "\n", encoding="utf-8")
    return [*names, SUMMARY_FILE]


@contextmanager
def claim(
    path: Path, fingerprint: Fingerprint, protected: set[Path], *, overwrite: bool
) -> Iterator[ResultFolder]:
    """Lock a folder for one run. `protected` are the run's inputs, which it must not replace."""
    for name in (STUDY_FILE, *(f"{INPUT_FOLDER}/{file.name}" for file in protected)):
        _refuse_input(path / name, protected)
    was_there = path.exists()
    try:
        if not overwrite and not (path / _WORK).exists():
            _refuse_other_content(path, fingerprint)
        (path / _WORK).mkdir(parents=True, exist_ok=True)
        lock = FileLock(path / _WORK / "lock")
        lock.acquire(timeout=0)
    except Timeout:
        raise LocatedError(
            f"Another run is writing to {path}. Wait for it, or choose another folder with --out."
        ) from None
    except OSError as error:
        raise LocatedError(
            f"Cannot use {path} as the result folder: {error.strerror}. Choose another with --out."
        ) from None
    folder = ResultFolder(path, protected)
    try:
        if not overwrite:
            _refuse_other_content(path, fingerprint)
        _begin(folder, fingerprint)
        yield folder
    finally:
        # Without chunks or a broken move there is nothing to resume, and so nothing to keep.
        if not (_holds_files(folder.chunks) or folder.stage.exists() or _state(path).get("files")):
            shutil.rmtree(path / _WORK, ignore_errors=True)
        lock.release()
        if not was_there:
            with suppress(OSError):
                path.rmdir()


def _begin(folder: ResultFolder, fingerprint: Fingerprint) -> None:
    state = _state(folder.path)
    identity = {"study_sha256": fingerprint.study, "tuneforce": REVISION}
    if any(state.get(key) != value for key, value in identity.items()):
        shutil.rmtree(folder.chunks, ignore_errors=True)
    folder.chunks.mkdir(exist_ok=True)
    _save_state(folder.path, state | identity | {"inputs": fingerprint.inputs})


def _refuse_input(target: Path, protected: set[Path]) -> None:
    if target.resolve() in protected:
        raise LocatedError(
            f"The result would replace {target}, which this run reads. "
            "Choose another folder with --out."
        )


def _refuse_other_content(path: Path, fingerprint: Fingerprint) -> None:
    summary, state = stored_summary(path), _state(path)
    if summary is None and path.is_dir():
        ours = _HARMLESS | {name.split("/")[0] for name in state.get("files", [])}
        if foreign := sorted({entry.name for entry in path.iterdir()} - ours):
            raise LocatedError(
                f"{path} holds {foreign[0]} and is not a result folder. Choose another folder "
                "with --out, or write into it with --overwrite."
            )
    owner = summary or (state if _holds_files(path / _WORK / "chunks") else {})
    if owner.get("study_sha256", fingerprint.study) == fingerprint.study:
        return
    what = "the result" if summary else "an unfinished run"
    for key, now in fingerprint.inputs.items():
        before = owner.get("inputs", {}).get(key, now)
        if "file" in now and before != now and before.get("file") == now["file"]:
            raise LocatedError(
                f"{path} holds {what} of a different study: {now['file']} has changed. {_REMEDY}"
            )
    raise LocatedError(f"{path} holds {what} of a different study. {_REMEDY}")


def _holds_files(folder: Path) -> bool:
    return any(path.is_file() for path in folder.rglob("*"))


def _state(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((path / _WORK / "state.json").read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def _save_state(path: Path, state: dict[str, Any]) -> None:
    replace_file(path / _WORK / "state.json", json.dumps(state))
