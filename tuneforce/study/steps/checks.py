"""The checks before a run, which are also all that `tuneforce check` does."""

from dataclasses import asdict
from typing import Any

import numpy as np

from tuneforce.findings import Finding, listed
from tuneforce.quantities import QUANTITIES
from tuneforce.structures.locations import DERIVATIVES
from tuneforce.study.building.structure import quantities_of
from tuneforce.study.context import Problem
from tuneforce.study.schema.channels import Force
from tuneforce.study.schema.root import Study
from tuneforce.study.section import Section
from tuneforce.systems.identifiability.assessment import Assessment, assess
from tuneforce.systems.identifiability.findings import Check, Setting, checks

# Where the noise is not stated, the amplification is given for this much of it.
_NOMINAL_NOISE = {
    "acceleration": (1e-2, "0.01 m/s²"),
    "velocity": (1e-4, "0.1 mm/s"),
    "displacement": (1e-6, "1 µm"),
    "strain": (1e-6, "1 µε"),
    "tilt": (1e-6, "1 µrad"),
    "force": (1.0, "1 N"),
    "moment": (1.0, "1 N m"),
}


def check_system(problem: Problem) -> Section:
    """Whether the sensors can identify the forces. The verdict is the first line."""
    study, system = problem.study, problem.system
    if system is None or not system.unknown_forces:
        return Section()
    sensors = [sensor for sensor in study.sensors if sensor.name in system.sensors]
    unknown = [force for force in study.forces if not force.known]
    noise_std = np.array(
        [sensor.noise_std or _NOMINAL_NOISE[sensor.quantity][0] for sensor in sensors]
    )
    quantities = quantities_of(study, problem.structure)
    units = [_unit(force, quantities[force.name]) for force in unknown]
    facts = assess(
        system,
        noise_std,
        [DERIVATIVES[sensor.type] for sensor in sensors],
        [unit or position for position, unit in enumerate(units)],
    )
    nominal = list(dict.fromkeys(_NOMINAL_NOISE[s.quantity][1] for s in sensors if not s.noise_std))
    noise = [f"{listed(nominal)} of noise"] if nominal else []
    noise += ["the stated noise"] * any(sensor.noise_std for sensor in sensors)
    setting = Setting(units, " with ".join(noise), not nominal, not problem.estimator.smooth)
    found = checks(system, facts, setting)
    if objection := problem.estimator.objection(system):
        found.append(Check("estimator", "warning", objection))
    findings = [Finding("identifiability", each.text) for each in found if each.level == "warning"]
    verdict = _verdict(facts, bool(findings))
    summary = {"identifiable": facts.identifiable, "verdict": verdict}
    summary |= {"findings": [asdict(finding) for finding in found]} | _figures(study, facts)
    return Section(
        summary={"checks": summary},
        findings=findings,
        lines=[verdict, *(finding.text for finding in found if finding.level != "warning")],
    )


def _unit(force: Force, quantity: str) -> str:
    """Empty where weights give the force a size of its own."""
    plain = force.places and all(abs(place.weight) == 1 for place in force.places)
    return QUANTITIES[quantity].unit if plain else ""


def _verdict(facts: Assessment, has_warnings: bool) -> str:
    forces = "these forces" if facts.felt.shape[1] > 1 else "this force"
    if not facts.identifiable:
        return f"These sensors cannot identify {forces}."
    return f"These sensors can identify {forces}{', with limits' * has_warnings}."


def _figures(study: Study, facts: Assessment) -> dict[str, Any]:
    names = [force.name for force in study.forces if not force.known]
    amplification = {
        name: {
            kind: float(sizes[position]) if np.isfinite(sizes[position]) else None
            for kind, sizes in asdict(facts.amplification).items()
        }
        for position, name in enumerate(names)
    }
    zeros = None
    if facts.zeros is not None:
        zeros = [
            {
                "frequency_hz": abs(zero) / (2 * np.pi),
                "damping_ratio": -zero.real / abs(zero) if zero else 0.0,
            }
            for zero in facts.zeros
        ]
    return {
        "rank": facts.rank,
        "static_rank": facts.static_rank,
        "feedthrough_rank": facts.feedthrough_rank,
        "observable": not facts.hidden,
        "detectable": all(mode.decays for mode in facts.hidden),
        "transmission_zeros": zeros,
        "noise_amplification": amplification,
    }
