"""Plotly's traces and axes as plain dicts: importing its Python classes would take a second."""

import base64
import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tuneforce.report.thinning import History, extremes, outline

Spec = dict[str, Any]

BLUE, ORANGE, GREEN, RED, PURPLE = "#1c5fa8", "#e08214", "#12876f", "#c2372f", "#7d54a8"
# A reference lies under its estimate as a wider, paler line, so that both show where they agree.
HALO = "#ffcf8a"
INK, GREY, GRID = "#1d2733", "#7b8794", "#e9edf1"
_PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, "#46a5d9", "#8c6239", "#d668a5", "#8a9a1b", GREY)
_LONGEST_LABEL, _ENVELOPE_POINTS = 48, 200

_AXIS = {
    "gridcolor": GRID,
    "zerolinecolor": "#cfd6dd",
    "linecolor": "#aab4bf",
    "ticks": "outside",
    "ticklen": 4,
    "tickcolor": "#aab4bf",
    "automargin": True,
    "exponentformat": "power",
    "separatethousands": True,
    "hoverformat": ".4~g",
    "title": {"standoff": 8, "font": {"size": 12.5}},
}
_LOGARITHMIC = {"type": "log", "minorloglabels": "complete", "tickformat": ",~g"}
TEMPLATE = {
    "layout": {
        "font": {
            "family": "Helvetica Neue, Helvetica, Arial, sans-serif",
            "size": 12,
            "color": INK,
        },
        "margin": {"l": 64, "r": 16, "t": 30, "b": 44},
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.01,
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "hoverlabel": {"namelength": -1},
        "modebar": {"bgcolor": "rgba(255,255,255,0.85)", "color": GREY, "activecolor": BLUE},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


def label(text: object) -> str:
    """Text that plotly will not read as its own markup."""
    text = str(text)
    if len(text) > _LONGEST_LABEL:
        half = _LONGEST_LABEL // 2
        text = f"{text[: half - 1]}…{text[-half:]}"
    return html.escape(text, quote=False)


def colour(position: int) -> str:
    return _PALETTE[position % len(_PALETTE)]


def tint(shade: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(shade[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def packed(values: ArrayLike, dtype: str = "f4") -> Spec:
    """An array in plotly's binary form. None becomes NaN, which is a gap."""
    with np.errstate(over="ignore"):
        raw = np.asarray(values, dtype=float).astype(f"<{dtype}").tobytes()
    return {"dtype": dtype, "bdata": base64.b64encode(raw).decode()}


def axis(title: str, unit: str = "", *, log: bool = False, **more: Any) -> Spec:
    text = label(title) + (f" ({label(unit)})" if unit else "")
    scale = _LOGARITHMIC if log else {"type": "linear"}
    return {"title": {"text": text}, **scale, **more}


def decades_axis(title: str, unit: str, low: float, high: float) -> Spec:
    """A logarithmic axis marked by powers of ten, for values over several of them."""
    ends = np.log10([low, high]) + np.array([-0.3, 0.3])
    step = max(int(np.ptp(ends) / 6 + 1), 1)
    return axis(title, unit) | {"type": "log", "range": ends.tolist(), "dtick": step}


def log_ticks(values: ArrayLike) -> Spec:
    """Over one or two decades, plotly would label every digit, and those from 6 to 10 collide."""
    found = np.asarray(values, dtype=float)
    found = found[found > 0]
    return {"dtick": "D2"} if len(found) and 5 < found.max() / found.min() < 1000 else {}


def is_wide(values: ArrayLike) -> bool:
    """Whether these values call for a logarithmic axis."""
    found = np.asarray(values, dtype=float)
    found = found[np.isfinite(found)]
    return bool(len(found) and 0 < 100 * found.min() < found.max())


def named_axis(names: Sequence[object], **more: Any) -> Spec:
    """Names at 0, 1, 2 and so on. Plotly's own categories would merge or parse some names."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": [label(name) for name in names]}
    return {"type": "linear", "zeroline": False, "showgrid": False, **ticks, **more}


def rows_axis(names: Sequence[object]) -> Spec:
    return named_axis(names, range=[len(names) - 0.4, -0.6], fixedrange=True)


def rows_height(count: int) -> int:
    return max(170, 90 + 24 * count)


def line(
    name: object, x: ArrayLike, y: ArrayLike, shade: str, width: float = 1.5, **more: Any
) -> Spec:
    style = {"color": shade, "width": width, "dash": more.pop("dash", "solid")}
    trace = {"mode": "lines", "x": packed(x, "f8"), "y": packed(y), "line": style}
    return {"type": "scatter", "name": label(name), **trace, **more}


def dots(
    name: object, x: ArrayLike, y: ArrayLike, shade: str, size: float = 8, **more: Any
) -> Spec:
    marker = {"color": shade, "size": size, **more.pop("marker", {})}
    return line(name, x, y, shade, **{"mode": "markers", "marker": marker, **more})


def bars(name: object, values: ArrayLike, shade: str, **more: Any) -> Spec:
    """Horizontal bars, for `rows_axis`."""
    trace = {"x": packed(values), "y0": 0, "dy": 1, "marker": {"color": shade}}
    hover = {"hoverinfo": "x+name"}
    return {"type": "bar", "orientation": "h", "name": label(name), **trace, **hover, **more}


def whiskers(low: ArrayLike, centre: ArrayLike, high: ArrayLike, shade: str) -> Spec:
    low, centre, high = (np.asarray(values, dtype=float) for values in (low, centre, high))
    arms = {"array": packed(high - centre), "arrayminus": packed(centre - low)}
    return {"type": "data", "symmetric": False, "color": shade, "thickness": 1.3, **arms}


def rule(along: str, at: float, shade: str = GREY) -> Spec:
    """A dashed line across the plot, at one value of the axis `along`."""
    across = "y" if along == "x" else "x"
    ends = {f"{along}0": at, f"{along}1": at, f"{across}0": 0, f"{across}1": 1}
    style = {"color": shade, "width": 1.2, "dash": "dash"}
    return {"type": "line", f"{across}ref": "paper", "line": style, **ends}


@dataclass(frozen=True)
class Timeline:
    """Draws histories on one clock, each with at most `most` points."""

    time_s: History
    most: int
    # The samples that the histories hold.
    rows: slice = field(default_factory=lambda: slice(None))

    @property
    def is_thinned(self) -> bool:
        return len(self.time_s) > self.most

    @property
    def origin_s(self) -> float:
        """A logger's clock may start so late that the ticks would all read alike."""
        first, last = float(self.time_s[0]), float(self.time_s[-1])
        return first if abs(first) > 100 * (last - first) else 0.0

    def axis(self, **more: Any) -> Spec:
        title = f"Time − {self.origin_s:.13g}" if self.origin_s else "Time"
        return axis(title, "s", hoverformat=".8~g", exponentformat="none", zeroline=False, **more)

    def line(
        self, name: object, values: History, shade: str, width: float = 1.2, **more: Any
    ) -> Spec:
        places = extremes(values, self.most)
        return line(
            name,
            self.time_s[self.rows][places] - self.origin_s,
            values[places],
            shade,
            width,
            **more,
        )

    def envelope(self, name: str, values: History, shade: str, **more: Any) -> Spec:
        """The lowest and the highest value of each short stretch, as two lines."""
        places, low, high = outline(values, values, min(self.most, _ENVELOPE_POINTS))
        time_s = np.mean(self.time_s[self.rows][places].reshape(-1, 2), axis=1) - self.origin_s
        both = np.r_[low[::2], np.nan, high[::2]]
        return line(name, np.r_[time_s, np.nan, time_s], both, shade, **more)

    def band(self, name: str, low: History, high: History, shade: str, **more: Any) -> list[Spec]:
        places, low, high = outline(low, high, self.most)
        time_s = self.time_s[self.rows][places] - self.origin_s
        common = {"legendgroup": label(name), "hoverinfo": "skip", **more}
        fill = {"fill": "tonexty", "fillcolor": tint(shade, 0.24)}
        return [
            line(name, time_s, low, shade, 0, **common | {"showlegend": False}),
            line(name, time_s, high, shade, 0, **common | fill),
        ]
