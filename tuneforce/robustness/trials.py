"""One sample's filter and the world that it faces, as arrays that JAX can batch."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from tuneforce.estimators.contract import Signals, make_signals
from tuneforce.pytree import pytree, static
from tuneforce.simulation.experiment import Excitation, Noise
from tuneforce.simulation.response import simulate
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import System


@pytree
class Recorded:
    """What the filter is given, and what its estimate is scored against. NaN is not scored."""

    signals: Signals
    truth: Float[Array, "time output"]

    def recorded(self) -> "Recorded":
        return self


@pytree
class ToSimulate:
    """`outputs` and `known` are columns of the true forces followed by the true channels."""

    model: ModalModel | Plant
    excitation: Excitation
    noise: Noise
    outputs: tuple[int, ...] = static()
    known: tuple[int, ...] = static()

    def recorded(self) -> Recorded:
        simulated = simulate(self.model, self.excitation, self.noise)
        histories = jnp.hstack([simulated.forces, simulated.channels])
        known, truth = (histories[:, np.array(x, dtype=int)] for x in (self.known, self.outputs))
        return Recorded(make_signals(simulated.measurements, known), truth)


World = Recorded | ToSimulate


@pytree
class Trial:
    """There is no world in a study without a record, and no `alive` if no sensor can be lost."""

    system: System
    world: World | None
    alive: Bool[np.ndarray, " sensor"] | None = None

    def recorded(self) -> Recorded:
        assert self.world is not None
        recorded = self.world.recorded()
        if self.alive is None:
            return recorded
        readings = jnp.where(self.alive, recorded.signals.measurements, 0.0)
        return replace(recorded, signals=replace(recorded.signals, measurements=readings))


@pytree
class Batch:
    """Trials of one shape. An array that they all share is kept, and computed with, only once.

    So while only the truth varies, a whole batch needs one Riccati solution.
    """

    stacked: list[Any]
    shared: list[Any]
    numbers: np.ndarray
    layout: Any = static()

    @classmethod
    def of(cls, trials: Sequence[Trial]) -> Self:
        stacked, shared = [], []
        for leaves in zip(*map(jax.tree.leaves, trials), strict=True):
            same = all(leaf is leaves[0] for leaf in leaves)
            stacked.append(None if same else np.stack(leaves))
            shared.append(leaves[0] if same else None)
        return cls(stacked, shared, np.arange(len(trials)), jax.tree.structure(trials[0]))

    def map(self, function: Callable[[Trial], Any], width: int | None = None) -> Any:
        """Apply a function to every trial, `width` at a time."""

        def one(own: tuple[list[Any], Array]) -> Any:
            leaves = [a if b is None else b for a, b in zip(own[0], self.shared, strict=True)]
            return function(jax.tree.unflatten(self.layout, leaves))

        if width is None or width >= len(self.numbers):
            return jax.vmap(one)((self.stacked, self.numbers))
        return jax.lax.map(jax.checkpoint(one), (self.stacked, self.numbers), batch_size=width)


def shape_of(trial: Trial) -> tuple[Any, ...]:
    """Trials can share a batch if this is equal."""
    return tuple(np.shape(leaf) for leaf in jax.tree.leaves(trial))
