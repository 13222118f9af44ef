"""The default tuning from end to end: faults, priors, noise and corrections, by their evidence."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from tuneforce.errors import ComputationError
from tuneforce.progress import Progress, silent
from tuneforce.systems.components.smooth_hold import SmoothHold
from tuneforce.systems.making import with_components
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.systems.variations import as_causal, with_strength_of
from tuneforce.tuning.automatic import explanation, force_terms, long_records, pruning
from tuneforce.tuning.automatic.faults import CODES, early_faults, late_faults, with_faults
from tuneforce.tuning.automatic.fit import Fit
from tuneforce.tuning.automatic.laplace import coordinate_errors, draw_departures, with_common_gain
from tuneforce.tuning.automatic.model_error import Kind, open_kinds
from tuneforce.tuning.automatic.policy import Policy
from tuneforce.tuning.automatic.stages import fit_fully, fit_roughly
from tuneforce.tuning.outcome import NEARBY, Fitted, Tuned
from tuneforce.tuning.parameters import Parameter, Space

# Nothing climbs between them, but a spread grows only step by step.
_WEIGHINGS = 4


def _fit_with_faults(
    start: Callable[[System, set[str]], Fit], given: System, kinds: list[Kind], codes: set[str]
) -> Fit:
    """Propose the faults that the innovations call for, fit, and keep what the evidence supports.

    An unexplained fault lands in the most flexible part of the model, so each round starts afresh.
    """
    system, held, best = given, set[str](), None
    for rounds in count():
        try:
            fit = start(system, held)
            sought = codes if rounds < fit.policy.fault_rounds else set()
            fit_roughly(fit, kinds)
            if not (proposed := early_faults(fit, sought) if sought else []):
                fit_fully(fit, kinds)
        except ComputationError:
            if not rounds:
                raise
            # A fault that cannot even be fitted explains nothing.
            return best or _fit_with_faults(start, given, kinds, set())
        if not proposed:
            if best is not None and fit.evidence < best.evidence + fit.policy.support:
                return best
            best = fit
            if not sought or explanation.runaway(fit):
                break
            if not (proposed := late_faults(fit, sought)):
                break
        system = with_faults(given, fit.system, proposed)
        for new in proposed:
            held = held - new.stated_values(given).keys() | set(new.held(given))
    assert best is not None
    return best


def learn(
    system: System,
    signals: Signals,
    *,
    update: bool = True,
    uncertainty: float | None = None,
    faults: Collection[str] = CODES,
    doubts: bool = True,
    causal: bool = False,
    seed: int = 0,
    policy: Policy = Policy(),  # noqa: B008
    progress: Progress = silent,
) -> Tuned:
    """Learn whatever the system leaves out. A `causal` estimator is given no transient terms.

    Without `update` no correction is made. With `doubts` the draws carry them all the same.
    """
    kinds, codes = open_kinds(system, uncertainty) if update else [], set(faults)
    given = system
    # Only a sensor to spare can contradict the others.
    codes = codes if len(system.sensors) > len(system.unknown_forces) else set()
    lacks_hits = system.enveloped_terms and (signals.envelope is None or signals.envelope_is_start)
    if not (kinds or lacks_hits or system.missing()):
        return Tuned.as_stated(system, signals)

    system = with_smooth_hold(system) if kinds and not causal else system
    window, stated = long_records.liveliest_window(system, signals), set(system.stated())
    excerpt = signals.cut(window)

    def start(faulty: System, held: set[str]) -> Fit:
        timed = as_causal(faulty) if causal else faulty
        return Fit(timed, excerpt, stated, stated | held, causal, policy, progress)

    fit = _fit_with_faults(start, system, kinds, codes)
    if finding := explanation.runaway(fit):
        options: Any = {"causal": causal, "seed": seed, "policy": policy, "progress": progress}
        # Beside so wrong a model, anything would look like a fault.
        plain = learn(given, signals, update=False, faults=(), **options)
        return replace(plain, findings=(finding, *plain.findings))
    progress("Weighing what stays uncertain")
    if doubts and not update and (unmade := open_kinds(given, uncertainty)):
        fit.examine(unmade)
        fit.weigh(rounds=_WEIGHINGS)
    doubted, departures, sources = draw_departures(fit, seed)
    errors, recorded = coordinate_errors(fit), signals
    signals = signals.aligned(fit.system.shifts)
    if len(fit.signals) < len(signals):
        signals = long_records.extend(fit, signals, window)
    else:
        signals = replace(signals, envelope=fit.signals.envelope)
    drawn, space = Space(fit.system, doubted), fit.space
    # A stratified draw is long, so only its direction is taken where the values are.
    centre = _settled(fit, drawn.values(drawn.start))
    nearby = [_settled(fit, row) for row in drawn.values(drawn.start + NEARBY * departures)]
    draws = centre + (np.reshape(nearby, (-1, len(centre))) - centre) / NEARBY
    system = replace(fit.system, values=_settled(fit, fit.system.values))
    space = Space(system, space.parameters)

    pruned, signals, moved = force_terms.without_terms(system, signals, pruning.idle_terms(fit))
    pruned = with_strength_of(_without_idle_faults(fit, given, pruned), signals.envelope)
    # As a study that states these values would build them.
    timed = (each.bound(pruned).prepared(pruned).blank() for each in pruned.components)
    pruned = pruned.rebuilt(components=list(timed))
    pruned = as_causal(pruned) if causal else pruned
    moved = {old: new for old, new in moved.items() if new in pruned.layout}
    kept_draws = np.tile(np.asarray(pruned.values), (len(draws), 1))
    for old, new in moved.items():
        kept_draws[:, pruned.layout.find(new)[1]] = draws[:, system.layout.find(old)[1]]
    parameters = _surviving(space.parameters, moved)
    tuned = Tuned(
        pruned,
        replace(
            recorded.aligned(pruned.shifts), envelope=signals.envelope, envelope_is_start=False
        ),
        kept_draws,
        sources=sources,
        fitted=_renamed(space.fitted(space.start, errors), parameters),
        history=tuple(fit.history),
        converged=fit.converged,
        notes=explanation.notes(fit, pruned, signals, update),
        findings=explanation.findings(fit, pruned, update),
        parameters=tuple(parameters.values()),
        occam_cost=fit.occam_cost,
    )
    return with_common_gain(tuned) if doubts else tuned


def with_smooth_hold(system: System) -> System:
    """Where the record can tell what the forces do between samples, which accelerometers show.

    It takes two sensors to spare, as the first goes to the model's correction.
    """
    is_seen = 2 in map(system.derivative, system.sensors)
    has_spare = len(system.sensors) - 1 > len(system.unknown_forces) > 0
    is_open = system.hold == "first" and "hold_smoothing" not in system.layout
    return with_components(system, [SmoothHold()]) if is_seen and has_spare and is_open else system


def _settled(fit: Fit, values: Any) -> Any:
    """With the faults' conventions applied."""
    system, learned = replace(fit.system, values=values), [p.path for p in fit.variances]
    for fault in system.faults:
        system = system.with_values(fault.bound(system).settled(system, learned))
    return system.values


def _without_idle_faults(fit: Fit, given: System, system: System) -> System:
    """A fault that was proposed beside another may have been that one's shadow."""
    best, idle = fit.likelihood(fit.system), []
    for fault in fit.system.faults:
        absent = {} if fault in given.components else fault.absent(fit.system)
        if not absent or fit.stated & absent.keys():
            continue
        price = fit.policy.support + fit.policy.value_price * len(absent)
        if best - fit.likelihood(fit.system.with_values(absent)) < price:
            idle.append(fault)
    return (
        system.rebuilt(components=[c for c in system.components if c not in idle])
        if idle
        else system
    )


def _surviving(parameters: Sequence[Parameter], moved: dict[str, str]) -> dict[str, Parameter]:
    """By its old path, each with the new paths of those of its values that are left."""
    left = {p: [moved[path] for path in (p.path, *p.together) if path in moved] for p in parameters}
    return {p.path: replace(p, path=x[0], together=tuple(x[1:])) for p, x in left.items() if x}


def _renamed(fitted: tuple[Fitted, ...], parameters: dict[str, Parameter]) -> tuple[Fitted, ...]:
    """Only single values of the priors move, so an entry of an array keeps its name."""
    kept = (item for item in fitted if item.slot in parameters)
    return tuple(replace(x, path=parameters.get(x.path, x).path) for x in kept)
