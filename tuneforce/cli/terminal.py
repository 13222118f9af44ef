"""Progress and warnings on standard error, which leaves standard output to the results."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from tuneforce.progress import Progress


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        text = f"Warning: {warning}"
        print(wrapped(text) if sys.stderr.isatty() else text, file=sys.stderr)


def wrapped(text: str, indent: str = "  ") -> str:
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    return textwrap.fill(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


@contextmanager
def progress_display() -> Iterator[Progress]:
    """A bar for the current stage on a terminal, and a line per stage in a log."""
    if not sys.stderr.isatty():
        yield _LoggedProgress()
        return

    from rich import progress as bars
    from rich.console import Console

    display = bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
    )

    def show(stage: str, done: int = 0, total: int | None = None) -> None:
        if display.tasks and display.tasks[0].description != _sentence(stage):
            display.remove_task(display.tasks[0].id)
        if not display.tasks:
            display.add_task(_sentence(stage), total=total)
        display.update(display.tasks[0].id, completed=done, total=total)

    with display:
        show("starting")
        yield show


class _LoggedProgress:
    """Prints a stage when it starts, and again after each quarter of it."""

    def __init__(self) -> None:
        self._printed: set[tuple[str, int]] = set()

    def __call__(self, stage: str, done: int = 0, total: int | None = None) -> None:
        quarter = 4 * done // total if total else 0
        if (stage, quarter) not in self._printed:
            self._printed.add((stage, quarter))
            count = f": {done} of {total}" if total else ""
            print(f"{_sentence(stage)}{count}", file=sys.stderr, flush=True)


def _sentence(stage: str) -> str:
    return stage[:1].upper() + stage[1:]
