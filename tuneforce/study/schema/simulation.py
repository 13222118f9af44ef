"""The `simulation` block, which stands in place of `data`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from tuneforce.errors import InputError
from tuneforce.study.schema.base import (
    Block,
    Count,
    Name,
    NonNegative,
    Numbers,
    OneOrMore,
    Positive,
    unquoted,
)
from tuneforce.study.schema.loads import Band, Load
from tuneforce.study.schema.location import Location
from tuneforce.study.schema.simulated_faults import SimulatedFaults
from tuneforce.study.schema.structure import ModelledStructure

MAX_SUBSTEPS = 64
MAX_TERMS = 256


class SimulatedNoise(Block):
    """White Gaussian noise on the sensors. A bare number is a `share`."""

    share: NonNegative | None = None
    """The standard deviation as a share of each sensor's RMS: 0.02 is 2%."""
    std: NonNegative | None = None
    """The standard deviation in the sensors' own unit."""
    sensors: OneOrMore[Name] | None = None
    """Names or types of sensors. The default is all."""
    correlation: Numbers | None = None
    """One number for every pair of those sensors, or a matrix in their order."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.share is None) == (self.std is None):
            raise ValueError("Give either `share` or `std`. For both, write a list of two.")
        if self.share is not None and self.share > 1:
            raise InputError(
                f"A share of {self.share:g} drowns the signal. For 2%, write 0.02.", ("share",)
            )
        return self


class SimulatedAmbient(Block):
    """A load that the study does not list: an independent random force on each low mode."""

    std: Positive
    """On each mode, which has unit mass: in N/√kg."""
    band_hz: Band | None = None
    """Its spectrum is flat between these. The default reaches from 0 to the Nyquist frequency."""
    modes: Annotated[Count, Field(le=50)] = 8
    """How many of the lowest modes it drives, as far as the truth has them."""


class Motion(Block):
    """A response of the true structure."""

    type: Literal["displacement", "velocity", "acceleration", "strain", "stress", "tilt"]
    at: Location


def _as_noise(value: Any) -> Any:
    return {"share": value} if isinstance(unquoted(value), int | float) else value


class Simulation(Block):
    """A record made from known loads, which then serve as the reference."""

    duration_s: Positive
    loads: dict[Name, Annotated[OneOrMore[Load], Field(max_length=MAX_TERMS)]] = {}
    """By force; a list is a sum. A force that is not named here does not act."""
    ambient: SimulatedAmbient | None = None
    noise: Annotated[
        OneOrMore[Annotated[SimulatedNoise, BeforeValidator(_as_noise)]],
        Field(max_length=MAX_TERMS),
    ] = [SimulatedNoise(share=0.01)]
    """One source, or a list of sources that add up."""
    faults: dict[Name, SimulatedFaults] = {}
    """By a sensor's name or type. A name's keys replace those of its type."""
    structure: Annotated[ModelledStructure, Field(discriminator="type")] | None = None
    """The true structure. The default is the study's, without its correction."""
    changes: dict[str, Any] = {}
    """How the truth differs, by study path: anything under `structure`, and a sensor's gain."""
    locations: dict[Name, Location] = {}
    """Where forces and sensors truly are. A new name adds a force that the study leaves out."""
    interface: dict[Name, Motion] = {}
    """For a substructure: forces of the study that are responses of the true structure."""
    substeps: Annotated[Count, Field(le=MAX_SUBSTEPS)] = 8
    """Integration steps per sample."""
    hold: Literal["first", "zero"] = "first"
    """Between those steps a load runs straight (`first`) or stays constant (`zero`)."""
    lead_in_s: NonNegative = 0.0
    """The loads act this long before the record, which then starts in mid-vibration."""

    @model_validator(mode="after")
    def _something_acts(self) -> Self:
        if not (self.loads or self.ambient):
            raise InputError("Nothing acts. Add at least one load, or `ambient`.", ("loads",))
        return self

    @field_validator("changes")
    @classmethod
    def _check_changes(cls, changes: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        for path in changes:
            is_gain = path.startswith("sensors.") and path.endswith(".gain")
            if not is_gain and not path.startswith("structure."):
                raise InputError(
                    "Only paths under `structure.` and `sensors.<name>.gain` can be changed here. "
                    "A whole structure goes in `simulation.structure`, and the true place of a "
                    "force or sensor in `simulation.locations`.",
                    (path,),
                )
        return _with_files(changes, Path((info.context or {}).get("folder", ".")))


def _with_files(value: Any, folder: Path) -> Any:
    """Names of files become paths, so that they are hashed and stored like any other input."""
    if isinstance(value, dict) and not hasattr(value, "tocsr"):
        return {key: _with_files(child, folder) for key, child in value.items()}
    if isinstance(value, str | Path) and Path(value).suffix:
        try:
            return (folder / value).resolve() if (folder / value).is_file() else value
        except OSError:
            return value
    return value
