"""The blocks that count cycles: `fatigue`, `equivalent_loads` and `envelope`."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tuneforce.errors import InputError
from tuneforce.study.schema.base import Block, Name, OneOrMore, Positive
from tuneforce.study.schema.channels import SensorType
from tuneforce.study.schema.location import Direction, Fibre

MAX_DRAWS = 10_000
# Far beyond any metal's, and far below the same strength in pascals.
_LARGEST_CATEGORY_MPA = 10_000
_SMALLEST_STRENGTH_PA = 10_000

Slope = Annotated[float, Field(ge=1, le=50)]


def _check_pascals(block: Block, *keys: str) -> None:
    for key in keys:
        value = getattr(block, key)
        if value is not None and value < _SMALLEST_STRENGTH_PA:
            raise InputError(
                f"{value:g} is too small for a value in pascals. Write {value:g}e6 for "
                f"{value:g} MPa, or {value:g}e9 for {value:g} GPa.",
                (key,),
            )


class SnCurve(Block):
    """An S-N curve of straight lines in log-log axes."""

    stress_range: Positive
    """A range in Pa on the first line: twice the amplitude."""
    cycles: Positive = 2e6
    """How often that range is endured."""
    slope: OneOrMore[Slope]
    """The exponent m of each line, from high ranges to low ones."""
    knee_cycles: OneOrMore[Positive] | None = None
    """Where each slope gives way to the next."""
    cutoff_cycles: Positive | None = None
    """Ranges endured for longer do no damage. Left out, every range does."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_pascals(self, "stress_range")
        knees = self.knee_cycles or []
        if len(knees) != len(self.slope) - 1:
            raise InputError(
                f"{len(self.slope)} slopes need {len(self.slope) - 1} knee_cycles, but there are "
                f"{len(knees)}. Give the cycles at which each slope gives way to the next.",
                ("knee_cycles" if knees else "slope",),
            )
        if any(
            a > b for a, b in pairwise([self.cycles, *knees, self.cutoff_cycles or float("inf")])
        ):
            raise ValueError(
                "cycles, knee_cycles and cutoff_cycles must rise in this order. Give a point on "
                "the first line, and the knees from few cycles to many."
            )
        return self


class Fatigue(Block):
    """Damage, life and hot spots from the stress histories."""

    channels: OneOrMore[Name] | None = None
    """Strain or stress sensors, measured or virtual. Left out without `members`: all of them."""
    members: OneOrMore[Name] | None = None
    """`all`, or the labels of elements of a chain, truss or frame."""
    young_modulus: Positive | None = None
    """In Pa. Turns strain into stress."""
    stress_factor: Positive = 1.0
    """From the channel's stress to that at the detail, such as a stress concentration factor."""
    detail_category: Positive | None = None
    """The curve of EN 1993-1-9 that endures this range, in MPa, two million times."""
    curve: SnCurve | None = None
    """Your own S-N curve, in place of `detail_category`."""
    partial_factor_load: Positive = 1.0
    """Multiplies the ranges."""
    partial_factor_strength: Positive = 1.0
    """Divides the curve's ranges."""
    ultimate_strength: Positive | None = None
    """In Pa. Switches on Goodman's correction for tensile mean stress."""
    equivalent_cycles: Positive = 2e6
    """The number of cycles to which the damage-equivalent range refers."""
    draws: Annotated[int, Field(ge=0, le=MAX_DRAWS)] = 100
    """How many stress histories are drawn for the interval. 0 counts the estimate alone."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.detail_category is None) == (self.curve is None):
            raise ValueError(
                "Fatigue needs one S-N curve. Give either detail_category, as in EN 1993-1-9, or "
                "your own curve."
            )
        if (self.detail_category or 0) > _LARGEST_CATEGORY_MPA:
            raise InputError(
                f"{self.detail_category:g} is too large for a detail category, which is named by "
                "its range in MPa. Write 36 for 36 MPa.",
                ("detail_category",),
            )
        if 0 < self.draws < 20:
            raise InputError(
                f"{self.draws} draws are too few for a 95% interval. Ask for 20 or more, or for 0.",
                ("draws",),
            )
        _check_pascals(self, "young_modulus", "ultimate_strength")
        return self


class _Equivalent(Block):
    slopes: Annotated[OneOrMore[Slope], Field(max_length=20)] = Field(default=[4.0])
    """The exponents m of the S-N curves: about 3 to 5 for steel, and 10 for composites."""
    frequency_hz: Positive = 1.0
    """The equivalent load is a range that repeats at this rate."""
    draws: Annotated[int, Field(ge=0, le=MAX_DRAWS)] = 40
    """How many histories are drawn for the intervals."""


class EquivalentLoads(_Equivalent):
    """Damage-equivalent loads of any channel, with no S-N curve."""

    channels: OneOrMore[Name] | None = None
    """Forces, sensors or virtual sensors. Left out, all that are estimated."""


class Envelope(_Equivalent):
    """Peak, RMS and damage-equivalent value along members, or up a tower."""

    members: OneOrMore[Name] = Field(default=["all"])
    """Elements or groups, which are taken end to end in this order."""
    type: Literal[SensorType, "stress"] = "moment"
    direction: Direction = None
    fibre: Fibre = None
    points: Annotated[int, Field(ge=2, le=500)] = 21
    """How many, at equal distances."""
