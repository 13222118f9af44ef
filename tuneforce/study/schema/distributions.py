"""What `robustness.parameters` takes: the distribution of one number in the study."""

import math
from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from tuneforce.errors import InputError
from tuneforce.study.schema.base import Block, Positive


class Normal(Block):
    """A normal distribution."""

    type: Literal["normal"]
    mean: float | None = None
    """The default is the study's own value."""
    std: Positive

    def at(self, level: float, nominal: float) -> float:
        centre = nominal if self.mean is None else self.mean
        return centre + self.std * NormalDist().inv_cdf(level)


class Lognormal(Block):
    """A distribution that keeps its sign, with a scatter relative to its size."""

    type: Literal["lognormal"]
    median: Positive | None = None
    """The default is the study's own value."""
    relative_std: Annotated[Positive, Field(le=100)]
    """The standard deviation over the mean: 0.05 is 5%."""

    def at(self, level: float, nominal: float) -> float:
        spread = math.sqrt(math.log1p(self.relative_std**2))
        return (self.median or nominal) * math.exp(spread * NormalDist().inv_cdf(level))


class _Bounded(Block):
    low: float
    high: float

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low >= self.high:
            raise InputError(f"`high` must be above `low`, which is {self.low:g}.", ("high",))
        return self


class Uniform(_Bounded):
    """Every value between the bounds is as likely."""

    type: Literal["uniform"]

    def at(self, level: float, nominal: float) -> float:
        return self.low + level * (self.high - self.low)


class LogUniform(_Bounded):
    """Every decade between the bounds is as likely."""

    type: Literal["log_uniform"]
    low: Positive

    def at(self, level: float, nominal: float) -> float:
        return self.low * (self.high / self.low) ** level


class Choice(Block):
    """One of a few numbers, each as likely."""

    type: Literal["choice"]
    values: Annotated[list[float], Field(min_length=1)]

    def at(self, level: float, nominal: float) -> float:
        return self.values[int(level * len(self.values))]


def needs_nominal(distribution: Any) -> bool:
    """Whether the distribution is centred on the study's own value."""
    return any(getattr(distribution, key, 0) is None for key in ("mean", "median"))


Distribution = Annotated[
    Normal | Lognormal | Uniform | LogUniform | Choice, Field(discriminator="type")
]
