"""What is asked of a record: each channel, where it is, and how its readings become SI values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from tuneforce.io.records.extraction import Timing
from tuneforce.io.records.source import Direction, ReadOptions

Key = tuple[str | int, ...]


@dataclass(frozen=True, eq=False)
class Origin:
    """A file or arrays in memory, and what is said about its clock. Errors in it carry `key`."""

    content: Path | Mapping[str, np.ndarray] | np.ndarray
    options: ReadOptions = field(default_factory=ReadOptions)
    timing: Timing = field(default_factory=Timing)
    key: Key = ()


@dataclass(frozen=True)
class Channel:
    """A channel to read. Its value is (reading − `offset`) × `gain`, in `unit`.

    Attributes:
        quantity: A key of `units.UNITS`.
        column: Its name or its number from 1, where that is not `name`.
        offset: A reading, the mean over a window or over all, or gravity where that is evident.
        missing: Readings that stand for a missing sample.
        direction: Along which it is wanted, for files that say along which it was measured.
        is_reference: It is only scored against, so it has no say in the record's clock.
        is_optional: It is left out if the file lacks it.
        key: What its errors carry.
        is_response: It is a force or a moment in the structure, and no load on it.
    """

    name: str
    quantity: str
    origin: Origin
    column: str | int | None = None
    unit: str | None = None
    gain: float | None = None
    offset: float | tuple[float, float] | Literal["auto", "mean"] = "auto"
    missing: Sequence[float] = ()
    direction: Direction | None = None
    is_reference: bool = False
    is_optional: bool = False
    key: Key = ()
    is_response: bool = False

    @property
    def is_load(self) -> bool:
        return self.quantity in ("force", "moment", "line_load") and not self.is_response
