"""Seeded placement problems, for the tests and the benchmark."""

from functools import partial

import numpy as np

from tuneforce.placement.limits import Limits
from tuneforce.placement.objectives import Objective, missing_rank, remembered, sample_response
from tuneforce.placement.prediction import make_pool, predicted_variances, prior_variances
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.making import make_system
from tuneforce.systems.system import Force

STEP_S = 1e-3


def random_system(seed, modes=4, candidates=14, forces=2):
    """Accelerometers and gauges in turn on random mode shapes."""
    rng = np.random.default_rng(seed)
    omega = 2 * np.pi * np.sort(rng.uniform(10, 400, modes))
    derivatives = tuple(2 * (row % 2) for row in range(candidates))
    model = ModalModel(
        mass=np.eye(modes),
        damping=np.diag(2 * rng.uniform(0.005, 0.03, modes) * omega),
        stiffness=np.diag(omega**2),
        loads=rng.normal(size=(modes, forces)),
        shapes=rng.normal(size=(candidates, modes)),
        feedthrough=np.zeros((candidates, forces)),
        stiffness_parts=np.zeros((0, modes, modes)),
        mass_parts=np.zeros((0, modes, modes)),
        part_names=(),
        derivatives=derivatives,
    )
    loads = [Force(f"f{number}", ("markov",)) for number in range(forces)]
    system = make_system(model, STEP_S, loads, [f"s{row}" for row in range(candidates)])
    for force in loads:
        prefix = f"forces.{force.name}.prior.1."
        values = {"std": rng.uniform(1, 10), "time_constant_s": 10 ** rng.uniform(-3, -1.5)}
        system = system.with_values({prefix + key: value for key, value in values.items()})
    noise_std = rng.uniform(0.5, 2, candidates) * np.where(derivatives, 1.0, 1e-6)
    return system.with_values({f"sensors.s{row}.noise_std": x for row, x in enumerate(noise_std)})


def variance_objective(system):
    pool = make_pool(system)
    variances = remembered(partial(predicted_variances, pool))
    weights, missing = 1 / prior_variances(system), missing_rank(sample_response(system))
    return lambda: Objective(lambda layouts: variances(layouts) @ weights, missing)


def random_limits(seed, candidates, count):
    """Odd seeds have prices and a budget, even seeds a count."""
    costs = np.random.default_rng(seed).choice([1.0, 1.5, 2.5], candidates)
    budget = count + 1.5 if seed % 2 else None
    return Limits(costs, (), tuple(range(candidates)), count + seed % 2, budget)
