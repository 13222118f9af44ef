"""The `robustness` block."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from tuneforce.study.schema.base import Block, Count, Name, NonNegative, OneOrMore, Positive
from tuneforce.study.schema.distributions import Distribution
from tuneforce.study.schema.tuning import Parameter

MAX_SAMPLES = 1_000_000
MAX_PARAMETERS = 500


class WishartMatrix(Block):
    """A random matrix that stays symmetric and positive. Give one of the two measures."""

    type: Literal["wishart"] = "wishart"
    dispersion: NonNegative | None = None
    """The root mean square of the matrix's change, over the matrix, in the Frobenius norm."""
    frequency_scatter: NonNegative | None = None
    """The relative standard deviation that this matrix alone gives each natural frequency."""
    keep: Literal["mean", "inverse"] = "mean"
    """Whether the mean of the matrix or the mean of its inverse is that of the model."""

    @model_validator(mode="after")
    def _check_measure(self) -> Self:
        if (self.dispersion is None) == (self.frequency_scatter is None):
            raise ValueError("Give either `dispersion` or `frequency_scatter`.")
        if (scatter := self.dispersion or self.frequency_scatter or 0) > 1:
            raise ValueError(f"A scatter of {scatter:g} exceeds the matrix. For 10%, write 0.1.")
        return self


class RobustTuning(Block):
    """Tune once more, for the least error over an ensemble of perturbed models."""

    objective: Literal["mean", "tail"] = "mean"
    """The mean error, or the mean of its worst share."""
    tail: Annotated[float, Field(gt=0, lt=1)] = 0.1
    """That share."""
    samples: Annotated[int, Field(ge=2, le=1024)] = 32
    """The size of the ensemble. It shares no sample with those that judge the result."""
    channels: OneOrMore[Name] | None = None
    """Whose errors are averaged. The default is every unknown force."""
    parameters: Annotated[OneOrMore[Parameter], Field(max_length=MAX_PARAMETERS)] | None = None
    """As under `tuning`. The default is every prior, noise and estimator value, stated or not."""
    steps: Annotated[Count, Field(le=100_000)] = 60
    """The most steps of the search."""


def _power_of_two(count: int) -> int:
    if count and (count < 8 or count & (count - 1)):
        raise ValueError("Give a power of two from 8 on, such as 256, or 0 for no ranking.")
    return count


_Chance = Annotated[float, Field(ge=0, le=1)]


def _form(value: Any) -> str:
    return "(mapping)" if isinstance(value, dict) else "(number)"


class Robustness(Block):
    """A Monte Carlo study of how the errors grow when the model is wrong."""

    samples: Annotated[Count, Field(le=MAX_SAMPLES)] = 1000
    design: Literal["random", "latin_hypercube", "sobol"] = "sobol"
    """`sobol` spreads the samples evenly and, like `random`, can be extended."""
    perturb: Literal["truth", "model"] | None = None
    """The simulated structure (the default) or the filter's model (all that a record allows)."""
    mass: WishartMatrix | None = None
    stiffness: WishartMatrix | None = None
    parameters: Annotated[dict[str, Distribution], Field(max_length=MAX_PARAMETERS)] = {}
    """Distributions by study path. A `*` gives each item a draw of its own."""
    fresh_noise: bool | None = None
    """New sensor noise in each sample. The default is true for a simulation."""
    fresh_loads: bool = False
    """New random loads in each sample of a simulation."""
    dropout: Annotated[
        Annotated[_Chance, Tag("(number)")] | Annotated[dict[Name, _Chance], Tag("(mapping)")],
        Discriminator(_form),
    ] = 0.0
    """The chance that a sensor is lost for a whole sample: one for all, or by name."""
    retune: bool = False
    """Learn anew in each sample what the study leaves out, instead of holding the tuning."""
    limits: dict[str, Positive] = {}
    """By column of samples.csv, such as `hammer_error`: a limit whose chance is reported."""
    ranking_samples: Annotated[int, Field(ge=0, le=2**13), AfterValidator(_power_of_two)] | None = (
        None
    )
    """Base samples of the Sobol indices. The default costs no more than `samples` again."""
    tuning: RobustTuning | None = None

    @model_validator(mode="after")
    def _check_tuning(self) -> Self:
        if self.retune and self.tuning:
            raise ValueError(
                "`tuning` finds one tuning for all samples, but `retune` gives each its own. "
                "Remove one of the two."
            )
        return self
