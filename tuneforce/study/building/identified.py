"""A structure of type `identified`: from its calibration, or from the model a result stored."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tuneforce.errors import InputError
from tuneforce.findings import Finding
from tuneforce.io.records.record import Record
from tuneforce.progress import Progress, silent
from tuneforce.study.building.calibration import (
    KEY,
    as_arrays,
    calibration_findings,
    check_rate,
    read_calibrations,
)
from tuneforce.study.building.candidates import candidates_of
from tuneforce.study.schema.channels import Force
from tuneforce.study.schema.identified import Identified, StateSpace
from tuneforce.study.schema.root import Study
from tuneforce.study.section import Section
from tuneforce.systems.identification.identify import Identification, identify
from tuneforce.systems.plant import Plant

# Above this held-out error, a channel shows more of something else than of the forces.
_POOR_FIT = 0.5
# A reading at zero force counts as an offset above this share of the channel's motion.
_CLEAR_OFFSET = 0.2


@dataclass(frozen=True)
class IdentifiedStructure:
    """A model, with what the calibration told of it unless the study stated the model."""

    model: StateSpace
    identification: Identification | None = None
    # By name, what a sensor clearly read in the calibration at zero force.
    offsets: dict[str, float] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()

    @property
    def sample_rate_hz(self) -> float:
        return self.model.sample_rate_hz

    @property
    def frequencies_hz(self) -> np.ndarray:
        return np.array(self.model.frequencies_hz)

    @property
    def resolved(self) -> Identified:
        return Identified(type="identified", model=self.model)

    def plant(self, forces: Sequence[str], channels: Sequence[str]) -> Plant:
        model = self.model
        columns, rows = _places(forces, model.forces), _places(channels, model.channels)
        matrices = (
            model.transition,
            model.input[:, columns],
            model.observation[rows],
            model.feedthrough[np.ix_(rows, columns)],
            model.process_cov,
        )
        errors = tuple(model.force_errors[k] for k in columns if model.force_errors)
        return Plant(*matrices, force_errors=errors, resonances_hz=tuple(model.frequencies_hz))  # type: ignore[arg-type]

    def aligned(self, record: Record, study: Study) -> Record:
        """The record, checked against the calibration."""
        check_rate(record.sample_rate_hz, self.sample_rate_hz, ("data",))
        findings = [
            Finding(
                "offset",
                f"'{sensor.name}' read {self.offsets[sensor.name]:.3g} at zero force in the "
                "calibration. If it has that offset in the record too, state `offset` under "
                "`data.columns`; otherwise it is taken for the response to a static load.",
                [sensor.name],
            )
            for sensor in study.sensors
            if sensor.name in self.offsets
            and sensor.type != "acceleration"
            and not record.conversions[sensor.name].offset
        ]
        return replace(record, findings=(*record.findings, *findings))

    def section(self) -> Section:
        if (found := self.identification) is None:
            return Section()
        errors = dict(zip(self.model.channels, found.held_out_errors, strict=True))
        summary = {
            "order": found.model.order,
            "refinement_steps": found.refinement_steps,
            "frequencies_hz": found.frequencies_hz,
            "damping_ratios": found.damping_ratios,
            "held_out_error": errors,
            "force_error": dict(zip(self.model.forces, found.force_errors, strict=True)),
        }
        fits = ", ".join(f"{name} {error:.1%}" for name, error in errors.items())
        line = f"Identified a model of order {found.model.order}. Error on held-out data: {fits}."
        return Section({"identification": summary}, lines=[line])


def _places(names: Sequence[str], known: Sequence[str]) -> list[int]:
    for name in names:
        if name not in known:
            raise InputError(
                f"The stored model knows {', '.join(known)}, but not '{name}'. Replace `model` "
                "by a `calibration` in which it was measured.",
                ("structure", "model"),
            )
    return [known.index(name) for name in names]


def identify_structure(study: Study, progress: Progress = silent) -> IdentifiedStructure:
    block = study.structure
    assert isinstance(block, Identified)
    if block.model is not None:
        structure = IdentifiedStructure(block.model)
    else:
        structure = _from_calibration(study, block, progress)
    if study.data is None and study.sample_rate_hz:
        check_rate(study.sample_rate_hz, structure.sample_rate_hz, ("sample_rate_hz",))
    return structure


def _as_calibrated(study: Study) -> Study:
    """With a force for each point that was hit, and with the channels that were measured."""
    names = [
        name
        for force in study.forces
        for name in [str(places[0].force) for places in candidates_of(force)] or [force.name]
    ]
    measured = [sensor for sensor in study.virtual_sensors if sensor.type != "load"]
    forces = [Force(name=name) for name in dict.fromkeys(names)]
    return study.model_copy(update={"forces": forces, "virtual_sensors": measured})


def _from_calibration(study: Study, block: Identified, progress: Progress) -> IdentifiedStructure:
    progress("reading the calibration")
    study = _as_calibrated(study)
    records = read_calibrations(study, block.calibration or ())
    forces = [force.name for force in study.forces]
    channels = [sensor.name for sensor in study.channels]
    calibrations = [as_arrays(record, forces, channels) for record in records]
    rate_hz = records[0].sample_rate_hz
    try:
        found = identify(calibrations, rate_hz, block.order, study.seed, progress)
    except InputError as error:
        raise InputError(str(error), KEY) from None

    findings = calibration_findings(records) + [
        Finding(
            "poor_calibration",
            f"The calibration's forces leave {error:.0%} of '{name}' unexplained on held-out data, "
            "so it is trusted little. Look for drift, noise or other loads in it, excite harder, "
            "and check that its clock is the force's.",
            [name],
        )
        for name, error in zip(channels, found.held_out_errors, strict=True)
        if error > _POOR_FIT
    ]
    spread = np.nanstd(calibrations[0][1], axis=0)
    offsets = {
        name: float(offset)
        for name, offset, std in zip(channels, found.offsets, spread, strict=True)
        if abs(offset) > _CLEAR_OFFSET * std
    }
    model = StateSpace(
        sample_rate_hz=rate_hz,
        forces=forces,
        channels=channels,
        frequencies_hz=found.frequencies_hz.tolist(),
        **{name: x for name, x in vars(found.plant).items() if name in StateSpace.model_fields}
        | {"force_errors": found.force_errors.tolist()},
    )
    return IdentifiedStructure(model, found, offsets, tuple(findings))
