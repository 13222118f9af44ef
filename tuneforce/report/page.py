"""The page: its chapters in order, with the styles, the script and plotly.js inside it."""

import html
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from tuneforce.report import answer, parts
from tuneforce.report.chapters import (
    checks,
    estimates,
    fatigue,
    inputs,
    loads,
    placement,
    places,
    provenance,
    records,
    robustness,
    sensors,
    spectra,
    structure,
    sweep,
    tuning,
    variants,
)
from tuneforce.report.plots import TEMPLATE
from tuneforce.study.storage.result import Result

# What a study asks for beyond the estimates comes first.
_CHAPTERS = (
    *(sweep, robustness, placement, variants, records, places, fatigue, loads, estimates),
    *(structure, inputs, sensors, spectra, checks, tuning, provenance),
)
_FOLDER = Path(__file__).parent / "templates"


def render(result: Result) -> str:
    """The content of report.html."""
    summary = result.summary
    return _template().render(
        name=summary.get("report", summary).get("title", summary["name"]),
        byline=answer.byline(summary),
        overview=answer.overview(summary),
        version=summary["versions"]["tuneforce"],
        subtitle=answer.subtitle(summary),
        cards=answer.cards(summary),
        verdict=answer.verdict(summary),
        warnings=result.warnings,
        chapters=[found for module in _CHAPTERS if (found := module.chapter(result))],
    )


@dataclass(frozen=True, repr=False)
class Framed:
    """A page in a frame of its own, so that it and the notebook keep their styles apart."""

    page: str
    height: int

    def _repr_html_(self) -> str:
        return (
            '<iframe title="tuneforce report" sandbox="allow-scripts allow-downloads" '
            f'style="width:100%;height:{self.height:d}px;border:0" '
            f'srcdoc="{html.escape(self.page)}"></iframe>'
        )


def show(result: Result, height: int = 800) -> Framed:
    """The whole report as a notebook cell's output, so many pixels high."""
    return Framed(render(result), height)


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters["kind"] = lambda part: type(part).__name__
    plotly = find_spec("plotly")
    assert plotly and plotly.origin
    files = {
        "plotly_js": Path(plotly.origin).parent / "package_data" / "plotly.min.js",
        "script": _FOLDER / "page.js",
        "styles": _FOLDER / "page.css",
    }
    fixed = {name: path.read_text(encoding="utf-8") for name, path in files.items()}
    return environment.get_template(
        "page.html", globals={**fixed, "plot_template": TEMPLATE, "most_rows": parts.MOST_ROWS}
    )
