"""The studies that ship with the package."""

import itertools
import re
import shutil
from pathlib import Path

from tuneforce.errors import InputError
from tuneforce.study.document.paths import suggestion

_PACKAGE = Path(__file__).parent.parent


def shipped_studies() -> dict[str, Path]:
    """Each study's folder, by name."""
    # A wheel holds them inside the package, and a checkout beside it.
    root = _PACKAGE / "studies" if (_PACKAGE / "studies").is_dir() else _PACKAGE.parent / "studies"
    return {path.parent.name: path.parent for path in sorted(root.glob("*/study.yaml"))}


def description(folder: Path) -> str:
    """The first sentence of the comment with which a shipped study starts."""
    lines = (folder / "study.yaml").read_text(encoding="utf-8").splitlines()
    comment = itertools.takewhile(lambda line: line.startswith("#"), lines)
    text = " ".join(line.lstrip("# ") for line in comment)
    return re.split(r"(?<=[.?]) (?=[A-Z`])", text)[0].rstrip(".")


def copy_study(name: str, target: Path) -> Path:
    """Copy a shipped study into a folder, replacing nothing, and return its study file."""
    studies = shipped_studies()
    if name not in studies:
        raise InputError(f"No shipped study is named '{name}'. {suggestion(name, studies)}")
    files = [path for path in sorted(studies[name].iterdir()) if path.is_file()]
    for path in files:
        if (target / path.name).exists():
            raise InputError(f"{target / path.name} exists already. Name another folder.")
    try:
        target.mkdir(parents=True, exist_ok=True)
        for path in files:
            shutil.copyfile(path, target / path.name)
    except OSError as error:
        raise InputError(f"Cannot write to {target}: {error.strerror}.") from None
    return target / "study.yaml"
