"""Where in frequency the estimates, their errors and the sensors' readings lie."""

import numpy as np

from tuneforce.report.channels import column, numbers, reference_word, unit_of
from tuneforce.report.parts import Chapter, Figure, Folded, Part, Text, folded_after, left_out
from tuneforce.report.plots import BLUE, GREY, HALO, axis, decades_axis, line, rule
from tuneforce.report.thinning import extremes, share
from tuneforce.study.storage.result import Result

_TABLE = "spectra.csv"
_MOST_PLOTTED, _MOST_MODES = 24, 12
_POINTS = 40_000
# The least share of the peak that is shown. A simulated load has no power beyond its band.
_DEPTH = 1e-10


def chapter(result: Result) -> Chapter | None:
    if _TABLE not in result.tables:
        return None
    summary = result.summary
    estimates, sensors = list(summary["estimates"]), list(summary["diagnostics"]["sensors"])
    most = share(_POINTS, 3 * len(estimates[:_MOST_PLOTTED]) + len(sensors[:_MOST_PLOTTED]))
    kinds = {
        "reference": (reference_word(summary).capitalize(), HALO, 4),
        "estimate": ("Estimate", BLUE, 1.6),
        "error": ("Error", GREY, 1.0),
    }
    reading = {"sensor": ("Reading", BLUE, 1.2)}
    estimated = [_spectrum(result, name, kinds, most) for name in estimates[:_MOST_PLOTTED]]
    measured = [_spectrum(result, name, reading, most) for name in sensors[:_MOST_PLOTTED]]
    hidden = len(estimates) + len(sensors) - len(estimated) - len(measured)
    parts: list[Part] = [
        Text("Power spectral densities. Dashed lines mark the model's lowest natural frequencies."),
        *folded_after(4, estimated, "spectra"),
        Folded("The sensors' spectra", measured),
        *left_out(hidden, "spectra", _TABLE),
    ]
    return Chapter("Spectra", parts)


def _spectrum(
    result: Result, name: str, kinds: dict[str, tuple[str, str, float]], most: int
) -> Figure:
    summary, frequencies_hz = result.summary, numbers(result, _TABLE, "frequency_hz")
    unit, traces, levels = unit_of(summary, name), [], []
    for kind, (title, shade, width) in kinds.items():
        if (density := column(result, _TABLE, f"{kind}: {name}")) is not None:
            density = density / unit.size**2
            kept = extremes(density, most)
            traces.append(line(title, frequencies_hz[kept], density[kept], shade, width))
            levels += density[kept][density[kept] > 0].tolist()
    squared = f"{unit.symbol}²" if unit.symbol.isalpha() else f"({unit.symbol})²"
    top = max(levels, default=1.0)
    bottom = np.clip(min(levels, default=top), top * _DEPTH, top / 30)
    height = decades_axis("Density", f"{squared}/Hz", bottom, top)
    modes = summary.get("corrected_frequencies_hz", summary["frequencies_hz"])[:_MOST_MODES]
    inside = [hz for hz in modes if hz and frequencies_hz[0] < hz < frequencies_hz[-1]]
    layout = {
        "xaxis": axis("Frequency", "Hz", log=True),
        "yaxis": height,
        "shapes": [rule("x", hz, "#b9c2cc") | {"layer": "below"} for hz in inside],
    }
    return Figure(
        name,
        traces,
        layout,
        height=280,
        abreast=2 if "sensor" in kinds or len(summary["estimates"]) > 1 else 1,
    )
