"""From a tuned system back to a study that states all of it, and from there to the same bands."""

from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from tuneforce.errors import InputError
from tuneforce.io.screening.faults import CODES, Labels, stretches
from tuneforce.kalman.model import BLOCK
from tuneforce.study.building.faults import stated_tones
from tuneforce.study.document.loading import changed
from tuneforce.study.document.tree import as_tree
from tuneforce.study.schema.learned import Learned
from tuneforce.study.schema.own import spelled_out
from tuneforce.study.schema.root import Study
from tuneforce.systems.components.base import Component
from tuneforce.systems.components.noise import noise_correlation
from tuneforce.systems.signals import Envelope, Signals
from tuneforce.systems.system import System
from tuneforce.systems.variations import prior_terms
from tuneforce.tuning.outcome import Tuned


def resolve(study: Study, system: System, learned: Learned | None = None) -> Study:
    """The study with the system's values stated and its tuning turned off.

    Variants and sweeps are left out: with every value held, they would compare something else.
    """
    forces, sensors = as_tree(study.forces), {each["name"]: each for each in as_tree(study.sensors)}
    for force in forces:
        force["prior"] = [spelled_out(term) for term in prior_terms(system, force["name"])] or None
    own = (
        each.instance(Component).blank().for_sensors(system.sensors) for each in study.components
    )
    components = [each for each in own if each is not None]
    their_own = {slot.path for each in components for slot in each.slots(system)}
    tones = (each for each in system.faults if each.code == "hum")
    their_own |= {slot.path for each in tones for slot in each.slots(system)}
    # First, as some paths lead into the forces.
    changes: dict[str, Any] = {"forces": forces}
    for path in (path for path in system.stated() if path not in their_own):
        slot, value = system.layout[path], np.asarray(system.value(path))
        if slot.owner == "sensor":
            sensors[slot.subject][slot.name] = value
        elif slot.role == "correlation":
            changes["noise.correlation"] = _correlation(study, system)
        elif slot.owner == "structure" and not path.startswith("structure.correction."):
            changes.setdefault("structure.correction.values", {})[path] = value
        elif slot.owner == "structure" and slot.labels:
            changes[path] = dict(zip(slot.labels, value, strict=True))
        elif slot.owner != "force":
            changes[path] = value
    if tones_stated := stated_tones(system):
        changes["noise.hum"] = tones_stated
    if system.has_matrices:
        changes["structure.modes"] = system.modal_model.mode_count
        changes["structure.joint_vectors"] = study.has_joint_vectors
        if study.structure.update == "auto":
            changes["structure.update"] = "none"
    changes |= {"sensors": list(sensors.values()), "tuning": {"method": "none"}}
    changes["components"] = [spelled_out(each.bound(system)) for each in components] or None
    return changed(study, changes | {"learned": learned, "variants": None, "sweep": None})


def _correlation(study: Study, system: System) -> np.ndarray:
    """In the order of the study's sensors, of which the system may lack some."""
    names = [sensor.name for sensor in study.sensors]
    rows = [names.index(name) for name in system.sensors]
    correlation = np.eye(len(names))
    correlation[np.ix_(rows, rows)] = noise_correlation(system)
    return correlation


def learned_block(tuned: Tuned, signals: Signals) -> Learned | None:
    """The draws, the envelope and the samples left out, for which a study has no other keys.

    A draw is kept as its departure from the tuned value, so it still fits if that is edited.
    """
    system, columns = tuned.system, {}
    stated: dict[str, Any] = {}
    for path in system.layout.paths:
        slot, place = system.layout.find(path)
        centre = np.ravel(system.value(path))
        drawn = np.where(np.isnan(tuned.draws[:, place]), centre, tuned.draws[:, place])
        if np.any(drawn[:, np.isfinite(centre)] != centre[np.isfinite(centre)]):
            columns[path] = (drawn - centre) / _unit(centre, slot.positive)
    if columns:
        stated["draws"] = np.hstack(list(columns.values()))
        stated["drawn"] = {path: departures.shape[1] for path, departures in columns.items()}
        stated["sources"] = list(tuned.sources)
    if (envelope := tuned.signals.envelope) is not None:
        samples = np.asarray(envelope.blocks)[:, None] * BLOCK + np.arange(BLOCK)
        std = np.asarray(envelope.std)
        stated["envelope"] = np.column_stack([samples.ravel(), std.reshape(-1, std.shape[-1])])
    if tuned.left_out is not None and tuned.left_out.any():
        stated["left_out"] = stretches(tuned.left_out)
    if stated.keys() & {"envelope", "left_out"} or signals.turning is not None:
        stated["record_checksum"] = _checksum(signals).tolist()
    return Learned(**stated) if stated else None


def _unit(centre: np.ndarray, positive: bool) -> np.ndarray:
    return np.where(positive & (centre > 0), centre, 1.0)


def _checksum(signals: Signals) -> np.ndarray:
    """Unlike a hash, it survives the rounding of another machine."""
    squares = (np.nan_to_num(column) ** 2 for column in np.asarray(signals.measurements).T)
    ramp = np.arange(1.0, len(signals) + 1)
    return np.array([len(signals), *(ramp @ square for square in squares)])


def with_stored_draws(learned: Learned, tuned: Tuned) -> Tuned:
    draws = _stored_draws(learned, tuned.system)
    sources = learned.sources if len(learned.sources) == len(draws) else ()
    return replace(tuned, draws=draws, sources=tuple(sources))


def _stored_draws(learned: Learned, system: System) -> Float[np.ndarray, "draw value"]:
    """The draws of `learned_block`, for those paths that the system still has."""
    if learned.draws is None:
        return np.zeros((0, system.layout.size))
    departures = np.atleast_2d(learned.draws)
    if departures.shape[1:] != (sum(learned.drawn.values()),) or not np.isfinite(departures).all():
        raise InputError("`draws` does not match `drawn`. Remove both.", ("learned", "draws"))
    draws = np.tile(np.asarray(system.values), (len(departures), 1))
    pieces = np.split(departures, np.cumsum(list(learned.drawn.values()))[:-1], axis=1)
    for path, piece in zip(learned.drawn, pieces, strict=True):
        if path in system.layout and system.layout.find(path)[0].size == piece.shape[1]:
            slot, place = system.layout.find(path)
            centre = np.ravel(system.value(path))
            draws[:, place] = centre + piece * _unit(centre, slot.positive)
    return draws


def is_of(learned: Learned, signals: Signals) -> bool:
    found, stored = _checksum(signals), learned.record_checksum
    return len(found) == len(stored) and np.allclose(found, stored, rtol=1e-7, atol=0)


def stored_left_out(learned: Learned | None, signals: Signals) -> Labels | None:
    """The samples that `learned_block` left out, unless the signals are another record's."""
    if learned is None or learned.left_out is None or not is_of(learned, signals):
        return None
    rows, labels = learned.left_out, np.zeros(signals.measurements.shape, np.int8)
    limits = labels.shape[1], len(labels), len(labels), len(CODES) + 1
    if rows.shape[1:] != (4,) or not np.all((rows >= 0) & (rows < limits)):
        raise InputError(
            "Expected rows of a sensor's position, two samples' numbers and a fault. Remove this "
            "key to use every sample.",
            ("learned", "left_out"),
        )
    for sensor, first, last, label in rows.astype(int):
        labels[first : last + 1, sensor] = label
    return labels


def stored_envelope(
    learned: Learned | None, system: System, signals: Signals | None = None
) -> Envelope | None:
    """The envelope of `learned_block`, unless the signals are another record's."""
    terms = len(system.enveloped_terms)
    if learned is None or learned.envelope is None or not terms:
        return None
    if signals is not None and not is_of(learned, signals):
        return None
    rows = learned.envelope
    if rows.shape[1:] != (1 + terms,) or not np.all((rows >= 0) & (rows < 2.0**62)):
        raise InputError(
            f"Expected rows of a sample's number and {terms} standard deviations, one for each "
            "transient term. Remove this key to learn it again.",
            ("learned", "envelope"),
        )
    block, step = np.divmod(rows[:, 0].astype(int), BLOCK)
    blocks, position = np.unique(block, return_inverse=True)
    std: Any = np.zeros((len(blocks), BLOCK, terms))
    std[position, step] = rows[:, 1:]
    return Envelope(blocks, std)  # type: ignore[arg-type]
