"""Tuning for any estimator, as a plan directs it, in up to three stages."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tuneforce.compilation import in_float64, make_room, one_blas_thread
from tuneforce.errors import InputError
from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import Estimator, check_record
from tuneforce.findings import FAULT_CODES
from tuneforce.io.screening.faults import CODES as SCREENED
from tuneforce.progress import Progress, silent
from tuneforce.systems.components.ambient import AmbientLoad
from tuneforce.systems.making import with_components
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.systems.variations import as_stationary, with_prior
from tuneforce.tuning.automatic.learning import learn, with_smooth_hold
from tuneforce.tuning.automatic.screening import screen, without_spoilt
from tuneforce.tuning.directed import estimator_values
from tuneforce.tuning.directed.job import Job
from tuneforce.tuning.directed.plan import Plan
from tuneforce.tuning.directed.preflight import check_stated_filter, named_paths
from tuneforce.tuning.directed.searching import fit_estimator_values, follow_plan
from tuneforce.tuning.outcome import Tuned

_ONLY_SEARCHED = (
    "The model was corrected only in the values under tuning.parameters and, beside a physical "
    "value, in its springs, supports, added masses and damping."
)


@in_float64
def tune(
    system: System,
    signals: Signals,
    estimator: Estimator | None = None,
    plan: Plan | None = None,
    *,
    update: bool = True,
    uncertainty: float | None = None,
    faults: bool | Collection[str] = True,
    reference: Mapping[str, np.ndarray] | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Tuned:
    """Learn from a record what a system leaves out. What it states is held.

    1. Spikes, dropouts and clipping become gaps. Noise, priors, faults and corrections θ maximise
       p(y | θ) p(θ), with the Kalman filter's likelihood. Each is kept where its evidence, by
       Laplace's approximation, supports it (MacKay, "Bayesian interpolation", Neural Computation
       4, 1992).
    2. The estimator's own values are fitted, if it has any.
    3. The plan's search moves the plan's parameters, if it asks for more than the default.

    Args:
        system: From `make_system` or `build`.
        signals: The record.
        estimator: `Augmented()` by default. A causal one is given no transient priors.
        plan: Another search, objective or list of parameters.
        update: Whether to correct the structure's model where the record supports it.
        uncertainty: The relative error of each part's stiffness, or without parts of each mode's,
            where it is known: 0.03 is 3%.
        faults: Whether to look for faulty sensors and for loads that are not listed, or the codes
            of those to look for, such as `["spikes", "gain"]`.
        reference: True forces by name, (time,). Only the objective `reference` reads them.
        seed: Of the draws, and of a search that starts at random.
        progress: Called with the stage, the steps done and their total.

    Raises:
        InputError: The estimator cannot serve these sensors, or the plan cannot work.
        ComputationError: The likelihood is not finite at the starting values.
    """
    plan = plan or Plan()
    make_room()
    with one_blas_thread():
        job, system, given, named = _prepared(system, signals, estimator, plan, reference)
        job = replace(job, seed=seed, progress=progress, updates=update)
        if plan.method == "none":
            return replace(Tuned.as_stated(system, job.signals), estimator=job.estimator)
        codes = _codes(faults)
        left_out, screened = screen(system, job.signals, [c for c in codes if c in SCREENED])
        job = replace(job, signals=without_spoilt(job.signals, left_out))
        options = {"faults": [c for c in codes if c not in SCREENED], "uncertainty": uncertainty}
        tuned = _first_stage(job, system, given, named, update, options)
        tuned = _later_stages(job, plan, given, named, tuned)
        if update and plan.method == "gradient":
            tuned = _with_other_doubts(job, plan, given, named, tuned, options)
        estimator_values.check_stability(job.estimator, tuned.system, len(signals))
    findings = (*screened, *tuned.findings)
    return replace(tuned, estimator=job.estimator, left_out=left_out, findings=findings)


def _codes(faults: bool | Collection[str]) -> Collection[str]:
    codes = FAULT_CODES * faults if isinstance(faults, bool) else faults
    codes = [codes] if isinstance(codes, str) else codes
    for code in set(codes) - set(FAULT_CODES):
        raise InputError(f"'{code}' is no fault's code. Choose from: {', '.join(FAULT_CODES)}.")
    return codes


def check_tuning(
    system: System,
    signals: Signals,
    estimator: Estimator,
    plan: Plan,
    reference: Mapping[str, np.ndarray] | None = None,
    update: bool = True,
) -> None:
    """Refuse whatever `tune` would refuse before it learns anything."""
    job, _, given, _ = _prepared(system, signals, estimator, plan, reference)
    check_stated_filter(job, plan, given, update)


def _prepared(
    system: System,
    signals: Signals,
    estimator: Estimator | None,
    plan: Plan,
    reference: Mapping[str, np.ndarray] | None,
) -> tuple[Job, System, System, set[str]]:
    """The job, the system without and with the estimator's default prior, and the plan's paths."""
    check_record(system, signals)
    estimator = estimator or Augmented()
    if not isinstance(estimator, Estimator):
        raise InputError(f"Expected an estimator such as Augmented(), but got {estimator!r:.60}.")
    own = {slot.path for slot in estimator.slots(len(system.unknown_forces))}
    others = (slot.path for slot in system.layout.select(owner="estimator") if slot.path not in own)
    if not system.unknown_forces and "ambient.std" not in system.layout:
        system = with_components(system, [AmbientLoad()])
    given = system = estimator.installed(system.without_slots(others))
    for force in system.unknown_forces:
        if estimator.default_prior and not force.prior and plan.method != "none":
            given = with_prior(given, force.name, estimator.default_prior)
    if not system.enveloped_terms:
        signals = replace(signals, envelope=None)
    forces = (reference or {}) if plan.objective == "reference" else {}
    job = Job(estimator.blank(), signals, forces, 0, silent)
    return job, system, given, named_paths(job, plan, given)


def _first_stage(
    job: Job,
    system: System,
    given: System,
    named: set[str],
    update: bool,
    options: dict[str, Any],
) -> Tuned:
    corrections = {correction.path for correction in system.corrections}
    causal = not job.estimator.smooth
    run: Any = partial(learn, causal=causal, seed=job.seed, progress=job.progress, **options)
    if update and named & corrections:
        # Two corrections of one model would each undo the other.
        given = given if causal else with_smooth_hold(given)
        tuned = run(given, job.signals, update=False, doubts=False)
        return replace(tuned, notes=(*tuned.notes, _ONLY_SEARCHED))
    if not (update and given.forces != system.forces):
        return run(given, job.signals, update=update)
    # A prior that was imposed may fit so badly that a correction explains the force away.
    free = run(system, job.signals, update=True)
    # All that describes the structure and its sensors is kept, and only the forces start afresh.
    kept_parts = (
        c for c in free.system.components if c in free.system.faults or c not in system.components
    )
    paths = corrections | {slot.path for each in kept_parts for slot in each.slots(free.system)}
    found = {p: value for p, value in free.system.stated().items() if p in paths}
    given = given.rebuilt(components=free.system.components).with_values(found)
    tuned = run(given, job.signals, update=False, faults=())
    kept = (fitted for fitted in free.fitted if fitted.slot in found)
    named_faults = (finding for finding in free.findings if finding.code in FAULT_CODES)
    return replace(tuned, fitted=(*kept, *tuned.fitted), findings=(*named_faults, *tuned.findings))


def _with_other_doubts(
    job: Job, plan: Plan, given: System, named: set[str], first: Tuned, options: dict[str, Any]
) -> Tuned:
    """A search may correct the wrong part. So all is learned again on the model that it found,
    and what the record then says of the other parts goes into the draws."""
    searched = named & {correction.path for correction in given.corrections}
    if not (searched and job.estimator.smooth):
        return first
    found = first.system.stated()
    paths = (each.path for each in given.corrections if each.path in found)
    start = with_smooth_hold(given).with_values({path: found[path] for path in paths})
    again = learn(start, job.signals, update=False, seed=job.seed, progress=job.progress, **options)
    again = replace(again, notes=(*again.notes, _ONLY_SEARCHED))
    again = _later_stages(job, replace(plan, starts=1), given, named, again)
    return replace(again, history=first.history, tables=first.tables)


def _later_stages(job: Job, plan: Plan, given: System, named: set[str], tuned: Tuned) -> Tuned:
    estimator = job.estimator
    # A delay that was found may have taken a reading away that the estimator needs.
    if tuned.system.shifts and (reason := estimator.objection(tuned.system)):
        raise InputError(reason, ("estimator",))
    if not (estimator.is_optimal or estimator.smooth) and tuned.signals.envelope is not None:
        tuned = _without_hits(tuned)
    job = replace(job, signals=tuned.signals).on_liveliest_stretch(tuned.system)
    tuned, own = fit_estimator_values(job, given, named, tuned)
    if plan != Plan():
        tuned = follow_plan(job, plan, given, own, tuned)
    return replace(tuned, system=estimator_values.with_stand_ins(estimator, tuned.system))


def _without_hits(tuned: Tuned) -> Tuned:
    """An observer has no use for an envelope. The priors change, and their draws with them."""
    steady, signals = as_stationary(tuned.system), replace(tuned.signals, envelope=None)
    others = {slot.path for slot in steady.layout.slots if slot.owner != "force"}
    fitted = tuple(entry for entry in tuned.fitted if entry.slot in others)
    draws = np.tile(np.asarray(steady.values), (len(tuned.draws), 1))
    for path in others:
        draws[:, steady.layout.find(path)[1]] = tuned.draws[:, tuned.system.layout.find(path)[1]]
    return replace(tuned, system=steady, signals=signals, draws=draws, fitted=fitted)
