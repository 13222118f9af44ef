"""From a `data` block to a record in SI units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from tuneforce.errors import InputError
from tuneforce.io.records.channels import Channel, Key, Origin
from tuneforce.io.records.extraction import Timing
from tuneforce.io.records.reading import read_record
from tuneforce.io.records.record import Record
from tuneforce.io.records.source import Direction, ReadOptions
from tuneforce.study.document.paths import suggestion
from tuneforce.study.schema import data as schema
from tuneforce.study.schema.location import Place


def load_record(
    data: schema.Data,
    quantities: Mapping[str, str],
    *,
    sample_rate_hz: float | None = None,
    references: Mapping[str, str] | None = None,
    optional: Mapping[str, str] | None = None,
    places: Mapping[str, Sequence[Place] | None] | None = None,
    free: bool = False,
    tilting: Sequence[str] = (),
    responses: Sequence[str] = (),
    speed: str | None = None,
    key: Key = ("data",),
) -> Record:
    """Read, convert and check a record.

    The first three mappings give each name's quantity. `quantities` must be in the file,
    `optional` ones are read if they are, and `references` may be named under `reference`.
    `places` gives each name's `at`. On a `free` structure a steady acceleration can be response,
    so it is not taken for an offset. Nor is it in the `tilting` accelerometers. `responses` are the
    sensors, and `speed` is the column that harmonics follow.
    """
    references, optional, places = references or {}, optional or {}, places or {}
    known = {**optional, **references, **quantities}
    _check_names(data, known, references, key)
    rate_hz = data.sample_rate_hz or sample_rate_hz
    origins: dict[tuple, Origin] = {}
    channels = []
    for name in dict.fromkeys((*quantities, *data.reference, *optional)):
        block = "reference" if name in data.reference and name not in data.columns else "columns"
        entry = getattr(data, block).get(name)
        stated, own_key = entry or schema.Channel(), (*key, block, name) if entry else key
        if stated.file is None and data.file is None and data.values is None:
            if name in optional and not entry:
                continue
            raise InputError(f"No file is stated for {name!r}. Add `file`.", own_key)
        origin = _origin(data, stated, rate_hz, key, own_key)
        origin = origins.setdefault((stated.file, origin.options, origin.timing), origin)
        channels.append(
            Channel(
                name,
                known[name],
                origin,
                stated.column,
                stated.unit,
                stated.gain,
                0.0 if stated.offset == "auto" and name in tilting else stated.offset,
                stated.missing or (),
                _direction(places.get(name)),
                is_reference=name in data.reference and name not in quantities,
                is_optional=name not in quantities and entry is None,
                key=own_key,
                is_response=name in responses,
            )
        )
    if not channels:
        raise InputError("No channel is read from the record. Add a sensor.", key)
    record = read_record(
        channels,
        sample_rate_hz=rate_hz,
        window_s=data.window_s,
        decimation=data.decimate,
        free=free,
        key=key,
    )
    # A controller holds a rotor at one speed, which is no fault of the record.
    findings = (
        each for each in record.findings if each.channels != (speed,) or each.code == "unit"
    )
    return replace(record, findings=tuple(findings))


def _check_names(
    data: schema.Data, known: Mapping[str, str], references: Mapping[str, str], key: Key
) -> None:
    for block, stated, names, kind in (
        ("columns", data.columns, known, "sensor, virtual sensor or force"),
        ("reference", data.reference, references, "force or virtual sensor to be estimated"),
    ):
        for name in stated:
            if name not in names:
                hint = f"{suggestion(name, names)} ".lstrip()
                example = "{name: {file: other.csv}}" if name == "file" else "{name: column}"
                raise InputError(
                    f"{name!r} is not a {kind}. {hint}Write the study's name first and the "
                    f"file's second, as in {example}.",
                    (*key, block, name),
                )


def _origin(
    data: schema.Data, stated: schema.Channel, rate_hz: float | None, key: Key, own_key: Key
) -> Origin:
    """The record's `group` and `time` describe its own file, and no other."""
    is_apart = stated.file is not None
    time = stated.time or (None if is_apart else data.time) or schema.Time()
    group = stated.group or (None if is_apart else data.group)
    timing = Timing(
        stated.sample_rate_hz or rate_hz,
        time.column,
        time.unit,
        ignore=time.column == "none",
        start_s=stated.start_s,
        rate_is_required=stated.sample_rate_hz is not None,
    )
    return Origin(
        stated.file or data.file or data.values,
        ReadOptions(group=group, encoding=data.encoding, decimal=data.decimal),
        timing,
        (*own_key, "file") if is_apart else (*key, "values" if data.file is None else "file"),
    )


def _direction(at: Sequence[Place] | None) -> Direction | None:
    """Of a single place. A weight other than ±1 may be a lever, which makes a rotation a length."""
    if at is None or len(at) != 1:
        return None
    (place,) = at
    direction = place.base or place.direction or ""
    if isinstance(direction, list):
        along = [(part, axis) for part, axis in zip(direction, "xyz", strict=False) if part]
        direction = f"{'-' * (along[0][0] < 0)}{along[0][1]}" if len(along) == 1 else "all"
    if direction == "all":
        return None
    sign = -1 if direction.startswith("-") != (place.weight < 0) else 1
    return Direction(sign, direction.lstrip("-") if abs(place.weight) == 1 else "")
