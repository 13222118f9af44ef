"""Forces, sensors and virtual sensors."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tuneforce.errors import InputError
from tuneforce.structures.locations import CHANNEL_TYPES
from tuneforce.study.schema.base import Block, Name, NonNegative, Numbers, OneOrMore, Positive
from tuneforce.study.schema.location import ForceLocation, Location, OneOf, Place
from tuneforce.study.schema.priors import Prior

SensorType = Literal[
    "acceleration",
    "velocity",
    "displacement",
    "strain",
    "tilt",
    "moment",
    "shear",
    "axial_force",
    "torque",
    "reaction",
]


class Harmonics(Block):
    """Lines in a force that follow a rotor's speed, beside its prior."""

    speed: Name
    """The record's column with the speed, in rad/s unless its unit says otherwise."""
    orders: Annotated[OneOrMore[Positive], Field(max_length=8)]
    """Their frequencies over the rotor's, such as [1, 3] for 1P and 3P."""
    amplitudes: Numbers | None = None
    """Written by a run, for its own record, as are the two keys below."""
    mean_speed: float | None = None
    speed_std: float | None = None


class Force(Block):
    """A load with a fixed pattern in space and a history in time."""

    name: Name
    at: ForceLocation | None = None
    """Where it acts. A list is a weighted sum, and `one_of` lists candidates. An identified
    structure needs none."""
    prior: Prior | None = None
    """Left out, its family and its values are chosen from the record."""
    harmonics: Harmonics | None = None
    known: bool = False
    """The force is measured: it is a column of the record, and is not estimated."""

    @property
    def places(self) -> list[Place] | None:
        """Of a force with candidates, the first that is no rule."""
        if not isinstance(self.at, OneOf):
            return self.at
        return next((each for each in self.at.one_of if isinstance(each, list)), None)

    @property
    def is_open(self) -> bool:
        """Whether its place is still to be learned."""
        return isinstance(self.at, OneOf) and (len(self.at.one_of) > 1 or self.places is None)

    @property
    def quantity(self) -> str:
        if self.places and all(place.members is not None for place in self.places):
            return "line_load"
        shakes_base = self.places and all(place.base is not None for place in self.places)
        return "acceleration" if shakes_base else "force"

    @model_validator(mode="after")
    def _known_has_no_prior(self) -> Self:
        if self.is_open and (self.known or self.harmonics):
            raise InputError("A known force, or one with harmonics, needs one place.", ("at",))
        if self.known and (self.prior or self.harmonics):
            raise InputError(
                "A known force is not estimated. Remove its `prior`.",
                ("prior" if self.prior else "harmonics",),
            )
        return self


class _Channel(Block):
    @property
    def places(self) -> list[Place] | None:
        return dict(self)["at"]

    @property
    def quantity(self) -> str:
        """As it is along an axis."""
        return CHANNEL_TYPES[dict(self)["type"]].quantity


class Sensor(_Channel):
    """A measured channel: a column of the record."""

    name: Name
    type: SensorType
    at: Location | None = None
    """Where it reads. A list is a weighted sum. An identified structure needs none."""
    noise_std: Positive | None = None
    """In SI units. Left out, it is learned."""
    gain: float | None = None
    """The sensor's reading over the true value; −1 if it is reversed."""
    delay_s: float | None = None
    """How late its readings are. A channel that is early has a negative one."""
    high_pass_hz: NonNegative | None = None
    """Where its AC coupling is 3 dB down."""
    offset_std: NonNegative | None = None
    """How wrong its zero may be."""
    drift_std: NonNegative | None = None
    """How far its zero wanders in `noise.drift_time_s`. On an identified structure, at a
    `noise.process_std` of 1."""

    @model_validator(mode="after")
    def _feels_something(self) -> Self:
        if self.gain == 0:
            raise InputError("A sensor with a gain of 0 reads nothing. Remove it.", ("gain",))
        return self


class VirtualSensor(_Channel):
    """A response that is estimated where nothing is measured."""

    name: Name
    type: Literal[SensorType, "stress", "load"]
    at: Location | None = None
    """Where it reads. A list is a weighted sum. An identified structure needs none."""
