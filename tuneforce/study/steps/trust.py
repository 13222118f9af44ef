"""What a result says of how far each estimate can be trusted."""

from typing import Any

import numpy as np

from tuneforce.findings import Finding, listed
from tuneforce.study.context import Solution
from tuneforce.study.section import Section
from tuneforce.uncertainty.held_out import Prediction
from tuneforce.uncertainty.verdicts import verdicts

_SHOWN = 6
# A source below this share of a band's variance is not listed.
_LEAST_SHARE = 0.01


def trust_section(
    solution: Solution, predictions: dict[str, Prediction], is_consistent: bool
) -> Section:
    system, budget = solution.system, solution.budget
    rms = np.array([np.sqrt(np.mean(solution.mean[name] ** 2)) for name in system.outputs])
    is_corrected = all(each.code != "unmade_correction" for each in solution.findings)
    found = verdicts(system, rms, budget, predictions, is_consistent, is_corrected)
    totals = sum(budget.values())
    entries: dict[str, Any] = {}
    for column, (name, verdict) in enumerate(found.items()):
        total = np.asarray(totals)[column] or 1.0
        shares = sorted(((own[column] / total, key) for key, own in budget.items()), reverse=True)
        sources = {key: share for share, key in shares if share >= _LEAST_SHARE}
        entries[name] = verdict._asdict() | {"sources": sources}
    held_out = {name: each._asdict() for name, each in predictions.items()}
    lines = [min(found.values(), key=lambda verdict: verdict.trust == "doubtful").reason]
    lines += [
        f"{name} is {each.trust}, and limited most by {each.limit}. What would help: {each.remedy}."
        for name, each in list(found.items())[:_SHOWN]
    ]
    findings = []
    if is_consistent and (missed := [n for n, each in predictions.items() if not each.holds]):
        worst = min(predictions[name].coverage for name in missed)
        message = (
            f"With {listed(missed)} left out, the other sensors' prediction holds as few as "
            f"{worst:.0%} of the readings in its 95% band, so the bands may be too narrow. Check "
            "that sensor's place and gain, and look for a load that is not listed."
        )
        findings.append(Finding("held_out", message, missed, {"coverage": worst}, "note"))
    return Section({"verdicts": entries, "held_out": held_out}, findings=findings, lines=lines)
