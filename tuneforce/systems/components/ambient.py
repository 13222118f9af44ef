"""Loads that nobody listed, such as wind, waves and traffic: a random force on each low mode."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.declarations import Slot, tunable
from tuneforce.findings import Finding
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.components.fault import Fault, ScoreTest
from tuneforce.systems.components.force_prior import Process
from tuneforce.systems.components.priors import cascade_drift
from tuneforce.systems.plant import Plant
from tuneforce.systems.values import Parameter
from tuneforce.systems.variations import variances_from

if TYPE_CHECKING:
    from tuneforce.systems.inspection import Inspection
    from tuneforce.systems.scales import Scales
    from tuneforce.systems.system import System

# Each mode costs four states. Those above are left to the white process noise.
_MOST_MODES = 8
# How far the modes' forces are expected to be from independent.
_MIXING_STD = 0.3
# The share of some sensor's standard deviation below which it may be what is left of the model's
# error, and is not worth its states.
_MATERIAL = 0.1


@dataclass(frozen=True)
class AmbientLoad(Fault):
    """A random force on each of the lowest `modes`, all with one band-pass spectrum:

        S(ω) ∝ ω⁴ / (|ω₁² − ω² + 2i ζ₁ ω₁ ω|² |ω₂² − ω² + 2i ζ₂ ω₂ ω|²)

    Mode j has the standard deviation `std` × j^−`decay`, in N/√kg as the modes have unit mass: a
    load that is alike along the structure decays, and an uncorrelated one does not. The lower
    triangle `mixing` correlates the modes, and its diagonal is the logarithm of a factor on each;
    without it the mode shapes would be bent instead. White noise would not do, as it leaves the
    slow part of any load to the most flexible part of the model.

    On an identified structure the modes are those that respond most to the listed forces, and
    `std` is in those forces' unit.
    """

    code, order, mimics_model_error = "unlisted_load", 7, True
    yields_to, widens_bands = (), "a load that is not listed"
    std: Any = tunable("spread")
    lower_hz: Any = tunable("frequency")
    lower_damping_ratio: Any = tunable("damping")
    upper_hz: Any = tunable("frequency")
    upper_damping_ratio: Any = tunable("damping")
    decay: Any = tunable(positive=False, default=0.0, bounds=(0.0, 4.0))
    mixing: Any = tunable(positive=False, default=0.0)
    modes: int = _MOST_MODES

    @property
    def prefix(self) -> str:
        return "ambient."

    def _count(self, system: System) -> int:
        return min(self.modes, system.structure.state_count // 2)

    def slots(self, system: System) -> tuple[Slot, ...]:
        *others, mixing = super().slots(system)
        return *others, replace(mixing, shape=(self._count(system),) * 2)

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        count = self._count(system)
        loads = jnp.hstack([model.loads, jnp.eye(len(model.loads), count)])
        return replace(
            model, loads=loads, feedthrough=jnp.pad(model.feedthrough, ((0, 0), (0, count)))
        )

    def extend(self, plant: Plant, system: System) -> Plant:
        count, turn = self._count(system), 2 * jnp.pi * system.step_s
        if not system.has_matrices:
            plant = _with_modal_inputs(plant, system, count)
        shape = self.lower_damping_ratio, turn * self.upper_hz, self.upper_damping_ratio
        drift = cascade_drift(turn * self.lower_hz, *shape)
        # The second derivative of the cascade's first state, scaled to unit variance.
        readout = drift[1] / jnp.linalg.norm(drift[1])
        process, each = Process.stationary(drift, jnp.ones(())), np.eye(count)
        weights = np.arange(1.0, count + 1) ** -self.decay
        patterns = self.std * weights[:, None] * self._mixed(system, weights)
        return plant.driven(
            jnp.kron(each, process.transition),
            jnp.kron(each, process.process_cov),
            jnp.kron(patterns, readout[None]),
        )

    def _mixed(self, system: System, weights: Array) -> Float[Array, "mode mode"]:
        """No record tells the part that acts as a listed force does from that force. So it stays
        as strong as the others are on average, or the band would lose it."""
        each, unknown = jnp.eye(len(weights)), ~system.is_known
        loads = jnp.ones((len(weights), min(unknown.sum(), 1)))
        if system.has_matrices:
            loads = system.modal_model.loads[: len(weights), unknown]
        listed = loads / weights[:, None]
        listed /= jnp.sqrt(jnp.sum(listed**2, axis=0) + np.finfo(float).tiny)
        gram = listed.T @ listed + 1e-9 * jnp.eye(listed.shape[1])
        along = listed @ jnp.linalg.solve(gram, listed.T)
        factor = each + jnp.tril(self.mixing, -1)
        factor *= (jnp.exp(jnp.diag(self.mixing)) / jnp.linalg.norm(factor, axis=1))[:, None]
        across, mixing = each - along, factor - each
        others = across @ (each + mixing) @ across
        scale = jnp.sqrt((jnp.sum(across**2) + 1e-9) / (jnp.sum(others**2) + 1e-9))
        return along + along @ mixing @ across + scale * others

    def parameters(self, system: System, scales: Scales) -> list[Parameter]:
        nyquist_hz, slowest_hz = 0.5 / float(system.step_s), 0.05 / scales.duration_s
        modes_hz = np.sqrt(system.structure.eigenvalues[: self.modes]) / (2 * np.pi)
        modes_hz = modes_hz[modes_hz > 0] if modes_hz.any() else np.array([0.02, 0.3]) * nyquist_hz
        upper_hz = min(modes_hz[len(modes_hz) // 2], nyquist_hz / 2)
        std = scales.process_std * np.sqrt(2 * upper_hz)
        if not system.has_matrices:
            std = max(scales.force_std.values(), default=1.0)
        lower = np.flatnonzero(np.tri(self._count(system)))[1:].tolist()
        return [
            Parameter.ranged(
                "ambient.std", (0.3 if system.unknown_forces else 1) * std, 1e-6 * std, 1e4 * std
            ),
            Parameter.ranged("ambient.lower_hz", 0.3 * modes_hz[0], slowest_hz, nyquist_hz),
            Parameter.ranged("ambient.upper_hz", upper_hz, slowest_hz, 2 * nyquist_hz),
            # A spectrum that could ring would stand in for a wrong natural frequency.
            Parameter.ranged("ambient.lower_damping_ratio", 0.7, 0.25, 3.0),
            Parameter.ranged("ambient.upper_damping_ratio", 0.7, 0.25, 3.0),
            # Free to rise, it would thin out the first mode, where the listed forces can stand in.
            Parameter("ambient.decay", 0.0, 4.0, 1.0, 0.0, start=0.0),
            Parameter("ambient.mixing", -1.0, 1.0, _MIXING_STD, 0.0, tuple(lower), start=0.0),
        ]

    @classmethod
    def propose(cls, inspection: Inspection, test: ScoreTest | None) -> list[Self]:
        """Until there is one, white process noise and coloured innovations take its place."""
        if "ambient.std" in inspection.system.layout:
            return []
        if inspection.system.enveloped_terms and inspection.misfit_dies_away():
            return []
        return [cls()] * bool(inspection.lasting_misfit_share() > _MATERIAL)

    def absent(self, system: System) -> dict[str, Any]:
        return {"ambient.std": 0.0} if system.unknown_forces else {}

    def findings(self, system: System, scales: Scales, learned: Collection[str]) -> list[Finding]:
        if "ambient.std" not in learned or not system.unknown_forces:
            return []
        shares = np.sqrt(variances_from(system, "ambient.std")) / scales.signal_std
        if shares.max() < _MATERIAL:
            return []
        lower_hz, upper_hz = sorted([float(self.lower_hz), float(self.upper_hz)])
        message = (
            f"A load that the study does not list, at about {lower_hz:.2g} to {upper_hz:.2g} Hz, "
            f"causes up to {min(shares.max(), 1):.0%} of a sensor's signal. It is kept out of the "
            "listed forces, whose bands are wider for it, and is in the virtual sensors. Look for "
            "wind, waves, traffic or another machine; if it has a place, list it under `forces`."
        )
        names = np.array(system.sensors)[shares >= _MATERIAL].tolist()
        numbers = {"share": float(shares.max()), "lower_hz": lower_hz, "upper_hz": upper_hz}
        return [Finding(self.code, message, names, numbers)]


def _with_modal_inputs(plant: Plant, system: System, count: int) -> Plant:
    """Split the forces' input by mode. An identified plant is in its poles' coordinates, so a
    mode is the pair of states that a row of the transition links."""
    own = jax.lax.stop_gradient(system.structure)
    assert isinstance(own, Plant)
    moving = jnp.diag(own.process_cov) == 0
    links = own.transition * jnp.outer(moving, moving)
    pairs = (links != 0) & jnp.any(jnp.triu(links, 1) != 0, axis=1, keepdims=True)
    strongest = jnp.argmax(jnp.square(own.input).T @ pairs.T, axis=0)
    pushes: Float[Array, "state mode"] = own.input[:, strongest] * pairs.T
    power = jnp.sum(pushes**2, axis=0) / jnp.maximum(1 - jnp.sum(links**2, axis=1), 1e-12)
    pushes = pushes[:, jnp.argsort(-power)[:count]]
    # An accelerometer reads nothing of a static load.
    static = own.observation @ jnp.linalg.solve(jnp.eye(len(links)) - links, pushes)
    is_dynamic = np.array(own.derivatives or (0,) * len(static))[:, None] > 0
    pushes = jnp.pad(pushes, ((0, plant.state_count - len(pushes)), (0, 0)))
    return replace(
        plant,
        input=jnp.hstack([plant.input, pushes]),
        feedthrough=jnp.hstack([plant.feedthrough, -static * is_dynamic]),
    )
