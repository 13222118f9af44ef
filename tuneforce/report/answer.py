"""The top of the page: how large the forces are, and how far to trust that."""

from dataclasses import dataclass

from tuneforce.report.channels import Summary, reference_word, unit_of
from tuneforce.report.parts import Level
from tuneforce.report.wording import BAND, counted, duration, is_known, listed, percent

_FORCES_SHOWN = 6
# A 95% band that holds the reference less often than this is too narrow beyond chance.
LEAST_COVERAGE = 0.8
# An estimate whose standard deviation exceeds this share of its RMS says little.
_VAGUE = 0.5


@dataclass(frozen=True)
class Card:
    """One force, in a figure and a few sentences."""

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


def cards(summary: Summary) -> list[Card]:
    """The first unknown forces or, if there are none, the first virtual sensors."""
    estimates = summary.get("estimates", {})
    names = [name for name in estimates if name in summary["forces"]] or list(estimates)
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


def verdict(summary: Summary) -> Verdict | None:
    checks, warnings = summary.get("checks"), summary["warnings"]
    see = f"See the warning{'s' * (len(warnings) > 1)} below." if warnings else ""
    unreliable = f"Do not rely on the {'forces' if summary['forces'] else 'estimates'}."
    if checks and not checks["identifiable"]:
        return Verdict("warning", unreliable, f"{checks['verdict']} {see}")
    if "estimates" not in summary:
        return checks and Verdict("note" if warnings else "ok", checks["verdict"], see)
    sought = [name for name in summary["estimates"] if name in (summary["forces"] or [name])]
    if sought and set(sought) <= set(_vague(summary)):
        text = f"The band is as large as the estimate itself for {listed(sought)}. {see}"
        return Verdict("warning", unreliable, text)
    if not summary["diagnostics"]["consistent"]:
        text = f"The record does not behave as the model expects. {see}"
        return Verdict("warning", "Do not rely on the bands.", text)
    if doubts := " ".join(filter(None, [*_doubts(summary), see])):
        return Verdict("note", "Use these estimates with care.", doubts)
    text = "The model explains the record."
    if checks:
        text = f"{checks['verdict']} {text}"
    if not any("error" in sizes for sizes in summary["estimates"].values()):
        text += " There is no reference to compare with, so the bands rest on the model."
    return Verdict("ok", "Every check passed.", text)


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
