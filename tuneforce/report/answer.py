"""The top of the page: how large the forces are, and how far to trust that."""

from dataclasses import dataclass
from typing import Any

from tuneforce.report.channels import Summary, reference_word, unit_of
from tuneforce.report.parts import Level, Table
from tuneforce.report.wording import BAND, counted, duration, is_known, listed, percent

_FORCES_SHOWN = 6
# A 95% band that holds the reference less often than this is too narrow beyond chance.
LEAST_COVERAGE = 0.8
# An estimate whose standard deviation exceeds this share of its RMS says little.
_VAGUE = 0.5


@dataclass(frozen=True)
class Card:
    """One force or virtual sensor, in a figure and a few sentences."""

    name: str
    peak: str
    text: str


@dataclass(frozen=True)
class Verdict:
    level: Level
    headline: str
    text: str


def subtitle(summary: Summary) -> str:
    facts = [f"{summary['structure']['type'].capitalize()} model"]
    groups = {"forces": "force", "sensors": "sensor", "virtual_sensors": "virtual sensor"}
    facts += [counted(len(summary[key]), noun) for key, noun in groups.items() if summary[key]]
    if summary.get("estimates") and not summary["forces"]:
        facts.append("no listed force")
    if records := summary.get("records"):
        facts.append(f"{counted(records['count'], 'record')}, {duration(records['duration_s'])}")
    elif record := summary.get("record"):
        length = duration(record["samples"] / record["sample_rate_hz"])
        kind = "simulated record" if record["simulated"] else "record"
        facts.append(f"{length} of {kind} at {record['sample_rate_hz']:,.6g} Hz")
    return " · ".join(facts)


def byline(summary: Summary) -> str:
    head = summary.get("report", {})
    return " · ".join(filter(None, [head.get("author"), head.get("date")]))


def cards(summary: Summary) -> list[Card]:
    """The first unknown forces or, if there are none, the first virtual sensors."""
    estimates = summary.get("estimates", {})
    # A force that hits several places is the sum of one force for each, and so comes first.
    forces = dict.fromkeys([*summary.get("locations", ()), *summary["forces"]])
    names = [name for name in forces if name in estimates] or list(estimates)
    return [_card(summary, name) for name in names[:_FORCES_SHOWN]]


def _card(summary: Summary, name: str) -> Card:
    sizes, unit = summary["estimates"][name], unit_of(summary, name)
    text = f"Its RMS is {unit.text(sizes['rms'])}."
    if is_known(sizes["std"]):
        text += f" The 95% band around its history is {unit.band(sizes['std'])}"
        text += (
            f", or {percent(BAND * sizes['std'] / sizes['rms'])} of the RMS."
            if sizes["rms"]
            else "."
        )
    if is_known(sizes.get("error")):
        text += f" Against the {reference_word(summary)}, its error is {percent(sizes['error'])}."
    return Card(name, unit.text(sizes["peak"]), text)


def _band_share(sizes: dict[str, Any]) -> float | None:
    return BAND * sizes["std"] / sizes["rms"] if sizes["std"] and sizes["rms"] else None


def _doubt(sizes: dict[str, Any]) -> tuple[bool, float]:
    """A known error ranks before any band."""
    is_scored = is_known(sizes.get("error"))
    return is_scored, sizes["error"] if is_scored else _band_share(sizes) or 0.0


def overview(summary: Summary) -> Table:
    """Every force and virtual sensor, the worst first."""
    estimates, verdicts, rows = summary.get("estimates", {}), summary.get("verdicts", {}), []
    for name in sorted(estimates, key=lambda name: _doubt(estimates[name]), reverse=True):
        sizes, own = estimates[name], verdicts.get(name, {})
        rows.append(
            [name, unit_of(summary, name).text(sizes["peak"]), percent(_band_share(sizes))]
            + [percent(sizes.get("error"))]
            + [own.get(key, "") for key in ("trust", "limit", "remedy")]
        )
    header = ["Estimate", "Peak", "Band / RMS", "Error", "Verdict", "Limited most by", "What helps"]
    return Table(header, rows if len(rows) > 1 or verdicts else [])


def _worst(summary: Summary) -> str:
    if len(estimates := summary["estimates"]) < 2:
        return ""
    name = max(estimates, key=lambda name: _doubt(estimates[name]))
    share = percent(_doubt(estimates[name])[1])
    if is_known(estimates[name].get("error")):
        return f"The largest error is that of {name}, at {share}."
    return f"The widest band is that of {name}, at ±{share} of its RMS."


def verdict(summary: Summary) -> Verdict | None:
    checks, warnings = summary.get("checks"), summary["warnings"]
    see = f"See the warning{'s' * (len(warnings) > 1)} below." if warnings else ""
    unreliable = f"Do not rely on the {'forces' if summary['forces'] else 'estimates'}."
    if checks and not checks["identifiable"]:
        return Verdict("warning", unreliable, f"{checks['verdict']} {see}")
    if "records" in summary:
        headline = "Some records call for a look." if warnings else "Nothing stands out."
        return Verdict("note", headline, see or "No sensor was left out to test the bands.")
    if "estimates" not in summary:
        return checks and Verdict("note" if warnings else "ok", checks["verdict"], see)
    sought = [name for name in summary["estimates"] if name in (summary["forces"] or [name])]
    if sought and set(sought) <= set(_vague(summary)):
        text = f"The band is as large as the estimate itself for {listed(sought)}. {see}"
        return Verdict("warning", unreliable, text)
    if not summary["diagnostics"]["consistent"]:
        text = f"The record does not behave as the model expects. {see}"
        return Verdict("warning", "Do not rely on the bands.", text)
    verdicts = summary.get("verdicts", {}).values()
    trust = {each["trust"]: each["reason"] for each in verdicts}
    doubts = [*_doubts(summary), *([] if _vague(summary) else [trust.get("doubtful")]), see]
    if any(doubts):
        text = " ".join(filter(None, [_worst(summary), *doubts]))
        return Verdict("note", "Use these estimates with care.", text)
    if "confirmed" in trust:
        text = f"{trust['confirmed']} {_worst(summary)}"
        return Verdict("ok", "Sensors that were left out confirm the bands.", text)
    text = trust.get("unconfirmed", "No sensor was left out for a test, so the bands rest on that.")
    return Verdict("note", "The model explains the record.", f"{text} {_worst(summary)}")


def _vague(summary: Summary) -> list[str]:
    estimates = summary["estimates"].items()
    return [name for name, x in estimates if (x["std"] or 0) > _VAGUE * (x["rms"] or 0)]


def _doubts(summary: Summary) -> list[str]:
    estimates = summary["estimates"].items()
    narrow = [
        f"{name} ({percent(sizes['coverage'])})"
        for name, sizes in estimates
        if is_known(sizes.get("coverage")) and sizes["coverage"] < LEAST_COVERAGE
    ]
    messages = {
        f"The 95% band holds the {reference_word(summary)} too seldom for {{}}.": narrow,
        "The band is as large as the estimate itself for {}.": _vague(summary),
    }
    return [text.format(listed(names)) for text, names in messages.items() if names]
