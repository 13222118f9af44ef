"""What the dual, least-squares and joint estimators share: they differ only in their gain.

No gain depends on the readings, so the error's true covariance under the forces' priors follows
from a recursion of its own. It gives the band, which a method's internal covariance would not:
that one knows nothing of the lag.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag, solve_triangular
from jaxtyping import Array, Bool, Float

from tuneforce.estimators.contract import Estimate, Estimator
from tuneforce.kalman.blocks import respond
from tuneforce.kalman.correction import corrected_cov, log_density, seen_noise, seen_rows
from tuneforce.kalman.lyapunov import Square, solve_lyapunov
from tuneforce.kalman.model import Innovations
from tuneforce.kalman.riccati import solve_riccati
from tuneforce.systems.augment import augment, force_model, without_known_forces
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System

Gain = Float[Array, "state+force sensor"]
_SEGMENT = 64


class Model(NamedTuple):
    """The plant with its unknown forces, as a gain rule sees it."""

    transition: Float[Array, "state state"]
    input: Float[Array, "state force"]
    observation: Float[Array, "sensor state"]
    feedthrough: Float[Array, "sensor force"]
    process_cov: Float[Array, "state state"]
    noise_cov: Float[Array, "sensor sensor"]
    # Of z at the first sample, and of the forces' change in one sample, both from the priors.
    initial_cov: Float[Array, "state+force state+force"]
    change_cov: Float[Array, "force force"]

    def held_transition(self) -> Square:
        states, forces = self.input.shape
        held = jnp.eye(forces, states + forces, k=states)
        return jnp.vstack([jnp.hstack([self.transition, self.input]), held])

    def held_observation(self) -> Float[Array, "sensor state+force"]:
        return jnp.hstack([self.observation, self.feedthrough])

    def seen_by(self, present: Bool[Array, " sensor"]) -> "Model":
        return self._replace(
            observation=seen_rows(self.observation, present),
            feedthrough=seen_rows(self.feedthrough, present),
            noise_cov=seen_noise(self.noise_cov, present),
        )


class _Constants(NamedTuple):
    model: Model
    settings: Any
    # The estimator's own tunable fields.
    values: dict[str, Array]
    readout: Float[Array, "output state+force"]
    # The error of z, followed by the priors' states, moves by these between samples.
    error_transition: Square
    error_process_cov: Square


class _State(NamedTuple):
    mean: Float[Array, " state+force"]
    memory: Any
    error_cov: Square


class _Row(NamedTuple):
    estimate: Estimate
    whitened: Float[Array, " sensor"]
    log_likelihood: Float[Array, ""]


def change_cov(system: System) -> Float[Array, "force force"]:
    """Of the unknown forces' change from one sample to the next, under their priors."""
    prior = force_model(system)
    F, Q, H = prior.transition, prior.process_cov, prior.readout
    pull = F - jnp.eye(len(F))
    return H @ (pull @ solve_lyapunov(F, Q) @ pull.T + Q) @ H.T


def change_std(system: System) -> Float[Array, " force"]:
    """The scale of an observer's own values. It takes no part in a gradient."""
    return jnp.sqrt(jnp.diag(change_cov(jax.lax.stop_gradient(system))))


class Observer(Estimator):
    """A causal estimator that is defined by its gain K. It keeps z = (state, force):

        z ← z + K (y − [C, D] z),      z ← [[A, B], [0, I]] z

    A subclass is a frozen dataclass that defines `gain`, and `prepare` if the gain has a memory.
    It inherits known forces, missing samples, the innovations, the stream, and a band from the true
    covariance of its error under the forces' priors. The form is Luenberger's, "An introduction to
    observers", IEEE Transactions on Automatic Control 16 (1971).
    """

    def prepare(self, system: System, model: Model) -> tuple[Any, Any]:
        """The gain rule's settings, and its memory at the first sample: pytrees of matrices."""
        return None, None

    @abstractmethod
    def gain(
        self, model: Model, settings: Any, memory: Any, present: Bool[Array, " sensor"]
    ) -> tuple[Gain, Any]:
        """This sample's gain, (state + force, sensor), and the memory for the next sample.

        `model.seen_by(present)` is the model without the missing sensors.
        """

    def steady_memory(self, model: Model, settings: Any) -> Any:
        """The memory at which the gain settles on complete samples, if it has a closed form.

        It makes the search for the estimator's own values many times faster.
        """
        return None

    def steady_forces(self, system: System, model: Model, start: Array, y: Array) -> Array | None:
        """The forces that the settled gain finds from z = `start` on, a block at a time."""
        settings, _ = self.prepare(system, model)
        if (memory := self.steady_memory(model, settings)) is None:
            return None
        K, _ = self.gain(model, settings, memory, jnp.ones(y.shape[1], dtype=bool))
        A, states = model.held_transition(), len(model.transition)
        kept = jnp.eye(len(A)) - K @ model.held_observation()
        return respond(A @ kept, A @ K, kept[states:], K[states:], y, start)

    def start(self, system: System) -> tuple[_Constants, _State]:
        plant, prior, truth = system.plant(), force_model(system), augment(system)
        unknown, sensors, states = ~system.is_known, len(system.sensors), len(plant.transition)
        F, H, full = prior.transition, prior.readout, truth.model
        size = states + len(H)

        # Before the first sample z is zero, so its error is the truth itself.
        lift = block_diag(jnp.eye(states), jnp.vstack([H, jnp.eye(len(F))]))
        settled = solve_riccati(full.transition, full.observation, full.process_cov, full.noise_cov)
        error_cov = lift @ (settled + truth.excess_cov(settled)) @ lift.T
        model = Model(
            plant.transition,
            plant.input[:, unknown],
            plant.observation[:sensors],
            plant.feedthrough[:sensors, unknown],
            full.process_cov[:states, :states],
            full.noise_cov,
            error_cov[:size, :size],
            change_cov(system),
        )
        channels = jnp.hstack([plant.observation, plant.feedthrough[:, unknown]])
        readout = jnp.vstack([jnp.eye(len(H), size, k=states), channels[sensors:]])
        transition = block_diag(model.held_transition(), F).at[states:size, size:].set(H @ F - H)
        settings, memory = self.prepare(system, model)
        process_cov = lift @ full.process_cov @ lift.T
        return (
            _Constants(model, settings, self.stated(), readout, transition, process_cov),
            _State(jnp.zeros(size), memory, error_cov),
        )

    def _advance(
        self, constants: _Constants, state: _State, y: Array, present: Array
    ) -> tuple[_State, _Row]:
        model, settings, values, readout, error_transition, error_process_cov = constants
        size = len(state.mean)
        K, memory = self.filled(values).gain(model, settings, state.memory, present)
        seen = model.seen_by(present)
        C, R = seen.held_observation(), seen.noise_cov
        innovation = jnp.where(present, y, 0.0) - C @ state.mean
        mean = state.mean + K @ innovation

        factor = jnp.linalg.cholesky(C @ state.error_cov[:size, :size] @ C.T + R)
        whitened = solve_triangular(factor, innovation, lower=True)

        padding = (0, len(state.error_cov) - size), (0, 0)
        cov = corrected_cov(state.error_cov, jnp.pad(K, padding), jnp.pad(C, padding[::-1]), R)
        variance = jnp.sum(readout @ cov[:size, :size] * readout, axis=1)
        estimate = Estimate(readout @ mean, jnp.sqrt(jnp.maximum(variance, np.finfo(float).tiny)))
        cov = error_transition @ cov @ error_transition.T + error_process_cov
        following = _State(model.held_transition() @ mean, memory, cov)
        return following, _Row(estimate, whitened, log_density(whitened, factor, present))

    def step(
        self, constants: _Constants, state: _State, measurement: Float[Array, " sensor"]
    ) -> tuple[_State, Estimate]:
        following, row = self._advance(constants, state, measurement, ~jnp.isnan(measurement))
        return following, row.estimate

    def _run(
        self, system: System, signals: Signals, keep: Callable[[Model, _State, _Row], Any]
    ) -> Any:
        """What `keep` picks at each sample. A gradient recomputes segments, to store less."""
        (constants, first), (y, known) = self.start(system), without_known_forces(system, signals)

        def sample(state: _State, reading: Array) -> tuple[_State, Any]:
            # Gains that do not look at the readings are computed once for a batch of records.
            gaps = bool(signals.gaps)
            present = ~jnp.isnan(reading) if gaps else jnp.ones(len(reading), dtype=bool)
            following, row = self._advance(constants, state, reading, present)
            return following, keep(constants.model, state, row)

        count = -(-len(y) // _SEGMENT)
        padded = jnp.pad(y, ((0, count * _SEGMENT - len(y)), (0, 0)))
        segment = jax.checkpoint(lambda state, rows: jax.lax.scan(sample, state, rows))
        _, kept = jax.lax.scan(segment, first, padded.reshape(count, _SEGMENT, -1))
        return jax.tree.map(lambda part: part.reshape(-1, *part.shape[2:])[: len(y)], kept), known

    def estimate(self, system: System, signals: Signals) -> Estimate:
        estimate, known = self._run(system, signals, lambda model, state, row: row.estimate)
        return Estimate(estimate.mean + known, estimate.std)

    def mean(self, system: System, signals: Signals) -> Float[Array, "time output"]:
        mean, known = self._run(system, signals, lambda model, state, row: row.estimate.mean)
        return mean + known

    def innovations(self, system: System, signals: Signals) -> Innovations:
        """They have unit variance under a right model, but only an optimal gain makes them white.

        The likelihood is that of the estimator's own one-step predictions.
        """

        def keep(model: Model, state: _State, row: _Row) -> tuple[Array, Array, Array]:
            C, size = model.held_observation(), len(state.mean)
            cov = C @ state.error_cov[:size, :size] @ C.T + model.noise_cov
            return row.whitened, cov, row.log_likelihood

        (whitened, covs, terms), _ = self._run(system, signals, keep)
        complete = ~jnp.isnan(signals.measurements).any(axis=1)
        return Innovations(whitened, covs[-1 - jnp.argmax(complete[::-1])], terms.sum())

    def settled_loop(self, system: System, samples: int) -> Square:
        """After this many complete samples. Only an optimal gain is sure to be stable."""
        (model, settings, values, *_), state = self.start(system)
        present, gain = jnp.ones(len(system.sensors), dtype=bool), self.filled(values).gain
        memory = jax.lax.fori_loop(
            0, samples, lambda _, kept: gain(model, settings, kept, present)[1], state.memory
        )
        A, K = model.held_transition(), gain(model, settings, memory, present)[0]
        return A - A @ K @ model.held_observation()
