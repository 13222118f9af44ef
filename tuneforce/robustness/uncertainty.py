"""What is uncertain, and which coordinates of a design decide it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from tuneforce.robustness.wishart import Wishart

Side = Literal["truth", "model"]

# The lowest modes matter most, so a design spreads their share of a random matrix evenly.
_PIVOTS = 4


@dataclass(frozen=True)
class RandomParameter:
    """One random number of the study, and how it takes effect.

    A `value` replaces an entry of the filter's values. A `factor` scales the perturbed structure
    as a correction does, and a `gain` scales a true channel. For all three, `slot` and `entry`
    say where. Anything else is `rebuilt` from the study.
    """

    path: str
    quantile: Callable[[float], float]
    kind: Literal["value", "factor", "gain", "rebuilt"]
    slot: str = ""
    entry: int | None = None


@dataclass(frozen=True)
class Uncertainty:
    """`side` says whether the true structure or the filter's model is the random one."""

    side: Side = "truth"
    mass: Wishart | None = None
    stiffness: Wishart | None = None
    parameters: tuple[RandomParameter, ...] = ()
    noise: bool = False
    loads: bool = False
    # Per sensor, the chance that it is lost.
    dropout: tuple[float, ...] = ()

    @cached_property
    def inputs(self) -> dict[str, slice]:
        """The coordinates of each independent input."""
        widths = {
            "mass": _PIVOTS if self.mass else 0,
            "stiffness": _PIVOTS if self.stiffness else 0,
            **{parameter.path: 1 for parameter in self.parameters},
            "dropout": len(self.dropout) if any(self.dropout) else 0,
            "noise": int(self.noise),
            "loads": int(self.loads),
        }
        inputs, start = {}, 0
        for name, width in widths.items():
            if width:
                inputs[name], start = slice(start, start + width), start + width
        return inputs

    @property
    def dimension(self) -> int:
        """Of a design. It is 1 even where nothing varies."""
        return max((place.stop for place in self.inputs.values()), default=1)

    def of_kind(self, kind: str) -> list[RandomParameter]:
        return [parameter for parameter in self.parameters if parameter.kind == kind]
