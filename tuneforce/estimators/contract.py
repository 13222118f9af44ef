"""What every estimator offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import wraps
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.compilation import compiled, in_float64
from tuneforce.compilation.precision import is_traced
from tuneforce.declarations import Owner, Slot, Tunable
from tuneforce.errors import InputError
from tuneforce.estimators.optimal import optimal_innovations
from tuneforce.kalman.model import Innovations
from tuneforce.pytree import pytree
from tuneforce.systems.components.force_prior import ForcePrior
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System


@pytree
class Estimate:
    """The unknown forces, then the virtual sensors (`system.outputs`), in SI units.

    Attributes:
        mean: (time, output).
        std: (time, output), the standard deviation of the error. The 95% band is ±1.96 std.
    """

    mean: Float[Array, "time output"]
    std: Float[Array, "time output"]


def _concrete(array: Any) -> np.ndarray | None:
    """Its value, which `grad` knows and `jit` does not."""
    value = array.to_concrete_value() if isinstance(array, jax.core.Tracer) else array
    return None if value is None else np.asarray(value)


def check_record(system: System, signals: Signals) -> None:
    """Refuse a record that cannot be this system's."""
    if not isinstance(system, System) or not isinstance(signals, Signals):
        raise InputError(
            f"Expected a System and its Signals, but got a {type(system).__name__} and a "
            f"{type(signals).__name__}. Take both from `build`, or use `make_system` and "
            "`make_signals`."
        )
    found = signals.measurements.shape[1:], signals.known_forces.shape[1:]
    if found != ((len(system.sensors),), (system.is_known.sum(),)):
        raise InputError(
            f"The measurements have the shape {signals.measurements.shape} and the known forces "
            f"{signals.known_forces.shape}. This system needs one row per sample, with "
            f"{len(system.sensors)} and {system.is_known.sum()} columns."
        )
    envelope, hits = signals.envelope, len(system.enveloped_terms)
    if envelope is not None and hits and envelope.std.shape[-1] != hits:
        raise InputError(
            "The signals' envelope is another system's. Use the signals of its `tune`."
        )


def _check_values(system: System) -> None:
    values = _concrete(system.values)
    known: Any = np.zeros(system.layout.size) if values is None else values
    if missing := replace(system, values=known).missing():
        raise InputError(
            f"The system leaves out {', '.join(missing[:5])}{' and more' * (len(missing) > 5)}. "
            "State them, or learn them with `tuneforce.tune(system, signals).system`."
        )


def _entry_point(method: Callable[..., Any]) -> Callable[..., Any]:
    """Check the arguments, fill in the estimator's fields, and compile the method."""

    def bound(estimator: "Estimator", system: System, signals: Signals) -> Any:
        return method(estimator.bound(system), system, signals)

    jitted = jax.jit(bound, static_argnums=0)

    @wraps(method)
    def checked(self: "Estimator", system: System, signals: Signals) -> Any:
        check_record(system, signals)
        _check_values(system)
        system = self.installed(system)
        return jitted(self.blank(), system, signals.aligned(system.shifts))

    return in_float64(checked)


def _with_fields(start: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(start)
    def bound(self: "Estimator", system: System) -> Any:
        return start(self.bound(system), system)

    return in_float64(bound)


class Estimator(Tunable, ABC):
    """A way from a system and a record to the forces and the virtual sensors.

    A subclass is a frozen dataclass that defines `estimate`, and for live samples `start` and
    `step`. Its `tunable` fields are the system's values `estimator.<field>`. `tune` learns them,
    and in `start` and all methods that take a record the fields hold the current values; `step`
    gets its own through the constants. A field that was given a number overrides the system's. The
    methods that take a record are pure JAX, and work under `jit`, `grad` and `vmap`.
    """

    owner: ClassVar[Owner] = "estimator"
    # What a study calls it.
    study_type: ClassVar[str | None] = None
    # Whether it is the Kalman filter of the system's own model. Then its innovations are white,
    # and its values are fitted by their likelihood. Any other is fitted to come close to that one.
    is_optimal: ClassVar[bool] = False
    # Whether the filler of `Signals.padded` has no effect on its estimates and innovations.
    ignores_filler: ClassVar[bool] = False
    # The prior of a force that states none. Empty leaves the choice to the tuning.
    default_prior: ClassVar[tuple[ForcePrior, ...]] = ()

    # Whether an estimate also uses the samples after its own.
    smooth: bool = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in {"estimate", "mean", "innovations", "log_likelihood"} & vars(cls).keys():
            setattr(cls, name, _entry_point(vars(cls)[name]))
        if "start" in vars(cls):
            cls.start = _with_fields(cls.start)  # type: ignore[method-assign]

    @classmethod
    def declared_slots(cls, force_count: int) -> tuple[Slot, ...]:
        return tuple(
            replace(slot, path=f"estimator.{name}", shape=(force_count,) if slot.per else ())
            for name, slot in cls.declared().items()
        )

    def slots(self, force_count: int) -> tuple[Slot, ...]:
        """Its values, with paths under `estimator.`. By default, its `tunable` fields."""
        return self.declared_slots(force_count)

    def starts(self, system: System) -> dict[str, Any]:
        """By path, values in the system's own scale from which a search starts. Pure JAX."""
        return {slot.path: slot.first_guess for slot in self.slots(len(system.unknown_forces))}

    def stand_ins(self, system: System) -> dict[tuple[str, int], str]:
        """By path and entry of its own values, the path of one that is used if that is left out."""
        return {}

    def objection(self, system: System) -> str | None:
        """Why this estimator cannot serve these sensors and forces, with the remedy."""
        return None

    def installed(self, system: System) -> System:
        """The system with room for this estimator's values, and with those that it states."""
        if not isinstance(self.blank(), Hashable):
            raise InputError(f"Declare {type(self).__name__} with @dataclass(frozen=True).")
        names = tuple(force.name for force in system.unknown_forces)
        slots = [replace(s, labels=names) if s.per else s for s in self.slots(len(names))]
        if any(slot.per == "sensor" for slot in slots):
            raise InputError(
                f"{type(self).__name__} declares a value per sensor, which only a component can. "
                "Move it to a SensorError."
            )
        stated = {f"estimator.{name}": value for name, value in self.stated().items()}
        # Another estimator may have declared a value of the same name in its own way.
        others = [s.path for s in slots if s.path in system.layout and system.layout[s.path] != s]
        for path in others:
            slot, place = system.layout.find(path)
            stated.setdefault(path, system.values[place].reshape(slot.shape))
        system = system.without_slots(others).with_slots(slots)
        return system.with_values(stated) if stated else system

    def bound(self, system: System) -> Self:
        """A copy whose fields hold the system's values; what is left out, its starting value."""
        names = self.declared()
        fields = ((getattr(self, name), slot) for name, slot in names.items())
        # As when one method calls another: a second binding would only lengthen the program.
        if all(is_traced(value) and np.ndim(value) == bool(slot.per) for value, slot in fields):
            return self
        system = self.installed(system)
        values = {f"estimator.{name}": system.value(f"estimator.{name}") for name in names}
        for (path, entry), other in self.stand_ins(system).items():
            chosen = (np.arange(len(values[path])) == entry) & jnp.isnan(values[path])
            values[path] = jnp.where(chosen, system.value(other), values[path])
        starts = Estimator.starts(self, system) | self.starts(system)
        filled = (jnp.where(jnp.isnan(value), starts[p], value) for p, value in values.items())
        return self.filled(dict(zip(names, filled, strict=True)))

    @abstractmethod
    def estimate(self, system: System, signals: Signals) -> Estimate:
        """The outputs and their standard deviations if the system is right, (time, output).

        `estimate_with_bands` adds what is uncertain about the system itself.
        """

    def mean(self, system: System, signals: Signals) -> Float[Array, "time output"]:
        """The estimate's mean alone, which may be much cheaper."""
        return self.estimate(system, signals).mean

    @_entry_point
    def innovations(self, system: System, signals: Signals) -> Innovations:
        """The whitened errors of predicting each sample. By default, the Kalman filter's."""
        return optimal_innovations(system, signals)

    def log_likelihood(self, system: System, signals: Signals) -> Float[Array, ""]:
        """log p(y) = −½ Σ (eₖᵀ Sₖ⁻¹ eₖ + log det 2π Sₖ), from the innovations e and their
        covariances S, for readings in SI units."""
        return self.innovations(system, signals).log_likelihood

    def start(self, system: System) -> tuple[Any, Any]:
        """The causal filter's constants and its first state, both pytrees of arrays.

        The state's vectors must be linear in the samples. Its other arrays, such as covariances,
        may depend only on which samples were missing.
        """
        raise InputError(
            f"{type(self).__name__} cannot take live samples. Define its `start` and `step`, or "
            "derive it from Observer."
        )

    def step(
        self, constants: Any, state: Any, measurement: Float[Array, " sensor"]
    ) -> tuple[Any, Estimate]:
        """Take one sample, from which the known forces' response is already removed.

        Returns the next state and one row of the causal estimate. NaN marks a missing sample.
        """
        raise NotImplementedError

    def settled_loop(self, system: System, samples: int) -> Float[Array, "n n"] | None:
        """What multiplies the error at each sample, where that might be unstable."""
        return None


def on_record(
    function: Callable[..., Any],
    estimator: Estimator,
    signals: Signals,
    optimise: bool = False,
    least: int = 0,
) -> Callable[[System], Any]:
    """One of the functions below on an aligned record, with NumPy results.

    Where the estimator allows it, records of a like length, and all that are shorter than `least`,
    share the compiled program.
    """
    run, length = compiled(function, static=(0,), optimise=optimise), len(signals)
    signals = jax.device_put(signals.padded(least) if estimator.ignores_filler else signals)
    return lambda system: jax.tree.map(
        lambda history: np.asarray(history)[:length], run(estimator, system, signals)
    )


def estimate_of(estimator: Estimator, system: System, signals: Signals) -> Estimate:
    """`estimate` as a plain function, to compile with the estimator static."""
    return estimator.estimate(system, signals)


def mean_of(estimator: Estimator, system: System, signals: Signals) -> Float[Array, "time output"]:
    return estimator.mean(system, signals)


def whitened_of(
    estimator: Estimator, system: System, signals: Signals
) -> Float[Array, "time sensor"]:
    return estimator.innovations(system, signals).whitened
