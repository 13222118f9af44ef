"""A result in a few lines, for a terminal or a notebook."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

_FREQUENCIES_SHOWN = 6
_CHANNELS_SHOWN = 20


@dataclass(frozen=True)
class Overview:
    title: str
    # A header and one row per estimated channel, or nothing.
    rows: list[list[str]]
    lines: list[str]

    def as_text(self) -> str:
        parts = [self.title, "\n".join(aligned(self.rows)), "\n".join(self.lines)]
        return "\n\n".join(part for part in parts if part)


def aligned(rows: list[list[str]]) -> list[str]:
    """A table as indented lines: the first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def figure(value: float | None) -> str:
    """Three digits, or a dash for what is not known."""
    if value is None:
        return "-"
    return f"{float(f'{value:.3g}'):g}"


def stand_in_lines(names: list[str], measure: str = "the error") -> list[str]:
    """For under a table whose figures could be mistaken for the distance from the truth."""
    if not names:
        return []
    return [
        f"  With no reference for {', '.join(names)}, {measure} is the departure from the study's "
        "own estimate."
    ]


def compared_channels(
    variants: dict[str, dict[str, Any]], forces: Collection[str], most: int
) -> tuple[list[str], list[str]]:
    """The channels by which to compare the variants' estimates, and those that have an error.

    A force is shown even without a reference: a response can be right while its force is wrong.
    """
    pairs = [pair for estimates in variants.values() for pair in estimates.items()]
    scored = [name for name, sizes in pairs if sizes.get("error") is not None]
    others = [name for name, _ in pairs if name in forces or not scored]
    shown = list(dict.fromkeys([*scored[:1], *others, *scored]))[:most]
    return shown, [name for name in shown if name in scored]


def overview(summary: dict[str, Any]) -> Overview:
    title = summary["name"]
    if records := summary.get("records"):
        title += f": {records['count']:,} records, {records['duration_s'] / 3600:.3g} hours"
    elif record := summary.get("record"):
        title += f": {record['samples']:,} samples at {record['sample_rate_hz']:.6g} Hz"
        title += ", simulated" if record["simulated"] else ""
    channels = summary.get("estimates", {})
    lines = [*frequency_lines(summary.get("frequencies_hz", [])), *summary.get("notes", [])]
    if len(channels) > _CHANNELS_SHOWN:
        lines.insert(0, f"{len(channels) - _CHANNELS_SHOWN} more channels are in estimates.csv.")
    return Overview(title, _channel_rows(dict(list(channels.items())[:_CHANNELS_SHOWN])), lines)


def _channel_rows(channels: dict[str, dict[str, Any]]) -> list[list[str]]:
    if not channels:
        return []
    rows = [["estimate", "unit", "RMS", "peak", "95% band", "error"]]
    for name, channel in channels.items():
        rms, peak, band = _alike(
            [channel["rms"], channel["peak"], channel["std"] and 1.96 * channel["std"]]
        )
        error = "-" if channel.get("error") is None else f"{channel['error']:.1%}"
        rows.append([name, channel["unit"], rms, peak, f"±{band}", error])
    scored = any(row[-1] != "-" for row in rows[1:])
    return rows if scored else [row[:-1] for row in rows]


def _alike(values: list[float | None]) -> list[str]:
    """Where one of a row's figures needs an exponent, all get one, so that they compare."""
    texts = [figure(value) for value in values]
    if any("e" in text for text in texts):
        return ["-" if value is None else f"{value:.2e}" for value in values]
    return texts


def frequency_lines(frequencies_hz: list[float]) -> list[str]:
    if not frequencies_hz:
        return []
    shown = ", ".join(f"{frequency:.5g}" for frequency in frequencies_hz[:_FREQUENCIES_SHOWN])
    hidden = len(frequencies_hz) - _FREQUENCIES_SHOWN
    more = f" and {hidden} more up to {frequencies_hz[-1]:.5g} Hz" if hidden > 0 else ""
    return [f"Natural frequencies: {shown} Hz{more}."]
