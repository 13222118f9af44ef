"""How wrong the estimates are when the model is, what matters most, and which tuning is safest."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tuneforce.parallel.execution import Execution
from tuneforce.robustness.campaign import Samples, rank_inputs, run_samples, sample_points
from tuneforce.robustness.envelopes import ENVELOPE_SAMPLES
from tuneforce.robustness.scoring import Scorer
from tuneforce.robustness.wishart import Wishart
from tuneforce.study.blocks.robustness import sample_summary
from tuneforce.study.blocks.robustness.lines import terminal_lines
from tuneforce.study.blocks.robustness.monte_carlo import Plan, plan_samples, with_overrides
from tuneforce.study.blocks.robustness.robust_tuning import Robust, tune_robustly, tuned_channels
from tuneforce.study.context import Context, Problem
from tuneforce.study.schema.robustness import Robustness
from tuneforce.study.section import Section

# Fewer base samples give Sobol indices that are mostly noise; more are rarely worth the wait.
_RANKING_SAMPLES = 32, 256
# A dispersion that moves the frequencies by less than this share of itself misleads.
_LEAST_SCATTER = 0.02


def check(problem: Problem) -> None:
    block = problem.study.robustness
    assert block is not None
    plan_samples(problem, None)
    if block.tuning:
        tuned_channels(block.tuning, problem)


def execution_of(context: Context, folder: str) -> Execution:
    execution = Execution(context.jobs, context.scheduler, context.chunk_folder, context.progress)
    return execution.within(folder)


def run(context: Context) -> Section:
    block, record = context.study.robustness, context.problem.record
    assert block is not None
    execution = execution_of(context, "robustness")
    plan = plan_samples(context.problem, context.solution, carry_files=bool(context.scheduler))
    samples, robust = sampled(context, plan, execution, ENVELOPE_SAMPLES)
    summary, warnings = summarised(context.problem, plan, samples, robust)
    tables = {"samples.csv": sample_summary.sample_table(samples, plan.scorer)}
    if record is not None and len(samples.extremes):
        outputs = plan.system.outputs
        tables["envelopes.csv"] = sample_summary.envelope_table(samples, outputs, record.time_s)
    if base_count := _ranking_samples(block, plan.scorer):
        ranking = _ranking(plan.scorer, base_count, context.study.seed, execution)
        summary |= ranking.summary
        tables |= ranking.tables
        warnings += ranking.warnings
    studies = {"robust.yaml": robust.study} if robust else {}
    lines = terminal_lines(summary, holds_tuning=record is not None and not block.retune)
    return Section({"robustness": summary}, tables, studies=studies, warnings=warnings, lines=lines)


def sampled(
    context: Context, plan: Plan, execution: Execution, histories: int = 0
) -> tuple[Samples, Robust | None]:
    """With robust tuning, the same samples are estimated under both tunings."""
    problem, block = context.problem, context.study.robustness
    assert block is not None
    robust = None
    if block.tuning and context.solution:
        robust = tune_robustly(block.tuning, plan, problem, context.solution, execution)
    count = block.samples
    points = sample_points(plan.scorer, block.design, count, problem.study.seed)
    samples = run_samples(plan.scorer, points, count, execution, "sampling", histories=histories)
    if robust:
        scorer, stage = with_overrides(plan.scorer, robust.values), "judging the robust tuning"
        again = run_samples(scorer, points, count, execution, stage, in_full=False).columns
        errors = {f"{name}_robust_error": again[f"{name}_error"] for name in plan.system.outputs}
        samples = replace(samples, columns=samples.columns | errors)
    return samples, robust


def summarised(
    problem: Problem, plan: Plan, samples: Samples, robust: Robust | None
) -> tuple[dict[str, Any], list[str]]:
    block, uncertainty = problem.study.robustness, plan.scorer.sampler.uncertainty
    assert block is not None
    channels = sample_summary.channel_statistics(samples, plan.scorer)
    referenced = "truth" if problem.study.simulation else "reference"
    laws = {name: law for name in ("mass", "stiffness") if (law := getattr(uncertainty, name))}
    summary: dict[str, Any] = {
        "samples": block.samples,
        "failed": int(samples.failed.sum()),
        "failures": sample_summary.failures(samples),
        "design": block.design,
        "perturb": uncertainty.side,
        "inputs": list(uncertainty.inputs),
        "degrees_of_freedom": {name: law.degrees_of_freedom for name, law in laws.items()},
        "scored_against": {
            name: referenced if name in problem.reference else "nominal estimate"
            for name in channels
            if "error" in channels[name]
        },
        "channels": channels,
        "frequencies": sample_summary.frequency_statistics(samples, plan.scorer),
        "limits": sample_summary.limit_chances(samples, block.limits),
    }
    warnings = list(plan.warnings)
    if summary["failed"]:
        warnings.append(
            f"{summary['failed']:,} of {block.samples:,} samples failed. The quantiles are those "
            f"of the others, and samples.csv has each cause. Most often: "
            f"{summary['failures'][0]['cause']}"
        )
    warnings += [
        f"No sample has a value for {column}, so its limit says nothing. Remove it."
        for column in block.limits
        if np.isnan(samples.columns[column]).all() and not samples.failed.all()
    ]
    warnings += _misleading_dispersions(block, laws)
    if robust and block.tuning:
        gain = sample_summary.tuning_gain(samples, block.tuning, robust.channels)
        summary["tuning"] = gain | {
            "objective": block.tuning.objective,
            "channels": robust.channels,
            "converged": robust.converged,
            "values": robust.values,
        }
        if not gain["gain"] > 0 or gain["failed"] > summary["failed"]:
            warnings.append(
                "On fresh samples the robust tuning does no better than the study's own, or fails "
                "more often. Keep the study's, or raise `robustness.tuning.samples`."
            )
    return summary, warnings


def _misleading_dispersions(block: Robustness, laws: dict[str, Wishart]) -> Iterator[str]:
    for name, law in laws.items():
        if law.frequency_scatter < _LEAST_SCATTER * (getattr(block, name).dispersion or 0):
            yield (
                f"The {name} dispersion scatters the frequencies by only "
                f"{law.frequency_scatter:.2%}, since it is spread over every DOF of a large model. "
                "State `frequency_scatter` instead, which does not depend on the mesh."
            )
    if (stiffness := laws.get("stiffness")) and stiffness.keep == "mean":
        softening = stiffness.size / stiffness.degrees_of_freedom
        if softening / 2 > math.hypot(*(law.frequency_scatter for law in laws.values())):
            yield (
                f"This stiffness dispersion makes the structure about {softening:.0%} softer on "
                "average, which outweighs its scatter, so the errors mostly show that bias. State "
                "`keep: inverse`, or `frequency_scatter` instead."
            )


def _ranking_samples(block: Robustness, scorer: Scorer) -> int:
    """By default, the most that cost no more than the samples themselves."""
    inputs = len(scorer.sampler.uncertainty.inputs)
    if inputs and block.ranking_samples is not None:
        return block.ranking_samples
    affordable = min(block.samples // (inputs + 2), _RANKING_SAMPLES[1])
    if inputs < 2 or block.retune or affordable < _RANKING_SAMPLES[0]:
        return 0
    return 1 << affordable.bit_length() - 1


def _ranking(scorer: Scorer, base_count: int, seed: int, execution: Execution) -> Section:
    columns = [
        name
        for name in scorer.columns(in_full=False)
        if name.endswith(("_error", "_damage")) or name == "frequency_1_hz"
    ]
    indices, samples = rank_inputs(scorer, columns, base_count, seed, execution)
    inputs = list(scorer.sampler.uncertainty.inputs)
    ranking = {name: sample_summary.ranked(found, inputs) for name, found in indices.items()}
    tables, warnings = {}, []
    if rows := [{"quantity": name} | row for name, order in ranking.items() for row in order]:
        tables["ranking.csv"] = {key: [row[key] for row in rows] for key in rows[0]}
    if failed := int(samples.failed.sum()):
        warnings.append(
            f"{failed:,} of the ranking's {len(samples.status):,} samples failed, so it does not "
            f"show what causes failures. Most often: {sample_summary.failures(samples)[0]['cause']}"
        )
    return Section({"ranking_samples": base_count, "ranking": ranking}, tables, warnings=warnings)
