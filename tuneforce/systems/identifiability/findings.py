"""An assessment in plain words. Only what spoils the result is a warning."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tuneforce.findings import listed
from tuneforce.structures.modal_model import ModalModel
from tuneforce.structures.modes import NYQUIST_MARGIN
from tuneforce.systems.identifiability.assessment import Assessment
from tuneforce.systems.system import System

# A force is barely seen if noise weighs this many times more on it than on another.
WEAK_RATIO = 10
# Forces look alike if telling them apart multiplies the noise by this.
ALIKE_RATIO = 30
_SLOW_SENSORS = "a strain gauge, a displacement sensor or a tiltmeter"


@dataclass(frozen=True)
class Check:
    """A `note` is a limit that the estimate allows for; a `warning` is one that it cannot."""

    topic: str
    level: Literal["ok", "note", "warning"]
    text: str


@dataclass(frozen=True)
class Setting:
    """What the words need to know beyond the system."""

    # Per unknown force: its unit, or "" where a weight has made it the user's own.
    units: Sequence[str]
    # The noise that the amplification is for, such as "1 µε of noise".
    noise: str
    noise_is_stated: bool = False
    # Whether the estimator uses only the samples so far.
    causal: bool = False


def checks(system: System, facts: Assessment, setting: Setting) -> list[Check]:
    return [
        *_sensors(system, facts),
        *_static(system, facts),
        *_noise(system, facts, setting),
        _observability(system, facts),
        _feedthrough(system, facts),
        *_zeros(facts, setting),
        _nyquist(system, facts),
    ]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _forces(system: System, chosen: Iterable[bool]) -> str:
    return listed(f.name for f, pick in zip(system.unknown_forces, chosen, strict=True) if pick)


def _hertz(frequencies_hz: Iterable[float]) -> str:
    return listed(dict.fromkeys(f"{frequency:.4g} Hz" for frequency in frequencies_hz), 5)


def _sensors(system: System, facts: Assessment) -> Iterator[Check]:
    sensors, forces = facts.felt.shape
    counts = f"{_count(sensors, 'sensor')} for {_count(forces, 'unknown force')}"
    counts += f" and {_count(len(facts.frequencies_hz), 'mode')}"
    unfelt = np.count_nonzero(facts.felt, axis=0) == 0
    if unfelt.any():
        text = f"No sensor responds to {_forces(system, unfelt)}, which therefore cannot be "
        text += "identified. Add a sensor at that place, in the force's direction."
        yield Check("sensors", "warning", text)
    if facts.rank < forces - unfelt.sum():
        yield Check("sensors", "warning", _too_few(system, facts, unfelt))
    elif not unfelt.any():
        alike = facts.overlap.typical > ALIKE_RATIO
        if alike.any():
            others = " and a mix of the other forces" * int(alike.sum() == 1)
            text = f"The sensors respond almost alike to {_forces(system, alike)}{others}: "
            text += "telling them apart multiplies noise and model error by up to "
            text += f"{facts.overlap.typical.max():.3g}. Put a sensor at each, or merge them."
            yield Check("sensors", "warning", text)
        elif sensors == forces:
            text = f"{counts}: just enough. With none to spare, an error in the model can pass "
            yield Check("sensors", "note", text + "for a force. One more sensor would show it.")
        else:
            yield Check("sensors", "ok", f"{counts}: enough to tell the forces apart.")
    if (idle := ~facts.felt.any(axis=1)).any() and not system.is_known.any():
        names = listed(np.array(system.sensors)[idle])
        yield Check("sensors", "note", f"No force reaches {names}. Move it to where they act.")


def _too_few(system: System, facts: Assessment, unfelt: np.ndarray) -> str:
    sensors, forces = facts.felt.shape
    mixed = _forces(system, np.isinf(facts.amplification.typical) & ~unfelt)
    missing = _count(forces - facts.rank, "more sensor")
    if facts.load_rank < forces:
        cause = f"{mixed} load the model in the same way, so no sensors can tell them apart."
        remedy = "Merge them into one force, or keep more modes if they act at different places."
    elif sensors < forces:
        cause = f"{_count(sensors, 'sensor')} cannot identify {forces} forces: there are fewer "
        cause += f"sensors than unknown forces, and {mixed} cannot be told apart."
        remedy = f"Add at least {missing}, best at the forces, or estimate fewer forces."
    else:
        cause = f"The {sensors} sensors cannot identify {forces} forces: they show only "
        cause += f"{_count(facts.rank, 'independent combination')}, so {mixed} cannot be told "
        cause += "apart. Sensors at one point, or all on one side of the forces, count as one."
        remedy = f"Add at least {missing}, at or between these forces."
    return (
        f"{cause} The estimates are equivalent forces: they reproduce the measured response, but "
        f"need not be the true ones. {remedy}"
    )


def _static(system: System, facts: Assessment) -> Iterator[Check]:
    forces = system.unknown_forces
    unseen = np.isinf(facts.amplification.static)
    if not unseen.any():
        if (alike := facts.overlap.static > ALIKE_RATIO).any():
            text = f"Static loads are seen, but those of {_forces(system, alike)} look alike: "
            text += (
                f"telling them apart multiplies noise by up to {facts.overlap.static.max():.3g}."
            )
            yield Check("static", "note", f"{text} A gauge between the forces would help.")
        else:
            yield Check("static", "ok", "Static and slow loads can be seen.")
        return
    if facts.static_rank:
        text = f"The static parts of {_forces(system, unseen)} cannot be seen or told apart"
        remedy = f"Add {_SLOW_SENSORS} near each of these forces."
    else:
        text = f"The static part of {_forces(system, unseen)} cannot be seen by these sensors"
        remedy = f"Add {_SLOW_SENSORS} for each force whose slow part matters."
    drifts = unseen & [any(term.drifts for term in force.prior) for force in forces]
    if drifts.any():
        text += f", and under a random-walk prior {_forces(system, drifts)} can drift without bound"
        remedy += " Or leave the prior out, or choose one that returns to zero."
    else:
        text += ", so the estimates and their bands leave out any constant or very slow load"
    # Whoever states a prior that returns to zero has said that there is no static part.
    matters = drifts.any() or (unseen & [not force.prior for force in forces]).any()
    level: Literal["warning", "note"] = "warning" if matters and facts.identifiable else "note"
    yield Check("static", level, f"{text}. {remedy}")


def _noise(system: System, facts: Assessment, setting: Setting) -> Iterator[Check]:
    judged = facts.amplification if setting.noise_is_stated else facts.relative
    units = np.array(setting.units)
    comparable = (units[:, None] == units) & (units != "")
    warned = np.zeros(len(units), dtype=bool)
    for kind, when in (("static", "In a slow load"), ("typical", f"Up to {facts.band_hz:.4g} Hz")):
        sizes, shown = getattr(judged, kind), getattr(facts.amplification, kind)
        if not (finite := np.isfinite(shown)).any():
            continue
        figures = listed(
            f"{size:.3g} {unit}".strip() + f" in {force.name}"
            for force, size, unit in zip(system.unknown_forces, shown, units, strict=True)
            if np.isfinite(size)
        )
        text = f"{when}, {setting.noise} {'typically ' * (kind == 'typical')}becomes {figures}."
        if kind == "static" and _has_sensors_blind_at_rest(system, facts):
            text += " Only strain, displacement and tilt have a part in that."
        best = np.where(comparable, sizes, np.inf).min(axis=1)
        weak = finite & (sizes > WEAK_RATIO * best) & ~warned
        warned |= weak
        if weak.any():
            text = f"The sensors barely see {_forces(system, weak)}. {text} Expect wide bands; to "
            text += (
                "narrow them, add a sensor that responds mainly to the force that is barely seen."
            )
        yield Check("noise", "warning" if weak.any() else "ok", text)


def _has_sensors_blind_at_rest(system: System, facts: Assessment) -> bool:
    """On a free structure or a shaken base, an accelerometer does see a static load."""
    model = system.structure
    if not isinstance(model, ModalModel) or np.any(model.feedthrough):
        return False
    return bool(facts.frequencies_hz.all()) and not all(model.feels_statics[: len(system.sensors)])


def _observability(system: System, facts: Assessment) -> Check:
    if not facts.hidden:
        return Check("observability", "ok", "The sensors see every mode: the model is observable.")
    lasting = [mode for mode in facts.hidden if not mode.decays]
    if not lasting:
        text = f"No sensor sees the motion at {_hertz(m.frequency_hz for m in facts.hidden)}, so "
        text += "the model is not observable. It is detectable: that motion dies away, and follows "
        return Check(
            "observability", "note", text + "from the forces. A sensor off its nodes sees it."
        )
    undamped = [mode.frequency_hz for mode in lasting if mode.frequency_hz]
    what = ["the position of the free structure"] * (len(undamped) < len(lasting))
    what += [f"the undamped motion at {_hertz(undamped)}"] * bool(undamped)
    text = f"No sensor sees {' or '.join(what)}, so the model is not detectable"
    readers = dict.fromkeys(system.virtual_sensors[i] for mode in lasting for i in mode.readers)
    if not readers:
        return Check("observability", "note", f"{text}. Nothing estimated here depends on it.")
    text += f", and an error in {listed(readers)} never dies away. Add a displacement sensor that "
    return Check("observability", "warning", text + "sees this motion, a support, or damping.")


def _feedthrough(system: System, facts: Assessment) -> Check:
    rank, forces = facts.feedthrough_rank, len(system.unknown_forces)
    text = f"The direct feedthrough has rank {rank} of {forces}: "
    if rank == forces:
        return Check("feedthrough", "ok", text + "every force shows in the sensors at once.")
    text += "a force shows only after a delay. Smoothing allows for that, but a live estimate "
    return Check("feedthrough", "note", text + "lags. An accelerometer at each force avoids it.")


def _zeros(facts: Assessment, setting: Setting) -> Iterator[Check]:
    if facts.zeros is None:
        if facts.identifiable:
            yield Check("zeros", "note", "The model is too large to find its transmission zeros.")
        return
    # A zero at rest is the static finding.
    zeros = facts.zeros[(facts.zeros != 0) & (abs(facts.zeros) <= 2 * np.pi * facts.band_hz)]
    hertz, damping = abs(zeros) / (2 * np.pi), -zeros.real / abs(zeros)
    remedy = "One more sensor at another place removes such zeros."
    if (unstable := damping < -1e-6).any():
        text = f"There are unstable transmission zeros at {_hertz(hertz[unstable])}: a force "
        text += "shows fully only in later samples. "
        if setting.causal:
            text += f"This estimator cannot wait for them, so it lags or diverges. {remedy} "
            yield Check("zeros", "warning", text + "Or use the default estimator, which smooths.")
        else:
            yield Check("zeros", "note", text + f"Smoothing allows for that. {remedy}")
    if (blind := abs(damping) < 0.1).any():
        text = f"Transmission zeros near {_hertz(hertz[blind])} make the sensors almost blind to "
        yield Check("zeros", "note", text + f"a force there, so its prior fills in. {remedy}")
    if not (unstable | blind).any():
        yield Check("zeros", "ok", "No transmission zero hides a vibrating force.")


def _nyquist(system: System, facts: Assessment) -> Check:
    nyquist_hz, frequencies_hz = 0.5 / float(system.step_s), facts.frequencies_hz
    limit = f"the Nyquist frequency of {nyquist_hz:.4g} Hz"
    above = frequencies_hz[frequencies_hz > nyquist_hz * (1 + 1e-9)]
    if not len(above) or not system.has_matrices:
        return Check("nyquist", "ok", f"Every mode of the model lies below {limit}.")
    text = f"The model has {_count(len(above), 'mode')} above {limit}, at {_hertz(above)}."
    if above.max() <= NYQUIST_MARGIN * nyquist_hz:
        text += " A mode so close to it still shapes the response below it, and is rightly kept."
        return Check("nyquist", "note", text)
    below = len(frequencies_hz) - len(above)
    if frequencies_hz[:below].any() or len(above) > 1:
        remedy = "Sample faster, or leave `structure.modes` out to keep only their static part."
        return Check("nyquist", "warning", f"{text} The record cannot follow them. {remedy}")
    if any(system.structure.derivatives[: len(system.sensors)]):
        text += " The record holds no resonance, and the model cannot predict its accelerations or "
        text += (
            f"velocities. Sample at {2.5 * above[0]:.3g} Hz or more, or check the model's units."
        )
        return Check("nyquist", "warning", text)
    return Check("nyquist", "note", f"{text} The structure responds statically.")
