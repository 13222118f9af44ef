"""The structure as a discrete system from forces to channels."""

from dataclasses import replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag
from jaxtyping import Array, Float

from tuneforce.kalman.blocks import respond
from tuneforce.pytree import pytree, static
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.discretise import LEAK, Hold, discretise


@pytree
class Plant:
    """x ← transition x + input f + w,  and the channels are  observation x + feedthrough f.

    `process_cov` is the covariance of w. A state's `initial_std` is its standard deviation at a
    record's first sample, or NaN where that follows from the motion that the loads sustain.
    `derivatives` are the channels' kinds as in `ModalModel`, where they are known.
    """

    transition: Float[Array, "state state"]
    input: Float[Array, "state force"]
    observation: Float[Array, "channel state"]
    feedthrough: Float[Array, "channel force"]
    process_cov: Float[Array, "state state"]
    initial_std: Float[Array, " state"] | None = None
    derivatives: tuple[int, ...] = static(default=())
    # Of an identified structure: each force's relative error on the calibration's held-out data.
    force_errors: tuple[float, ...] = static(default=())
    resonances_hz: tuple[float, ...] = static(default=())

    @property
    def state_count(self) -> int:
        return self.transition.shape[-1]

    @property
    def eigenvalues(self) -> np.ndarray:
        """It has no undamped modes, and no parts."""
        return np.zeros(0)

    @property
    def part_names(self) -> tuple[str, ...]:
        return ()

    def of_channels(self, rows: np.ndarray) -> Self:
        return replace(
            self,
            observation=self.observation[rows],
            feedthrough=self.feedthrough[rows],
            derivatives=self.derivatives and tuple(self.derivatives[row] for row in rows),
        )

    def of_loads(self, columns: np.ndarray) -> Self:
        return replace(
            self,
            input=self.input[:, columns],
            feedthrough=self.feedthrough[:, columns],
            force_errors=self.force_errors and tuple(self.force_errors[k] for k in columns),
        )

    def with_static_channels(self, observation: Any) -> Self:
        """With further channels that read these rows of the states."""
        count = len(observation)
        rows: dict[str, Any] = {
            "observation": np.vstack([self.observation, observation]),
            "feedthrough": np.pad(self.feedthrough, ((0, count), (0, 0))),
        }
        return replace(
            self, **rows, derivatives=self.derivatives and (*self.derivatives, *[0] * count)
        )

    def with_gains(self, gains: Float[Array, " sensor"]) -> Self:
        """Multiply the first channels."""
        rows = jnp.append(gains, jnp.ones(len(self.observation) - len(gains)))[:, None]
        return replace(
            self, observation=rows * self.observation, feedthrough=rows * self.feedthrough
        )

    def with_states(
        self,
        transition: Float[Array, "new new"],
        process_cov: Float[Array, "new new"],
        observation: Float[Array, "channel new"],
        initial_std: Float[Array, " new"] | None = None,
    ) -> Self:
        """Add states that move by themselves, and that `observation` adds to the channels."""
        count, starts = len(transition), None
        if initial_std is not None or self.initial_std is not None:
            pairs = (self.initial_std, self.state_count), (initial_std, count)
            starts = jnp.concatenate([jnp.full(n, jnp.nan if s is None else s) for s, n in pairs])
        return replace(
            self,
            transition=block_diag(self.transition, transition),
            input=jnp.pad(self.input, ((0, count), (0, 0))),
            observation=jnp.hstack([self.observation, observation]),
            process_cov=block_diag(self.process_cov, process_cov),
            initial_std=starts,
        )

    def driven(
        self,
        transition: Float[Array, "new new"],
        process_cov: Float[Array, "new new"],
        readout: Float[Array, "input new"],
    ) -> Self:
        """Drive the last inputs by a process whose states have unit variance."""
        kept, count = self.input.shape[1] - len(readout), self.state_count
        rest = replace(self, input=self.input[:, :kept], feedthrough=self.feedthrough[:, :kept])
        seen = self.feedthrough[:, kept:] @ readout
        whole = rest.with_states(transition, process_cov, seen, jnp.ones(len(transition)))
        pushed = whole.transition.at[:count, count:].set(self.input[:, kept:] @ readout)
        return replace(whole, transition=pushed)

    def filtered(
        self,
        rows: np.ndarray,
        A: Float[Array, "row n n"],
        B: Float[Array, "row n"],
        C: Float[Array, "row n"],
        D: Float[Array, " row"],
    ) -> Self:
        """Pass these channels, each u, through  s ← A s + B u,  y = C s + D u."""
        seen, direct, count = self.observation[rows], self.feedthrough[rows], self.state_count
        # The new states get the unit of the structure's, which the start's covariance counts on.
        moving = np.ones(count) if self.initial_std is None else jnp.isnan(self.initial_std)
        size = jax.lax.stop_gradient(jnp.linalg.norm(seen * moving, axis=1))
        size = jnp.where(size > 0, size, 1.0)
        into = block_diagonal(B[:, :, None]) / size
        out = jnp.eye(len(self.observation))[:, rows] * size @ block_diagonal(C[:, None])
        gains = jnp.ones(len(self.observation)).at[rows].set(D)
        transition = block_diagonal(A)
        whole = self.with_gains(gains).with_states(transition, 0 * transition, out)
        return replace(
            whole,
            transition=whole.transition.at[count:, :count].set(into @ seen),
            input=whole.input.at[count:].set(into @ direct),
        )

    def less(self, other: "Plant") -> Self:
        """The difference of two plants' responses to the same forces."""
        both = self.with_states(other.transition, other.process_cov, -other.observation)
        inputs = jnp.vstack([self.input, other.input])
        return replace(both, input=inputs, feedthrough=self.feedthrough - other.feedthrough)

    def static_gains(self) -> Float[np.ndarray, "channel force"]:
        """What the channels settle at under each force. Not under `jit`."""
        settled = np.linalg.solve(np.eye(self.state_count) - self.transition, self.input)
        return np.asarray(self.observation @ settled + self.feedthrough)

    def response(self, forces: Float[Array, "time force"]) -> Float[Array, "time channel"]:
        """The noise-free channels, from rest."""
        return respond(self.transition, self.input, self.observation, self.feedthrough, forces)


def block_diagonal(blocks: Any) -> Float[Array, "block*row block*column"]:
    """From an array shaped (block, row, column)."""
    count, rows, columns = blocks.shape
    spread = blocks[:, :, None] * np.eye(count)[:, None, :, None]
    return spread.reshape(count * rows, count * columns)


def _condensed(model: ModalModel) -> tuple[Array, Array, Array, Array]:
    """Stiffness, loads, shapes and static flexibility once the massless vectors are solved for."""
    n = model.mode_count
    K, loads, shapes = model.stiffness, model.loads, model.shapes
    if len(K) == n:
        return K, loads, shapes, jnp.zeros_like(model.feedthrough)
    solved = jnp.linalg.solve(K[n:, n:], jnp.hstack([K[n:, :n], loads[n:]]))
    coupling, deflection = solved[:, :n], solved[:, n:]
    return (
        K[:n, :n] - K[:n, n:] @ coupling,
        loads[:n] - K[:n, n:] @ deflection,
        shapes[:, :n] - shapes[:, n:] @ coupling,
        shapes[:, n:] @ deflection,
    )


def modal_plant(model: ModalModel, step_s: Array | float, hold: Hold) -> Plant:
    """The states are the modal displacements times their circular frequency, then the velocities.

    So all states have one unit, the root of energy. With first-order hold they are shifted by the
    current force's share, which leaves a plain system with a larger feedthrough. Process noise
    is a white force of equal strength on every mode.
    """
    n = model.mode_count
    if model.tilts is not None:
        return _with_tilts(model, step_s, hold)
    stiffness, loads, shapes, flexibility = _condensed(model)
    damping, by_velocity = model.damping, jnp.zeros((len(shapes), n))
    if model.residual_damping is not None:
        _, drag, _, by_velocity = _condensed(replace(model, loads=-model.residual_damping))
        damping = damping - drag
    leak = jnp.where(jnp.diag(model.stiffness)[:n] > 0, 0.0, LEAK / step_s)
    stiffness, damping = stiffness + jnp.diag(leak**2), damping + jnp.diag(2 * leak)
    omega = jnp.sqrt(jnp.diag(stiffness))

    solved = jnp.linalg.solve(model.mass, jnp.hstack([-stiffness / omega, -damping, loads]))
    acceleration, push = solved[:, : 2 * n], solved[:, 2 * n :]
    velocity = jnp.eye(n, 2 * n, k=n)
    displacement = jnp.eye(n, 2 * n) / omega[:, None]
    A = jnp.vstack([omega[:, None] * velocity, acceleration])
    B = jnp.vstack([jnp.zeros_like(push), push])

    motions = displacement, velocity, acceleration
    order = np.array(model.derivatives, dtype=int)[:, None]
    C = jnp.hstack([(order == k) * shapes for k in range(3)]) @ jnp.vstack(motions)
    if model.residual_damping is not None:
        C += (order == 0) * by_velocity @ velocity
    D = model.feedthrough + (order == 0) * flexibility + (order == 2) * (shapes @ push)

    F, now, following = discretise(A, B, step_s, hold)
    noise = step_s * velocity.T @ velocity
    return Plant(F, now + F @ following, C, D + C @ following, noise, None, model.derivatives)


def _with_tilts(model: ModalModel, step_s: Array | float, hold: Hold) -> Plant:
    count = len(model.derivatives)
    both = modal_plant(model.with_tilts_apart(), step_s, hold)
    rows = {name: getattr(both, name) for name in ("observation", "feedthrough")}
    added = {name: array[:count] + array[count:] for name, array in rows.items()}
    return replace(both, **added, derivatives=model.derivatives)
