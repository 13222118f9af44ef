"""The checks after a run: does the model explain the record?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tuneforce.diagnostics.whiteness import Whiteness, whiteness
from tuneforce.estimators import survey
from tuneforce.estimators.contract import Estimator, on_record, whitened_of
from tuneforce.findings import Finding, listed
from tuneforce.kalman.model import BLOCK
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.tuning.automatic.likelihood import is_long

# More samples would cost memory and time, and change no verdict on innovations or lag.
LONGEST_EXCERPT = 2**19


class Diagnosis(NamedTuple):
    whiteness: Whiteness
    findings: list[Finding]


def diagnose(estimator: Estimator, system: System, signals: Signals) -> Diagnosis:
    """`system` is the tuned one."""
    signals = signals.aligned(system.shifts)
    signals = signals.cut(around_peak(np.asarray(signals.measurements)[:, 0]))
    if survey.suits(estimator, system, signals):
        whitened = survey.surveying(signals)(system).whitened
    else:
        whitened = on_record(whitened_of, estimator, signals, is_long(signals))(system)
    found = whiteness(whitened, ~np.isnan(signals.measurements))
    # An observer's innovations are coloured even under a right model.
    return Diagnosis(found, list(innovation_findings(found, system.sensors, estimator.is_optimal)))


def around_peak(history: np.ndarray) -> slice:
    """All of a record, or the whole blocks of a long one that lie around its largest value."""
    if len(history) <= LONGEST_EXCERPT:
        return slice(0, len(history))
    peak = int(np.argmax(np.nan_to_num(abs(history))))
    first = min(max(peak - LONGEST_EXCERPT // 2, 0), len(history) - LONGEST_EXCERPT)
    first -= first % BLOCK
    return slice(first, first + LONGEST_EXCERPT)


def innovation_findings(
    found: Whiteness, sensors: tuple[str, ...], expect_white: bool
) -> Iterator[Finding]:
    names = np.array(sensors)
    causes = (
        "Look for a force that the study leaves out, a wrong place, sign or unit, or too few "
        "modes; where noise or priors are stated, leave them out to have them learned."
    )
    if (large := found.too_large).any():
        yield Finding(
            "innovations",
            f"The model does not explain the record: the innovations (prediction errors) of "
            f"{listed(names[large])} are up to {found.size[large].max():.3g} times as large as "
            f"it expects, so the estimates may be wrong and their bands too narrow. {causes}",
            names[large].tolist(),
        )
    elif (small := found.too_small).all():
        yield Finding(
            "innovations",
            f"The innovations (prediction errors) are at most {found.size[small].max():.2g} times "
            "as large as the model expects. The stated noise or priors are too large, so the "
            "bands are too wide. Leave them out to have them learned.",
        )
    elif expect_white and (coloured := found.coloured & ~small).any():
        yield Finding(
            "innovations",
            "The model does not explain the record: the innovations (prediction errors) of "
            f"{listed(names[coloured])} are not white, and up to "
            f"{found.predictable_share[coloured].max():.0%} of their variance could have been "
            f"predicted, so the bands may be too narrow. {causes}",
            names[coloured].tolist(),
        )
