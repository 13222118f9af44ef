"""A corrected clamp, pin or spring on the fixed basis, against the structure built that way."""

import numpy as np
import pytest
from scipy import linalg, optimize

import tuneforce

SECTION = {"area": 2e-3, "inertia": 6e-7, "height": 0.06, "young_modulus": 210e9, "density": 7850}


def system_of(supports, spring=None):
    structure = {"type": "frame", "beam": {"length": 3, "elements": 12}, "modes": 4}
    structure |= {"sections": {"bar": SECTION}, "directions": ["y", "rz"], "supports": supports}
    if spring:
        structure["springs"] = {"foot": {"nodes": 1, "direction": "rz", "stiffness": spring}}
    gauges = [{"element": element, "fibre": "y"} for element in (1, 7)]
    study = {"version": 1, "sample_rate_hz": 1000, "structure": structure}
    study["forces"] = [{"name": "push", "at": {"node": 5, "direction": "y"}}]
    study["sensors"] = [{"name": f"g{k}", "type": "strain", "at": x} for k, x in enumerate(gauges)]
    return tuneforce.build(study).system


def static_strains(system):
    plant = system.plant()
    resting = linalg.solve(np.eye(len(plant.transition)) - plant.transition, plant.input)
    return np.ravel(plant.observation @ resting + plant.feedthrough)


def first_frequency(system):
    poles = np.linalg.eigvals(system.plant().transition)
    return np.sort(abs(np.log(poles)))[0]


@pytest.mark.parametrize(
    ("supports", "spring", "key", "bounds"),
    [
        ({1: "fixed", 13: "y"}, None, "clamp_flexibility", (0, 3)),
        ({1: "y", 13: "y"}, None, "pin_restraint", (0, 3)),
        ({1: "y", 13: "y"}, 6e5, "stiffness_factors", (0.05, 1)),
    ],
)
def test_correction_that_matches_the_frequency_also_matches_the_strains(
    supports, spring, key, bounds
):
    true, given = system_of({1: "y", 13: "y"}, 2e5), system_of(supports, spring)
    path = f"structure.correction.{key}"
    entry = given.layout[path].labels.index("foot" if spring else "1_rz")

    def corrected(value):
        values = np.array(given.value(path))
        values[entry] = value
        return given.with_values({path: values})

    wanted = first_frequency(true)
    value = optimize.brentq(lambda x: first_frequency(corrected(x)) - wanted, *bounds, xtol=1e-4)
    assert static_strains(given) != pytest.approx(static_strains(true), rel=0.1)
    assert static_strains(corrected(value)) == pytest.approx(static_strains(true), rel=0.01)
