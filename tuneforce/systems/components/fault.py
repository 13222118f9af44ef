"""The base of the components that the default tuning looks for in every record."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from jaxtyping import Float

from tuneforce.systems.components.base import SensorError

if TYPE_CHECKING:
    from tuneforce.systems.inspection import Inspection
    from tuneforce.systems.scales import Scales
    from tuneforce.systems.system import System


class Signature(NamedTuple):
    """What a unit of a fault does to one sensor's readings, to first order.

    Attributes:
        change: Is added to the readings. A path stands for a relative change of that value.
        prior_std: How many units to expect of a record that has the fault.
    """

    sensor: str
    change: Float[np.ndarray, " time"] | str
    prior_std: float


class ScoreTest(NamedTuple):
    """What a record says of some signatures' sizes, with all else that may be wrong integrated
    out: the log-likelihood is  score · size − sizeᵀ information size / 2."""

    signatures: Sequence[Signature]
    score: Float[np.ndarray, " signature"]
    information: Float[np.ndarray, "signature signature"]

    def _posterior(self, sensors: Collection[str] | None) -> tuple[np.ndarray, np.ndarray]:
        """The mean in units of the priors, and the precision, if only these sensors are faulty."""
        std = np.array(
            [
                each.prior_std * (sensors is None or each.sensor in sensors)
                for each in self.signatures
            ]
        )
        precision = np.eye(len(std)) + self.information * np.outer(std, std)
        return std * np.linalg.solve(precision, std * self.score), precision

    def sizes(self, sensors: Collection[str] | None = None) -> np.ndarray:
        return self._posterior(sensors)[0]

    def standard_errors(self) -> np.ndarray:
        priors = np.array([each.prior_std for each in self.signatures])
        return priors * np.sqrt(np.diag(np.linalg.inv(self._posterior(None)[1])))

    def evidence(self, sensors: Collection[str] | None = None) -> float:
        """The logarithm of the Bayes factor against no such fault."""
        sizes, precision = self._posterior(sensors)
        return float(self.score @ sizes - np.linalg.slogdet(precision)[1]) / 2


@dataclass(frozen=True)
class Fault(SensorError):
    """A sensor's error, or a load, that a record has only now and then.

    The default tuning runs one loop over these classes. It tests each one's `signatures` against
    the innovations, lets it `propose` instances, fits the system with those, and keeps the ones
    that the evidence supports.
    """

    # Of its finding, and what `faults` calls it.
    code: ClassVar[str]
    # A wrong model looks much like it, so it is sought only once the model has been corrected.
    mimics_model_error: ClassVar[bool] = False
    # Its name as a source of doubt, if its states take from what the record says of the forces.
    widens_bands: ClassVar[str] = ""
    # The faults that can pass for it. It waits while one of these is proposed.
    yields_to: ClassVar[tuple[str, ...]] = ("unlisted_load",)
    # It could take the place of a static force.
    hides_statics: ClassVar[bool] = False

    @classmethod
    def lookalikes(cls, inspection: Inspection, signatures: Sequence[Signature]) -> np.ndarray:
        """As columns, the combinations of its signatures that a force could cause too."""
        return np.zeros((len(signatures), 0))

    @classmethod
    def signatures(cls, inspection: Inspection) -> list[Signature]:
        return []

    @classmethod
    def propose(cls, inspection: Inspection, test: ScoreTest | None) -> list[Self]:
        """Instances with their starting values. `test` is None unless the signatures passed."""
        return []

    def merged(self, other: Fault, system: System) -> Self | None:
        """One component for the sensors of both, if the other is of its kind."""
        if type(other) is not type(self) or other.prefix != self.prefix:
            return None
        if self.sensors is None:
            return self
        both = {*self.sensors, *other.names(system)}
        return replace(self, sensors=tuple(name for name in system.sensors if name in both))

    def held(self, system: System) -> list[str]:
        """Of a proposal's starting values, the paths of those that no search is to move."""
        return []

    def absent(self, system: System) -> dict[str, Any]:
        """The values at which it has no effect. Empty if it is never to be dropped."""
        return {}

    def settled(self, system: System, learned: Sequence[str]) -> dict[str, Any]:
        """New values by path, where a convention decides what no record can."""
        return {}

    def learned(self, field: str, system: System, paths: Any) -> dict[str, float]:
        """A bound component's values by sensor, for those sensors whose value is among `paths`."""
        rows = zip(self.names(system), self.paths(field, system), getattr(self, field), strict=True)
        return {name: float(value) for name, path, value in rows if path in paths}

    def signal_std(self, system: System, scales: Scales) -> np.ndarray:
        return scales.signal_std[self.rows(system)]


@dataclass(frozen=True)
class RuledOut(SensorError):
    """The user has stated that these sensors do not have a fault, so none is sought."""

    code: str = ""
