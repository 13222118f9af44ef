import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.structures.models import build, frequencies, reduced

PETERSEN_BEAM = {
    "type": "frame",
    "beam": {"length": 4, "elements": 32},
    "sections": {
        "h": {
            "young_modulus": 69e9,
            "shear_modulus": 25.5e9,
            "density": 2700,
            "area": 1.86e-3,
            "inertia": 5.16e-6,
            "shear_area": 4.2e-4,
            "height": 0.12,
        }
    },
    "directions": ["y", "rz"],
    "supports": {5: "y", 29: "y"},
}


@pytest.mark.parametrize(
    ("count", "modes", "published"),
    [
        (10, [0, 1, 2, 9], [1.0251, 3.0524, 5.0115, 13.564]),
        (20, [0, 1, 19], [0.52542, 1.57316, 13.6772]),
    ],
)
def test_chains_of_pasparakis(count, modes, published):
    chain = build(type="chain", count=count, mass=0.35, stiffness=650)
    assert_allclose(frequencies(chain)[modes], published, rtol=5e-5)


def test_two_masses_of_petersen():
    chain = build(type="chain", mass=[1, 1.5], stiffness=[300e3, 400e3], damper=[2, 1])
    assert_allclose(frequencies(chain), [48.12, 148.90], atol=0.005)


@pytest.mark.parametrize(
    ("theory", "published"),
    [("euler_bernoulli", [45.09, 162.84, 292.37]), ("timoshenko", [44.28, 154.21, 262.78])],
)
def test_beam_of_petersen(theory, published):
    assert_allclose(frequencies(build(**PETERSEN_BEAM, theory=theory), 3), published, atol=0.005)


def test_strain_gauge_of_the_beam_has_the_weights_of_hermite_cubics():
    weights = {24: -23.04, 25: -1.92, 26: 23.04, 27: -0.96}
    model = reduced(
        build(**PETERSEN_BEAM),
        [],
        [
            ("strain", {"element": 13, "position": 0, "fibre": "-y"}),
            ("strain", [{"dof": dof, "weight": weight} for dof, weight in weights.items()]),
        ],
    )
    assert_allclose(*model.shapes, atol=1e-10 * np.abs(model.shapes).max())
