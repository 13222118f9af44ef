"""A whole study."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator
from pydantic.json_schema import SkipJsonSchema

from tuneforce.errors import InputError
from tuneforce.study.document.origin import Origin
from tuneforce.study.schema.ambient import Ambient
from tuneforce.study.schema.base import Block, Name, Positive, unquoted
from tuneforce.study.schema.channels import Force, Sensor, VirtualSensor
from tuneforce.study.schema.data import Data, Export
from tuneforce.study.schema.estimator import AnyEstimator, Estimator
from tuneforce.study.schema.fatigue import Envelope, EquivalentLoads, Fatigue
from tuneforce.study.schema.learned import Learned
from tuneforce.study.schema.noise import Noise
from tuneforce.study.schema.own import OwnObject
from tuneforce.study.schema.placement import Placement
from tuneforce.study.schema.report import Report
from tuneforce.study.schema.robustness import Robustness
from tuneforce.study.schema.simulation import Simulation
from tuneforce.study.schema.structure import Structure
from tuneforce.study.schema.sweep import Sweep
from tuneforce.study.schema.tuning import Tuning

VERSION = 1
MAX_FORCES = 200
MAX_SENSORS = 1000
MAX_VIRTUAL_SENSORS = 5000
MAX_VARIANTS = 100

# New values by study path.
Changes = Annotated[dict[str, Any], BeforeValidator(lambda changes: changes or {})]


class Study(Block):
    """What is stated is held, and what is left out is learned from the record. Units are SI."""

    version: Annotated[Literal[1], BeforeValidator(unquoted)]
    """Of the study format."""
    name: Name | None = None
    """Names the result folder. By default the file's name, or its folder's for study.yaml."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """The same seed gives the same result."""
    sample_rate_hz: Positive | None = None
    """Not needed where the record has a time column or a header."""
    structure: Structure
    forces: Annotated[list[Force], Field(max_length=MAX_FORCES)] = []
    sensors: Annotated[list[Sensor], Field(max_length=MAX_SENSORS)] = []
    virtual_sensors: Annotated[list[VirtualSensor], Field(max_length=MAX_VIRTUAL_SENSORS)] = []
    ambient: Ambient | None = None
    """Left out, there is one where the record calls for it, or where no force is unknown."""
    noise: Noise = Field(default_factory=Noise)
    components: SkipJsonSchema[list[OwnObject]] = []
    hold: Literal["first", "zero"] = "first"
    """Between samples, a force changes linearly (`first`) or stays constant (`zero`)."""
    hold_smoothing: Annotated[float, Field(ge=0, le=1.5)] | None = None
    """With `first`: 0 if the forces are straight between samples, and 1 if they are smooth."""
    data: Data | None = None
    simulation: Simulation | None = None
    estimator: AnyEstimator = Field(default_factory=Estimator)
    tuning: Tuning = Field(default_factory=Tuning)
    variants: Annotated[dict[Name, Changes], Field(max_length=MAX_VARIANTS)] | None = None
    """Versions of this study to compare: by name, the new values by study path."""
    sweep: Sweep | None = None
    robustness: Robustness | None = None
    placement: Placement | None = None
    fatigue: Fatigue | None = None
    equivalent_loads: EquivalentLoads | None = None
    envelope: Envelope | None = None
    export: Export | None = None
    """Further formats in which to write the estimates."""
    report: Report | None = None
    learned: Learned | None = None

    _origin: Origin = PrivateAttr(default_factory=lambda: Origin(Path.cwd()))

    @property
    def origin(self) -> Origin:
        return self._origin

    def with_origin(self, origin: Origin) -> Self:
        study = self.model_copy()
        study._origin = origin
        return study

    @property
    def title(self) -> str:
        if self.name or self.origin.file is None:
            return self.name or "study"
        stem = self.origin.file.stem
        return (self.origin.folder.resolve().name or stem) if stem == "study" else stem

    @property
    def folder_name(self) -> str:
        """The title as one harmless part of a path."""
        return re.sub(r"[^\w.+-]+", "_", self.title).strip("._")[:60] or "study"

    @property
    def has_record(self) -> bool:
        return self.data is not None or self.simulation is not None

    @property
    def estimated_forces(self) -> list[Force]:
        return [force for force in self.forces if not force.known]

    @property
    def open_force(self) -> Force | None:
        """The one whose place is to be learned."""
        return next((force for force in self.forces if force.is_open), None)

    @property
    def speed(self) -> str | None:
        """The column that the forces' harmonics follow."""
        return next((force.harmonics.speed for force in self.forces if force.harmonics), None)

    @property
    def has_joint_vectors(self) -> bool:
        """What was learned on a basis without them must meet that basis again."""
        if (stated := getattr(self.structure, "joint_vectors", None)) is not None:
            return bool(stated)
        return self.tuning.method != "none" and self.structure.correction.stiffness_mixing is None

    @property
    def has_many_records(self) -> bool:
        return self.data is not None and self.data.files is not None

    @property
    def channels(self) -> list[Sensor | VirtualSensor]:
        return [*self.sensors, *self.virtual_sensors]

    @property
    def estimated_quantities(self) -> dict[str, str]:
        """Of each unknown force and each virtual sensor, by name."""
        forces = {force.name: force.quantity for force in self.forces if not force.known}
        return forces | {sensor.name: sensor.quantity for sensor in self.virtual_sensors}

    @model_validator(mode="wrap")
    @classmethod
    def _not_from_the_future(cls, stated: Any, validate: Any) -> Any:
        """Comes first, since a later format's keys would only show as unknown."""
        version = unquoted(stated.get("version")) if isinstance(stated, dict) else None
        if isinstance(version, int | float) and version > VERSION:
            raise InputError(
                f"This is a study of version {version:g}, and this tuneforce reads version "
                f"{VERSION}. Upgrade tuneforce, or correct the number.",
                ("version",),
            )
        return validate(stated)

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        columns = {"time": "the time column"}
        for key in ("forces", "virtual_sensors", "sensors"):
            for position, item in enumerate(getattr(self, key)):
                own = [item.name] if key == "sensors" else [item.name, f"{item.name}_std"]
                for column in own:
                    if column in columns:
                        raise InputError(
                            f"The name '{column}' is taken by {columns[column]}. Choose another.",
                            (key, position, "name"),
                        )
                owner = f"item {position + 1} of `{key}`"
                columns |= dict(zip(own, [owner, f"the band of {owner}"], strict=False))
        return self

    @model_validator(mode="after")
    def _places_suit_structure(self) -> Self:
        identified = self.structure.type == "identified"
        for key in ("forces", "sensors", "virtual_sensors"):
            for position, item in enumerate(getattr(self, key)):
                is_named = all(place.force for place in item.places or ())
                if identified and item.at and not (is_named and item.places):
                    raise InputError(
                        "An identified structure knows its channels by name only. Remove `at`, "
                        "or list the calibration's forces as "
                        "`at: {one_of: [{force: hit_1}, ...]}`.",
                        (key, position, "at"),
                    )
                if not identified and not item.at:
                    raise InputError(
                        "The key 'at' is missing. Add the place, as in `at: {dof: 1}` or "
                        "`at: {node: 8, direction: y}`.",
                        (key, position),
                    )
        return self

    @model_validator(mode="after")
    def _blocks_fit_together(self) -> Self:
        if self.data and self.simulation:
            raise InputError("A study has `data` or a `simulation`. Remove one.", ("simulation",))
        if self.simulation and not self.sample_rate_hz and self.structure.type != "identified":
            raise InputError("A simulation needs `sample_rate_hz`. Add it.", ("simulation",))
        source = ("data",) if self.data else ("simulation",)
        if self.has_record and not self.sensors:
            raise InputError("There is a record but no sensor. Add `sensors`.", source)
        if self.has_record and not (self.estimated_forces or self.virtual_sensors):
            raise InputError(
                "There is a record but no unknown force to estimate. Add one under `forces`, "
                "at the place where the structure is loaded, or list `virtual_sensors`.",
                ("forces",) if self.forces else source,
            )
        for position, force in enumerate(self.forces):
            key: Any = ("forces", position, "at")
            if force.is_open and (force is not self.open_force or self.has_many_records):
                raise InputError(
                    "The place of one force can be learned, from one record. State this one's.", key
                )
            if force.is_open and self.simulation and force.name not in self.simulation.locations:
                raise InputError(
                    f"A simulation needs the true place. Add `locations: {{{force.name}: ...}}`.",
                    ("simulation",),
                )
        for position, force in enumerate(self.forces):
            if force.harmonics and (force.harmonics.speed != self.speed or not self.data):
                raise InputError(
                    "All harmonics follow one `speed`, which is a column of `data`. Give a second "
                    "shaft's as `orders` of the first.",
                    ("forces", position, "harmonics"),
                )
        for key in ("variants", "sweep", "robustness", "placement", "export", "envelope"):
            if getattr(self, key) and self.has_many_records:
                raise InputError(
                    f"`{key}` works on one record. Remove it, or name one with `data.file`.", (key,)
                )
        for key in ("variants", "export", "envelope", "equivalent_loads"):
            if getattr(self, key) and not self.has_record:
                raise InputError(f"`{key}` needs a record. Add `data` or a `simulation`.", (key,))
        return self
