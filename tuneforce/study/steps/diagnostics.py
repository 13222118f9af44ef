"""The checks after a run: does the model explain the record?"""

from collections.abc import Iterator

import jax
import numpy as np

from tuneforce.compilation import compiled
from tuneforce.estimators.contract import Estimator, Signals
from tuneforce.estimators.observer import Observer
from tuneforce.kalman.model import BLOCK
from tuneforce.study.section import Section
from tuneforce.systems.identifiability.findings import listed
from tuneforce.systems.system import System
from tuneforce.tuning.envelope import LEVEL, levels_of, with_levels
from tuneforce.tuning.likelihood import is_long
from tuneforce.tuning.long_records import cut
from tuneforce.tuning.whiteness import Whiteness, whiteness

# More samples would cost memory and time, and change no verdict on innovations or lag.
LONGEST_EXCERPT = 2**19


def diagnose(system: System, estimator: Estimator, signals: Signals) -> Section:
    """`system` is the tuned one."""
    step_s = float(system.step_s)
    system, signals = _excerpt(system, signals)
    run = compiled(_whitened, static=(0,), optimise=is_long(signals))
    whitened = np.asarray(run(estimator, system, signals))
    found = whiteness(whitened, ~np.isnan(signals.measurements))
    # An observer's innovations are coloured even under a right model.
    warnings = list(_warnings(found, system.sensors, not isinstance(estimator, Observer)))
    innovations = {
        name: {
            "size": found.size[position],
            "predictable_share": found.predictable_share[position],
            "whiteness_p_value": found.p_value[position],
            "samples": int(found.count[position]),
        }
        for position, name in enumerate(system.sensors)
    }
    summary = {"diagnostics": {"consistent": not warnings, "sensors": innovations}}
    table = dict(zip(system.sensors, found.autocorrelation.T, strict=True))
    lags = {"time": step_s * np.arange(len(found.autocorrelation))}
    line = (
        f"The innovations' size is {np.nanmin(found.size):.2f} to {np.nanmax(found.size):.2f} "
        f"(ideally 1), and up to {np.nanmax(found.predictable_share):.0%} of them is predictable "
        "(ideally none)."
    )
    return Section(summary, {"autocorrelation.csv": lags | table}, warnings=warnings, lines=[line])


def around_peak(history: np.ndarray) -> slice:
    """All of a record, or the whole blocks of a long one that lie around its largest value."""
    if len(history) <= LONGEST_EXCERPT:
        return slice(0, len(history))
    peak = int(np.argmax(np.nan_to_num(abs(history))))
    first = min(max(peak - LONGEST_EXCERPT // 2, 0), len(history) - LONGEST_EXCERPT)
    first -= first % BLOCK
    return slice(first, first + LONGEST_EXCERPT)


def _excerpt(system: System, signals: Signals) -> tuple[System, Signals]:
    if len(signals) <= LONGEST_EXCERPT:
        return system, signals
    part = around_peak(np.asarray(signals.measurements)[:, 0])
    levels = levels_of(system, len(signals))[part.start // LEVEL : part.stop // LEVEL]
    return with_levels(system, levels), cut(signals, part)


def _whitened(estimator: Estimator, system: System, signals: Signals) -> jax.Array:
    # Columns beyond the sensors belong to dummy measurements.
    return estimator.innovations(system, signals).whitened[:, : len(system.sensors)]


def _warnings(found: Whiteness, sensors: tuple[str, ...], expect_white: bool) -> Iterator[str]:
    names = np.array(sensors)
    causes = (
        "Look for a force that the study leaves out, a wrong place, sign or unit, or too few "
        "modes; where noise or priors are stated, leave them out to have them learned."
    )
    if (large := found.too_large).any():
        yield (
            f"The model does not explain the record: the innovations (prediction errors) of "
            f"{listed(names[large])} are up to {found.size[large].max():.3g} times as large as "
            f"it expects, so the estimates may be wrong and their bands too narrow. {causes}"
        )
    elif (small := found.too_small).all():
        yield (
            f"The innovations (prediction errors) are at most {found.size[small].max():.2g} times "
            "as large as the model expects. The stated noise or priors are too large, so the "
            "bands are too wide. Leave them out to have them learned."
        )
    elif expect_white and (coloured := found.coloured & ~small).any():
        yield (
            "The model does not explain the record: the innovations (prediction errors) of "
            f"{listed(names[coloured])} are not white, and up to "
            f"{found.predictable_share[coloured].max():.0%} of their variance could have been "
            f"predicted, so the bands may be too narrow. {causes}"
        )
