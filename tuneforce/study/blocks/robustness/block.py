"""The `robustness` block: a call of `tuneforce.monte_carlo`, and its result as files."""

from typing import Any

from tuneforce.parallel.execution import Execution
from tuneforce.robustness.monte_carlo import MonteCarloResult, monte_carlo
from tuneforce.robustness.planning import plan_samples
from tuneforce.study.blocks.robustness.arguments import monte_carlo_arguments
from tuneforce.study.blocks.robustness.lines import terminal_lines
from tuneforce.study.context import Context, Problem, Solution
from tuneforce.study.document.loading import changed
from tuneforce.study.schema.root import Study
from tuneforce.study.section import Section
from tuneforce.study.storage.resolving import resolve
from tuneforce.systems.system import System


def check(problem: Problem) -> None:
    plan_samples(**monte_carlo_arguments(problem, None)[0])


def sampled(arguments: dict[str, Any], execution: Execution) -> MonteCarloResult:
    return monte_carlo(
        **arguments,
        jobs=execution.jobs,
        scheduler=execution.scheduler,
        chunk_folder=execution.folder,
        progress=execution.progress,
    )


def run(context: Context) -> Section:
    block, record, solution = context.study.robustness, context.problem.record, context.solution
    assert block is not None
    arguments, findings = monte_carlo_arguments(context.problem, solution, bool(context.scheduler))
    result = sampled(arguments, context.execution("robustness"))
    summary, tables, studies = result.summary, {"samples.csv": result.samples}, {}
    if record and (bands := dict(result.envelopes)):
        tables["envelopes.csv"] = {"time": record.time_s[bands.pop("row")]} | bands
    ranking = summary.get("ranking", {})
    if rows := [{"quantity": name} | row for name, order in ranking.items() for row in order]:
        tables["ranking.csv"] = {key: [row[key] for row in rows] for key in rows[0]}
    if solution and result.robust_system:
        studies["robust.yaml"] = _robust_study(solution, result.robust_system)
    lines = terminal_lines(summary, holds_tuning=record is not None and not block.retune)
    findings += result.findings
    return Section({"robustness": summary}, tables, studies=studies, findings=findings, lines=lines)


def _robust_study(solution: Solution, system: System) -> Study:
    """What the tuning learned of the record holds only while the priors keep their form."""
    learned = solution.resolved.learned if system.forces == solution.system.forces else None
    return changed(resolve(solution.resolved, system, learned), {"robustness": None})
