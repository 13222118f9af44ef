"""Which faults a record calls for."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.linalg import block_diag

from tuneforce.systems.components.ambient import AmbientLoad
from tuneforce.systems.components.delay import Delay
from tuneforce.systems.components.fault import Fault, ScoreTest
from tuneforce.systems.components.gain import Gain
from tuneforce.systems.components.high_pass import HighPass
from tuneforce.systems.components.hum import Hum
from tuneforce.systems.components.zero_error import Drift, Offset
from tuneforce.systems.inspection import Inspection
from tuneforce.systems.system import System
from tuneforce.tuning.automatic.alignment import realignments
from tuneforce.tuning.automatic.correcting import correct
from tuneforce.tuning.automatic.fit import Fit
from tuneforce.tuning.automatic.model_error import Kind, open_kinds
from tuneforce.tuning.automatic.score_tests import beyond, joint_test, passing, share_replaced

FAULTS: tuple[type[Fault], ...] = (Gain, Offset, Drift, HighPass, Delay, Hum, AmbientLoad)
CODES = (*(fault.code for fault in FAULTS), "reversed")
# In fewer, the shapes of the faults in a channel are not independent.
_FEWEST_SAMPLES = 8


def _gains_for_mode_shapes(fit: Fit, inspection: Inspection) -> list[Fault]:
    """A flexible correction can bend the mode shapes until they hide wrong gains from any test."""
    bent = [k for k in fit.kinds if k.name in fit.applied and k.correction.follows]
    names = inspection.open_sensors(Gain, "gain")
    if not (bent and names):
        return []
    paths = [f"sensors.{name}.gain" for name in names]
    starts = dict(zip(paths, fit.system.numbers(paths), strict=True))
    # The corrections of single parts may have bent along, and then fit nothing on their own.
    uneven = [k for k in fit.kinds if k.name in fit.applied and len(k.entries) > 1]
    for kinds in (uneven, bent) if len(uneven) > len(bent) else (bent,):
        if share_replaced(fit, kinds, paths) < fit.policy.replaced_share:
            continue
        rival = fit.exchanged(kinds, starts)
        if rival.evidence >= fit.evidence + fit.policy.support:
            return [Gain(rival.system.numbers(paths), sensors=tuple(names))]
    return []


def _inspected(fit: Fit) -> Inspection:
    system = fit.system
    whitened, slopes = fit.likelihood.innovations_and_slopes(system)
    fitted = {path for each in fit.variances for path in (each.path, *each.together)}
    fitted |= {path for path in fit.held - fit.stated if system.layout[path].role == "spread"}
    return Inspection(system, fit.signals, fit.scales, slopes, whitened, fit.stated, fitted)


def _tests(
    fit: Fit, inspection: Inspection, faults: Sequence[type[Fault]], share: float
) -> dict[type[Fault], ScoreTest]:
    """Of those faults whose signatures explain this share of the innovations' variance."""
    if len(fit.signals) < _FEWEST_SAMPLES:
        return {}
    own = {fault: found for fault in faults if (found := fault.signatures(inspection))}
    if not own:
        return {}
    signatures = [each for found in own.values() for each in found]
    owners = np.repeat(np.arange(len(own)), [len(found) for found in own.values()])
    lookalikes = block_diag(*(fault.lookalikes(inspection, found) for fault, found in own.items()))
    least = fit.policy.support + share * fit.reading_count / 2

    # Under a stated noise, a wrong model leaves innovations in which any shape explains a lot.
    excess = max(float(np.sum(inspection.whitened**2)) / fit.reading_count, 1.0)

    def beside(kinds: Sequence[Kind]) -> dict[int, ScoreTest]:
        joint = joint_test(fit, signatures, kinds, inspection.slopes)
        joint = ScoreTest(joint.signatures, joint.score / excess, joint.information / excess)
        return passing(beyond(joint, lookalikes), owners, least)

    # The corrections that have not been examined yet are dear, so they only confirm.
    if (tests := beside(fit.kinds)) and (others := _unexamined(fit)):
        tests = beside([*fit.kinds, *others])
    return {list(own)[number]: test for number, test in tests.items()}


def _unexamined(fit: Fit) -> list[Kind]:
    examined = {kind.name for kind in fit.kinds}
    kinds = (kind for kind in open_kinds(fit.system, None) if kind.name not in examined)
    return [kind for kind in kinds if kind.path not in fit.stated]


def _proposals(
    inspection: Inspection, faults: Sequence[type[Fault]], tests: dict[type[Fault], ScoreTest]
) -> list[Fault]:
    if not inspection.has_spare_sensor():
        return []
    found = [new for fault in faults for new in fault.propose(inspection, tests.get(fault))]
    codes = {new.code for new in found}
    return [new for new in found if codes.isdisjoint(new.yields_to)]


def _is_calibration_misfit(inspection: Inspection) -> bool:
    """A calibration holds its sensors' couplings and delays, and no two hits are alike. So a misfit
    that dies away with the response is that of the hit, and no sensor's."""
    return not inspection.system.has_matrices and inspection.misfit_dies_away()


def early_faults(fit: Fit, codes: Collection[str]) -> list[Fault]:
    """Those that show after a rough fit, before they are taken for hits or model error."""
    inspection = _inspected(fit)
    if _is_calibration_misfit(inspection):
        return realignments(fit, inspection, {"reversed"} & {*codes}, _mended(fit, {}))
    faults = [fault for fault in FAULTS if fault.code in codes and not fault.mimics_model_error]
    tests = _tests(fit, inspection, faults, fit.policy.early_fault_share)
    realigned = realignments(fit, inspection, codes, _mended(fit, tests))
    return realigned or _proposals(inspection, faults, tests)


def late_faults(fit: Fit, codes: Collection[str]) -> list[Fault]:
    """Those that the whole fit leaves unexplained."""
    inspection, faults = _inspected(fit), [fault for fault in FAULTS if fault.code in codes]
    if _is_calibration_misfit(inspection):
        return []
    found = _proposals(inspection, faults, _tests(fit, inspection, faults, fit.policy.fault_share))
    if any(new.mimics_model_error for new in found) and (kinds := _unexamined(fit)):
        # The user holds the model as given, but its error is no fault of the record.
        corrected = fit.branched()
        corrected.scan([kind for kind in kinds if kind.correction.scanned])
        correct(corrected, kinds)
        return late_faults(corrected, codes)
    if Gain.code in codes and all(new.yields_to for new in found):
        return _gains_for_mode_shapes(fit, inspection) or found
    return found


def _mended(fit: Fit, tests: dict[type[Fault], ScoreTest]) -> np.ndarray:
    """The readings less these faults, to first order."""
    readings = np.array(fit.signals.measurements)
    for test in tests.values():
        for signature, size in zip(test.signatures, test.sizes(), strict=True):
            if not isinstance(signature.change, str):
                readings[:, fit.system.sensors.index(signature.sensor)] -= size * signature.change
    return readings


def with_faults(given: System, fitted: System, proposed: Sequence[Fault]) -> System:
    """The system as given, with the faults that were fitted so far and the proposed ones."""
    components = list(fitted.components)
    for new in proposed:
        for number, old in enumerate(components):
            if isinstance(old, Fault) and (both := old.merged(new, given)):
                components[number] = both
                break
        else:
            components.append(new.prepared(given).blank())
    slots = (slot for each in fitted.faults for slot in each.slots(fitted))
    stated = fitted.stated()
    values = {slot.path: stated[slot.path] for slot in slots if slot.path in stated}
    for new in proposed:
        values |= new.stated_values(given)
    return given.rebuilt(components=components).with_values(values)
