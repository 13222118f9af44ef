"""What a run found, in memory or read back from its folder."""

from __future__ import annotations

import html
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tuneforce.errors import InputError
from tuneforce.findings import Finding
from tuneforce.io.table import read_table
from tuneforce.study.document.paths import suggestion
from tuneforce.study.section import Table
from tuneforce.study.storage.overview import Overview, overview

if TYPE_CHECKING:
    import pandas as pd

    from tuneforce.study.schema.root import Study

# Rises when a reader of the previous format would misread a folder.
FORMAT_VERSION = 1
SUMMARY_FILE = "summary.json"
STUDY_FILE = "study.yaml"
HISTORY_FOLDER = "histories"
# Columns of names, which stay text even if every name looks like a number.
_TEXT_COLUMNS = {
    "fatigue.csv": ("channel",),
    "fatigue_cycles.csv": ("channel",),
    "left_out.csv": ("sensor", "code"),
    "mode_shapes.csv": ("member",),
    "placement_counts.csv": ("sensors",),
    "placement_front.csv": ("sensors",),
    "placement_sensors.csv": ("sensor",),
    "records.csv": ("file", "status", "findings"),
    "samples.csv": ("dropped",),
    "sweep.csv": ("channel",),
    "variants.csv": ("variant",),
}


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The outcome of a study."""

    # The content of summary.json.
    summary: dict[str, Any]
    # Named columns, by file name: tables["estimates.csv"]["time"].
    tables: Mapping[str, Table]
    # The resolved study, or the file from which `study` reads it.
    resolved: Study | Path
    # What is neither summary nor table, by file name. A result read back leaves them on disk.
    files: Mapping[str, "str | bytes | Study"] = field(default_factory=dict)
    folder: Path | None = None

    @cached_property
    def study(self) -> Study:
        """The study with everything learned filled in."""
        from tuneforce.study.document.loading import load_stored_study

        return (
            load_stored_study(self.resolved) if isinstance(self.resolved, Path) else self.resolved
        )

    @property
    def estimates(self) -> Table:
        """`time`, then `<name>` and `<name>_std` for every force and virtual sensor."""
        if "estimates.csv" not in self.tables:
            raise InputError("This study has no estimates. Give it `data` or a `simulation`.")
        return self.tables["estimates.csv"]

    @property
    def warnings(self) -> list[str]:
        return self.summary["warnings"]

    @property
    def findings(self) -> list[dict[str, Any]]:
        """Each with its `code`, `channels`, `message` and `level`, and any numbers."""
        uncoded = (Finding("other", text).as_json() for text in self.warnings)
        return self.summary["findings"] if "findings" in self.summary else list(uncoded)

    def to_dataframe(self, table: str = "estimates") -> pd.DataFrame:
        """One of the result's tables, such as `estimates` or `samples`."""
        import pandas as pd

        names = {name.removesuffix(".csv"): name for name in self.tables}
        stem = table.removesuffix(".csv")
        if stem not in names:
            remedy = suggestion(stem, names) or "Give the study `data` or a `simulation`."
            raise InputError(f"This result has no table '{stem}'. {remedy}")
        return pd.DataFrame(dict(self.tables[names[stem]]))

    def __repr__(self) -> str:
        return overview(self.summary).as_text()

    def _repr_html_(self) -> str:
        return _as_html(overview(self.summary), self.warnings)


def _as_html(view: Overview, warnings: list[str]) -> str:
    def tagged(tag: str, texts: list[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    rows = [tagged("td" if number else "th", row) for number, row in enumerate(view.rows)]
    return (
        f"<div>{tagged('h4', [view.title])}"
        f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
        f"{tagged('pre', [chr(10).join(view.lines)])}"
        f"<ul>{tagged('li', [f'Warning: {warning}' for warning in warnings])}</ul></div>"
    )


class _StoredTables(Mapping[str, Table]):
    """Reads each table when it is first asked for: a stream needs none of them."""

    def __init__(self, folder: Path, names: list[str]) -> None:
        self._folder = folder
        self._tables: dict[str, Table | None] = dict.fromkeys(names)

    def __getitem__(self, name: str) -> Table:
        table = self._tables[name]
        if table is None:
            try:
                text = _TEXT_COLUMNS.get(name, ())
                table = self._tables[name] = read_table(self._folder / name, text)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"{self._folder / name} is missing or damaged ({error}). Run the study again."
                ) from None
        return table

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


def stored_summary(folder: Path) -> dict[str, Any] | None:
    """The summary of the finished result in a folder, if there is one."""
    try:
        summary = json.loads((folder / SUMMARY_FILE).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, RecursionError):
        return None
    ours = isinstance(summary, dict) and isinstance(summary.get("format_version"), int)
    return summary if ours and "study_sha256" in summary else None


def _is_own(name: str) -> bool:
    return name in (Path(name).name, f"{HISTORY_FOLDER}/{Path(name).name}")


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read a result folder."""
    folder = Path(folder)
    summary = stored_summary(folder)
    if summary is None:
        found = f"has no readable {SUMMARY_FILE}" if folder.is_dir() else "is not a folder"
        raise InputError(
            f"{folder} {found}, so it holds no finished result. "
            "Name the folder that `tuneforce run` wrote, or run the study again."
        )
    if summary["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder} has result format {summary['format_version']}, and this version reads up "
            f"to {FORMAT_VERSION}. Upgrade tuneforce."
        )
    tables = [name for name in summary.get("tables", []) if _is_own(name)]
    folder = folder.absolute()
    return Result(summary, _StoredTables(folder, tables), folder / STUDY_FILE, folder=folder)
