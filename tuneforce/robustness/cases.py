"""The unperturbed filter and the world that it faces, from which every sample starts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from tuneforce.compilation import compiled
from tuneforce.findings import Finding
from tuneforce.robustness.modal import rediagonalised
from tuneforce.robustness.parameters import perturbed_system
from tuneforce.robustness.trials import ToSimulate, World
from tuneforce.robustness.uncertainty import Side
from tuneforce.simulation.truth import Truth
from tuneforce.structures.damping import Damping
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.signals import Envelope
from tuneforce.systems.system import System
from tuneforce.systems.variations import as_stationary

_CORRECTED = "mass", "damping", "stiffness", "loads", "shapes", "feedthrough"


@dataclass(frozen=True)
class Case:
    """`damping` belongs to the structure that is perturbed, which is that of the `side`."""

    system: System
    side: Side
    # When the record's hits come, if the filter is told.
    hits: Envelope | None = None
    world: World | None = None
    damping: tuple[Damping, ...] = ()
    # Where fresh loads and noise come from, in a simulation.
    truth: Truth | None = None
    # Of the fresh noise that is added to a measured record.
    noise_cov: Float[np.ndarray, "sensor sensor"] | None = None
    # The codes of the faults whose samples are left out of a simulated record.
    screened: tuple[str, ...] = ()

    @cached_property
    def perturbed(self) -> System:
        return perturbed_system(self.system, self.truth if self.side == "truth" else None)

    def simulating(self, truth: Truth, seed: int) -> "Case":
        """The case whose record is this truth's, not yet simulated."""
        experiment, system = truth.experiment, self.system
        columns = {name: column for column, name in enumerate((*experiment.loads, *truth.channels))}
        world = ToSimulate(
            jax.tree.map(np.asarray, truth.model),
            experiment.excitation(seed),
            experiment.noise(seed),
            outputs=tuple(columns[name] for name in system.outputs),
            known=tuple(columns[force.name] for force in system.forces if force.known),
            acquisition=experiment.acquisition(seed),
            screened=self.screened,
        )
        return replace(self, world=world, truth=truth)


def for_other_loads(system: System) -> tuple[System, list[Finding]]:
    """The system without what it knows of one record's hits and speed."""
    if not system.enveloped_terms:
        return as_stationary(system), []
    message = (
        "The hits that the tuning found belong to one record, so the samples use a stationary "
        "prior and have larger errors. `robustness.retune: true` finds each sample's own."
    )
    return as_stationary(system), [Finding("stationary_prior", message)]


def with_correction_built_in(system: System, untuned: bool) -> System:
    """The model that the filter really uses is the one to perturb. What was held stays held."""
    stated = system.stated()
    neutral = {
        slot.path: np.where(np.isnan(stated[slot.path]), np.nan, slot.default or 0.0)
        for slot in system.layout.select(owner="structure")
        if slot.path in stated
    }
    if not neutral:
        return system
    model = corrected_model(system)
    if untuned:
        model = rediagonalised(model, model, ())
    return replace(system.with_values(neutral), structure=model)


def _corrected_arrays(system: System) -> dict[str, Any]:
    model = system.rebuilt(components=system.corrections).corrected_structure()
    return {name: getattr(model, name) for name in _CORRECTED}


def corrected_model(system: System) -> ModalModel:
    """Under its corrections, in NumPy. What they leave alone stays the same array for a batch."""
    model, arrays = system.modal_model, compiled(_corrected_arrays)(system)
    changes: dict[str, Any] = {
        name: np.asarray(array)
        for name, array in arrays.items()
        if not np.array_equal(array, getattr(model, name))
    }
    return replace(model, **changes)
