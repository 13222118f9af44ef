"""A small discrete plant with every value stated."""

import numpy as np

from tuneforce.systems.making import make_system
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import Force


def oscillator():
    """An oscillator with an unknown and a known force, two sensors and a virtual one."""
    plant = Plant(
        transition=np.array([[0.8, 0.4], [-0.4, 0.8]]),
        input=np.array([[0.0, 0.3], [1.0, 0.5]]),
        observation=np.array([[1.0, 0.0], [-0.5, 0.2], [0.3, 1.0]]),
        feedthrough=np.array([[0.0, 0.0], [1.0, 0.4], [0.0, 0.1]]),
        process_cov=0.01 * np.eye(2),
    )
    forces = [Force("wind", ("markov",)), Force("motor", known=True)]
    return make_system(plant, 0.01, forces, ["a", "b"], ["c"]).with_values(
        {
            "forces.wind.prior.1.std": 1.0,
            "forces.wind.prior.1.time_constant_s": 0.05,
            "sensors.a.noise_std": 0.5,
            "sensors.b.noise_std": 0.7,
        }
    )
