"""How long computations tell their caller where they stand."""

from typing import Protocol


class Progress(Protocol):
    """Called with a stage in plain words, the steps done, and the total where it is known."""

    def __call__(self, stage: str, done: int = 0, total: int | None = None) -> None: ...


def silent(stage: str, done: int = 0, total: int | None = None) -> None:
    """Show no progress."""
