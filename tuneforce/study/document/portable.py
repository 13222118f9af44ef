"""A study that can travel to a process which sees none of its files."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from tuneforce.study.document.loading import load_study
from tuneforce.study.document.tree import as_tree, leaves
from tuneforce.study.schema.root import Study


class PortableStudy:
    """With `carry_files`, its pickle holds the files, which are unpacked to a temporary folder."""

    def __init__(self, study: Study, carry_files: bool) -> None:
        self._study: Study | None = study
        self._carry_files = carry_files
        self._tree = as_tree(study)
        self._files: dict[Path, bytes] = {}

    def __getstate__(self) -> dict[str, Any]:
        if not self._carry_files or self._study is None:
            return self.__dict__
        paths = {value for _, value in leaves(self._tree) if isinstance(value, Path)}
        return self.__dict__ | {"_study": None, "_files": {p: p.read_bytes() for p in paths}}

    @property
    def study(self) -> Study:
        if self._study is None:
            # The folder goes when this object does.
            self._folder = TemporaryDirectory(prefix="tuneforce-")
            copies = {}
            for number, (path, content) in enumerate(self._files.items()):
                copies[path] = Path(self._folder.name, str(number), path.name)
                copies[path].parent.mkdir()
                copies[path].write_bytes(content)
            self._study = load_study(_relocated(self._tree, copies))
        return self._study


def _relocated(node: Any, copies: dict[Path, Path]) -> Any:
    if isinstance(node, dict):
        return {key: _relocated(child, copies) for key, child in node.items()}
    if isinstance(node, list):
        return [_relocated(child, copies) for child in node]
    return copies[node] if isinstance(node, Path) else node
