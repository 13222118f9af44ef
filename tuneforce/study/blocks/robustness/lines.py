"""A Monte Carlo study in a few lines for the terminal."""

from typing import Any

from tuneforce.study.storage.overview import aligned, stand_in_lines

_CHANNELS_SHOWN = 8


def terminal_lines(summary: dict[str, Any], holds_tuning: bool) -> list[str]:
    failed = f", of which {summary['failed']:,} failed" if summary["failed"] else ""
    held = " with the tuning held" if holds_tuning else ""
    lines = [f"Robustness, over {summary['samples']:,} samples{held}{failed}:"]
    rows = [["error", "5%", "median", "95%", "mostly from"]]
    against = dict(list(summary["scored_against"].items())[:_CHANNELS_SHOWN])
    for name in against:
        error = summary["channels"][name]["error"]
        order = summary.get("ranking", {}).get(f"{name}_error")
        cells = [f"{error[key]:.1%}" for key in ("p05", "median", "p95")]
        rows.append([name, *cells, order[0]["input"] if order else "-"])
    if len(rows) > 1:
        lines += aligned(rows if "ranking" in summary else [row[:-1] for row in rows])
    lines += stand_in_lines([name for name in against if against[name] == "nominal estimate"])
    if scatters := [mode["scatter"] for mode in summary["frequencies"] if mode["scatter"] > 1e-9]:
        shown = ", ".join(f"{scatter:.2%}" for scatter in scatters[:3])
        lines.append(f"  The lowest frequencies scatter by {shown}.")
    lines += [
        f"  {column} exceeds {chance['limit']:g} with a chance of {chance['probability']:.1%} "
        f"({chance['low']:.1%} to {chance['high']:.1%})."
        for column, chance in summary["limits"].items()
    ]
    if tuning := summary.get("tuning"):
        lines.append(
            f"  Robust tuning (robust.yaml) takes the {tuning['objective']} error on fresh samples "
            f"from {tuning['nominal']:.1%} to {tuning['robust']:.1%}."
        )
    return lines
