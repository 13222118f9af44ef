"""Small chains with simulated records, built from arrays alone."""

import numpy as np
from scipy import linalg, signal

from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.making import make_system
from tuneforce.systems.system import Force

STEP_S = 0.01


def chain_system(masses, loads, sensors, virtual=(), known=(), hold="first", prior=("markov",)):
    """Masses of 0.35 kg on springs of 650 N/m, damped by 5%.

    A channel is d, v or a and the number of its mass, as in "a2". Forces are named f1, f2, ...
    """
    stiffness = 650 * (2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1))
    stiffness[-1, -1] /= 2
    squares, shapes = linalg.eigh(stiffness, 0.35 * np.eye(masses))
    channels, pushed = (*sensors, *virtual), (*loads, *known)
    model = ModalModel(
        mass=np.eye(masses),
        damping=np.diag(0.1 * np.sqrt(squares)),
        stiffness=np.diag(squares),
        loads=shapes[[mass - 1 for mass in pushed]].T,
        shapes=shapes[[int(name[1:]) - 1 for name in channels]],
        feedthrough=np.zeros((len(channels), len(pushed))),
        stiffness_parts=np.zeros((0, masses, masses)),
        mass_parts=np.zeros((0, masses, masses)),
        part_names=(),
        derivatives=tuple("dva".index(name[0]) for name in channels),
    )
    forces = [Force(f"f{mass}", prior) for mass in loads]
    forces += [Force(f"f{mass}", known=True) for mass in known]
    return make_system(model, STEP_S, forces, sensors, virtual, hold)


def markov_forces(rng, length, count, std=10.0, time_constant_s=0.2):
    decay = np.exp(-STEP_S / time_constant_s)
    kicks = std * np.sqrt(1 - decay**2) * rng.standard_normal((length, count))
    return signal.lfilter([1], [1, -decay], kicks, axis=0)


def slow_pulse(length):
    """Ten newtons for a fifth of the record, far below the first natural frequency."""
    return 10 * np.exp(-(((np.arange(length) / length - 0.45) / 0.1) ** 2))[:, None]


def response(plant, forces):
    matrices = plant.transition, plant.input, plant.observation, plant.feedthrough
    return signal.dlsim((*map(np.asarray, matrices), 1.0), forces)[1]
