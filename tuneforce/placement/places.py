"""The layout that best tells the candidate places of a force apart."""

from collections.abc import Sequence

import numpy as np

from tuneforce.location.candidates import scaled_responses, separations
from tuneforce.placement.limits import Layout
from tuneforce.placement.objectives import Measure
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import System

# A model's own error hides a separation below this, so a smaller one is no worse.
_HIDDEN = 1e-3


def confusion(system: System, places: ModalModel | Plant) -> Measure:
    """The mean, over the places, of one over the separation from the place that is most like it."""
    responses = scaled_responses(places, 0, system)
    own = np.eye(responses.shape[2])

    def measure(layouts: Sequence[Layout]) -> np.ndarray:
        nearest = ((separations(responses[:, list(x)]) + own).min(axis=1) for x in layouts)
        return np.array([np.mean(1 / (_HIDDEN + each)) for each in nearest])

    return measure
