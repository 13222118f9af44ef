"""The `data` block, which is also each entry of a calibration, and `export`."""

import codecs
import glob
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from tuneforce.errors import InputError
from tuneforce.study.schema.base import Block, Count, InputFile, Name, Numbers, OneOrMore, Positive


def _column(value: Any) -> str | int:
    is_number = isinstance(value, int | np.integer) and not isinstance(value, bool) and value >= 1
    if not (is_number or (isinstance(value, str) and value.strip())):
        raise ValueError(
            f"Expected a column's name, or its number from 1, but found {value!r:.60}."
        )
    return int(value) if is_number else value


def _offset(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return _ordered(_numbers_in(tuple[float, float], value, "a window such as [0, 0.5]"))
    if isinstance(value, str) and value in ("auto", "mean"):
        return value
    return _numbers_in(float, value, "a number, `mean`, `auto` or a window such as [0, 0.5]")


def _numbers_in(shape: Any, value: Any, expected: str) -> Any:
    try:
        numbers = TypeAdapter(shape).validate_python(value)
    except ValidationError:
        numbers = np.nan
    if isinstance(value, bool) or not np.isfinite(numbers).all():
        raise ValueError(f"Expected {expected}, but found {value!r:.60}.")
    return numbers


def _ordered(window: tuple[Any, Any]) -> tuple[Any, Any]:
    start, end = window
    if start is not None and end is not None and end <= start:
        raise ValueError(f"The window ends at {end:g} s, before it starts. Write [start, end].")
    return window


def _as_column(value: Any) -> Any:
    return value if isinstance(value, dict | Block) else {"column": value}


def _values(value: Any, info: ValidationInfo) -> dict[str, np.ndarray] | np.ndarray:
    if hasattr(value, "columns") and hasattr(value, "index"):
        value = _frame_columns(value)
    elif isinstance(value, np.ndarray) and value.dtype.names:
        value = {name: value[name] for name in value.dtype.names}
    if not isinstance(value, Mapping):
        return _array(value, info, ())
    return {str(name): _array(column, info, (str(name),)) for name, column in value.items()}


def _array(value: Any, info: ValidationInfo, key: tuple[str, ...]) -> np.ndarray:
    if isinstance(value, list):
        value = [np.nan if item is None else item for item in value]
    elif isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        array = TypeAdapter(Numbers).validate_python(value, context=info.context)
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, "), key) from None
    if array.ndim not in (1, 2):
        raise InputError("Expected a list of samples, or rows of them, one for each time.", key)
    return array


def _frame_columns(frame: Any) -> dict[str, np.ndarray]:
    """A data frame's numeric columns, with dates and an index of times as seconds."""
    if frame.columns.has_duplicates:
        raise ValueError("The data frame has two columns of one name. Rename one.")
    series = {str(name): frame[name] for name in frame.columns}
    if frame.index.dtype.kind in "fmM" or frame.index.name is not None:
        name = "time" if frame.index.dtype.kind in "mM" else str(frame.index.name or "time")
        series.setdefault(name, frame.index.to_series())
    columns = {}
    for name, column in series.items():
        if column.dtype.kind in "mM":
            columns[name] = (column - column.min()).dt.total_seconds().to_numpy()
        elif column.dtype.kind in "biuf":
            columns[name] = column.to_numpy(dtype=float, na_value=np.nan)
    return columns


ColumnName = Annotated[str | int, PlainValidator(_column, json_schema_input_type=str | int)]
Offset = Annotated[
    float | tuple[float, float] | Literal["auto", "mean"],
    PlainValidator(_offset, json_schema_input_type=float | list[float] | Literal["auto", "mean"]),
]
Values = Annotated[Any, PlainValidator(_values), WithJsonSchema({"type": ["object", "array"]})]


class Time(Block):
    """The record's time column."""

    column: ColumnName | None = None
    """Its name or number, or `none` to ignore the file's clock."""
    unit: Literal["s", "ms", "us", "µs", "ns", "min", "h", "d"] | None = None
    """By default the file's, or else seconds."""


TimeEntry = Annotated[Time, BeforeValidator(_as_column, json_schema_input_type=Time | str | int)]


class Channel(Block):
    """Where a channel is in the record, and how its readings become SI values."""

    column: ColumnName | None = None
    """The column's name, or its number from 1. By default the channel's own name."""
    unit: str | None = None
    """The unit after the gain, such as g, µε, mm or kN. By default the file's, or else SI."""
    gain: float | None = None
    """What the readings are multiplied by. A negative gain turns the sensor round."""
    offset: Offset = "auto"
    """Subtracted before the gain: a number, `mean`, or the mean over [start, end] in seconds."""
    missing: OneOrMore[float] | None = None
    """Readings that stand for a missing sample, such as -9999."""
    file: InputFile | None = None
    """The file that holds it, where that is not the record's."""
    group: Name | None = None
    """Its own sheet or group."""
    time: TimeEntry | None = None
    """Its own time column, or `none` to ignore its file's clock."""
    sample_rate_hz: Positive | None = None
    """Its own rate, where its file does not give it."""
    start_s: float | None = None
    """The time of its first sample on the record's clock, in place of what its file says."""

    @field_validator("gain")
    @classmethod
    def _not_zero(cls, gain: float) -> float:
        if gain == 0:
            raise ValueError("A gain of 0 erases the channel. Remove the sensor instead.")
        return gain


ChannelEntry = Annotated[
    Channel, BeforeValidator(_as_column, json_schema_input_type=Channel | str | int)
]


def _references(value: Any) -> Any:
    names = [value] if isinstance(value, str | int) else value
    if isinstance(names, list | tuple) and all(isinstance(name, str | int) for name in names):
        return {name: {} for name in names}
    return value


def _pattern(value: Any, info: ValidationInfo) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError(f"Expected a pattern such as records/*.csv, but found {value!r:.60}.")
    path = Path(str(value).replace("\\", "/")).expanduser()
    folder = Path((info.context or {}).get("folder", ".")).absolute()
    return (path if path.is_absolute() else Path(glob.escape(str(folder))) / path).as_posix()


# As text, since a result neither hashes nor copies these files with the study.
Pattern = Annotated[str, PlainValidator(_pattern, json_schema_input_type=str)]


class Data(Block):
    """A record: a file, or values in place. Or many records."""

    file: InputFile | None = None
    """A table as text or xlsx, arrays, or a logger's own file. Its content tells the format."""
    files: OneOrMore[Pattern] | None = None
    """Many records: patterns such as records/*.csv, or a list of files, in the order of time."""
    histories: bool = False
    """With `files`: also write each record's estimates."""
    values: Values = None
    """Instead of a file: samples by column name, or rows of them. From Python also a data frame."""
    group: Name | None = None
    """The sheet, TDMS or HDF5 group, MATLAB struct or table of arrays to read from."""
    columns: dict[Name, ChannelEntry] = Field(default_factory=dict)
    """By channel name: its column, or its column, unit, gain, offset and own file."""
    reference: Annotated[
        dict[Name, ChannelEntry],
        BeforeValidator(_references, json_schema_input_type=str | list[str] | dict[str, Any]),
    ] = Field(default_factory=dict)
    """Forces and virtual sensors that were also measured. They are scored, and never used."""
    time: TimeEntry | None = None
    """The time column where its name does not show it, or `none` to ignore the file's clock."""
    sample_rate_hz: Positive | None = None
    """This record's rate before decimation, where it differs from the study's."""
    window_s: Annotated[tuple[float | None, float | None], AfterValidator(_ordered)] | None = None
    """The part to use, as [start, end] on the record's clock. Either may be null."""
    decimate: Count = 1
    """Keep every nth sample, after an anti-alias filter."""
    encoding: str | None = None
    """The code page of a text file that is not Unicode or Windows-1252, such as cp1251."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a text file whose numbers do not show it."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str) -> str:
        try:
            "".encode(codecs.lookup(encoding).name)
        except LookupError:
            raise ValueError(
                f"Unknown encoding {encoding!r}. Common ones are cp1250, cp1251, cp1252, gbk "
                "and shift_jis."
            ) from None
        return encoding

    @model_validator(mode="before")
    @classmethod
    def _bare_file(cls, stated: Any) -> Any:
        return stated if isinstance(stated, dict | Data) else {"file": stated}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        is_in_columns = any(entry.file for entry in self.columns.values())
        sources = sum(source is not None for source in (self.file, self.files, self.values))
        if sources > 1 or not (sources or is_in_columns):
            raise ValueError("State one of `file`, `files` and `values`, as in {file: record.csv}.")
        if self.files and any(x.file for x in (*self.columns.values(), *self.reference.values())):
            raise ValueError(
                "Each of the `files` must hold all channels. Remove a column's `file`."
            )
        for name, entry in self.reference.items():
            if name in self.columns and entry.model_dump(exclude_defaults=True):
                raise InputError(
                    f"{name!r} is described under both `columns` and `reference`. Keep one.",
                    ("reference", name),
                )
        return self


Export = OneOrMore[Literal["parquet", "matlab", "uff"]]
