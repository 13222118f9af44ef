"""A result in a few lines, for a terminal or a notebook."""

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


def overview(summary: dict[str, Any]) -> Overview:
    title = summary["name"]
    if record := summary.get("record"):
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
        sizes = [figure(channel["rms"]), figure(channel["peak"])]
        band = "±" + figure(channel["std"] and 1.96 * channel["std"])
        error = "-" if channel.get("error") is None else f"{channel['error']:.1%}"
        rows.append([name, channel["unit"], *sizes, band, error])
    scored = any(row[-1] != "-" for row in rows[1:])
    return rows if scored else [row[:-1] for row in rows]


def frequency_lines(frequencies_hz: list[float]) -> list[str]:
    if not frequencies_hz:
        return []
    shown = ", ".join(f"{frequency:.5g}" for frequency in frequencies_hz[:_FREQUENCIES_SHOWN])
    hidden = len(frequencies_hz) - _FREQUENCIES_SHOWN
    more = f" and {hidden} more up to {frequencies_hz[-1]:.5g} Hz" if hidden > 0 else ""
    return [f"Natural frequencies: {shown} Hz{more}."]
