import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.spatial.transform import Rotation

from tests.structures.models import STEEL, build, frequencies, static
from tuneforce.structures.sections import rectangle, tube

E, DENSITY = STEEL["young_modulus"], STEEL["density"]
G = E / 2.6
WIDTH, HEIGHT, LENGTH = 0.1, 0.2, 2.0
AREA, INERTIA, LATERAL = WIDTH * HEIGHT, WIDTH * HEIGHT**3 / 12, HEIGHT * WIDTH**3 / 12
SHEAR_AREA = 13 / 15.3 * AREA
BAR = {"bar": {**STEEL, "width": WIDTH, "height": HEIGHT}}


def beam(elements, **keys):
    keys = {"supports": {1: "fixed"}, **keys}
    return build(type="frame", beam={"length": LENGTH, "elements": elements}, sections=BAR, **keys)


def order(errors):
    return np.log2(errors[0] / errors[1])


@pytest.mark.parametrize("theory", ["euler_bernoulli", "timoshenko"])
def test_one_element_cantilever_is_exact_in_all_three_dimensions(theory):
    structure = beam(1, dimensions=3, theory=theory)
    shear = LENGTH / (G * SHEAR_AREA) if theory == "timoshenko" else 0
    flexibility = {
        "x": LENGTH / (E * AREA),
        "y": LENGTH**3 / (3 * E * LATERAL) + shear,
        "z": LENGTH**3 / (3 * E * INERTIA) + shear,
        "rx": LENGTH / (G * 0.2287 * HEIGHT * WIDTH**3),
        "ry": LENGTH / (E * INERTIA),
    }
    for direction, expected in flexibility.items():
        tip = {"node": 2, "direction": direction}
        tolerance = 1e-3 if direction == "rx" else 1e-9
        assert_allclose(static(structure, tip, ("displacement", tip)), expected, rtol=tolerance)


@pytest.mark.parametrize("theory", ["euler_bernoulli", "timoshenko"])
def test_readings_along_a_cantilever(theory):
    x = 0.3 * LENGTH
    point = {"element": 1, "position": 0.6}
    readings = static(
        beam(2, theory=theory),
        {"node": 3, "direction": "-y"},
        ("strain", {**point, "fibre": "y"}),
        ("stress", {**point, "fibre": -0.05}),
        ("tilt", point),
        ("tilt", {"node": 3}),
        ("displacement", {**point, "direction": "y"}),
    )
    shear = x / (G * SHEAR_AREA) if theory == "timoshenko" else 0
    expected = [
        (LENGTH - x) * HEIGHT / 2 / (E * INERTIA),
        -(LENGTH - x) * 0.05 / INERTIA,
        -x * (2 * LENGTH - x) / (2 * E * INERTIA),
        -(LENGTH**2) / (2 * E * INERTIA),
        -(x**2) * (3 * LENGTH - x) / (6 * E * INERTIA) - shear,
    ]
    assert_allclose(readings, expected, rtol=1e-9)


def test_fibres_of_a_space_beam_follow_its_orientation():
    structure = build(
        type="frame",
        nodes={"root": [0, 0, 0], "tip": [LENGTH, 0, 0]},
        elements={"arm": {"nodes": ["root", "tip"], "divisions": 3, "orientation": "y"}},
        sections=BAR,
        supports={"root": "fixed"},
    )
    gauges = [("stress", {"element": "arm", "fibre": fibre}) for fibre in ("z", "y", [0.1, -0.05])]
    stress = LENGTH / 2 * WIDTH / 2 / LATERAL
    readings = static(structure, {"node": "tip", "direction": "-z"}, *gauges)
    assert_allclose(readings, [stress, 0, -stress], atol=1e-9 * stress)


@pytest.mark.parametrize(("mass_matrix", "rate"), [("consistent", 4), ("lumped", 2)])
def test_cantilever_frequency_converges(mass_matrix, rate):
    exact = 1.8751040687**2 * np.sqrt(E * INERTIA / (DENSITY * AREA)) / LENGTH**2 / (2 * np.pi)
    errors = [frequencies(beam(n, mass_matrix=mass_matrix), 1)[0] / exact - 1 for n in (8, 16)]
    assert order(errors) == pytest.approx(rate, abs=0.1)


def test_timoshenko_frequency_converges_to_the_dispersion_relation():
    k, shear = np.pi / LENGTH, G * SHEAR_AREA
    squares = np.roots(
        np.polysub(
            np.polymul(
                [-DENSITY * AREA, shear * k**2], [-DENSITY * INERTIA, E * INERTIA * k**2 + shear]
            ),
            [(shear * k) ** 2],
        )
    )
    exact = np.sqrt(squares.min()) / (2 * np.pi)
    errors = [
        frequencies(beam(n, theory="timoshenko", supports={1: "pinned", n + 1: "y"}), 1)[0] / exact
        - 1
        for n in (32, 64)
    ]
    assert errors[1] < 1e-5
    assert order(errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("direction", ["x", "rx"])
def test_rod_in_stretch_and_twist_converges(direction):
    speed = np.sqrt((E if direction == "x" else G) / DENSITY)
    errors = []
    for n in (8, 16):
        rod = build(
            type="frame",
            dimensions=3,
            beam={"length": LENGTH, "elements": n},
            sections={"rod": {**STEEL, "diameter": 0.1}},
            directions=direction,
            supports={1: "fixed"},
        )
        errors.append(frequencies(rod, 1)[0] / (speed / (4 * LENGTH)) - 1)
    assert order(errors) == pytest.approx(2, abs=0.02)


def test_tapered_tower_converges_to_the_unit_load_integral():
    def inertia(z):
        return tube(4 - z / 40, 0.03 - z / 8000, 0.3)["inertia_z"]

    exact = quad(lambda z: (80 - z) ** 2 / (E * inertia(z)), 0, 80)[0]
    errors = []
    for n in (8, 16):
        tower = build(
            type="frame",
            beam={"length": 80, "elements": n, "direction": "z", "section": 1, "end_section": 2},
            sections={
                1: {**STEEL, "diameter": 4, "thickness": 0.03},
                2: {**STEEL, "diameter": 2, "thickness": 0.02},
            },
            supports={1: "fixed"},
        )
        top = {"node": n + 1, "direction": [1, 1]}
        errors.append(static(tower, top, ("displacement", top))[0] / exact - 1)
    assert order(errors) == pytest.approx(4, abs=0.1)


def test_top_mass_on_a_massless_column_with_a_soil_spring():
    column = build(
        type="frame",
        beam={"length": LENGTH, "elements": 4, "direction": "y"},
        sections={"bar": {**BAR["bar"], "density": 0}},
        supports={1: "pinned"},
        springs={"soil": {"nodes": 1, "direction": "rz", "stiffness": 1e7}},
        masses={5: 1200},
    )
    flexibilities = np.array([LENGTH**3 / (3 * E * INERTIA) + LENGTH**2 / 1e7, LENGTH / (E * AREA)])
    assert_allclose(frequencies(column), (1200 * flexibilities) ** -0.5 / (2 * np.pi), rtol=1e-9)
    moment = static(column, {"node": 5, "direction": "x"}, ("stress", {"element": "soil"}))
    assert_allclose(moment, -LENGTH, rtol=1e-9)


def test_tripod_carries_its_load_as_statics_says():
    feet = [[3 * np.cos(angle), 3 * np.sin(angle), 0] for angle in np.radians([0, 120, 240])]
    tripod = build(
        type="truss",
        nodes=[*feet, [0, 0, 4]],
        elements=[[1, 4], [2, 4], [3, 4]],
        sections=BAR,
        supports={"1-3": "pinned"},
    )
    stress = 5 / 12 / AREA
    readings = static(
        tripod,
        {"node": 4, "direction": "z"},
        ("stress", {"element": 2}),
        ("strain", {"element": 2}),
        ("displacement", {"element": 2}),
        ("tilt", {"element": 1, "direction": "ry"}),
    )
    lift = stress / E * 5 * 5 / 4
    assert_allclose(readings, [stress, stress / E, 5 * stress / E, lift * 3 / 25], rtol=1e-9)


def test_a_guy_wire_stiffens_a_mast():
    mast = build(
        type="frame",
        beam={"length": LENGTH, "elements": 2, "direction": "y", "section": "bar"},
        nodes={"anchor": [5, LENGTH]},
        elements={"guy": {"nodes": [3, "anchor"], "type": "bar", "section": "wire"}},
        sections={**BAR, "wire": {**STEEL, "area": 1e-4}},
        supports={1: "fixed", "anchor": "pinned"},
    )
    top = {"node": 3, "direction": "x"}
    expected = 1 / (3 * E * INERTIA / LENGTH**3 + E * 1e-4 / 5)
    assert_allclose(static(mast, top, ("displacement", top)), expected, rtol=1e-9)


def test_section_constants_match_the_tables():
    assert rectangle(1, 1, 0.3)["torsion_constant"] == pytest.approx(0.1406, abs=1e-4)
    solid, thin = tube(1, 0.5, 0.3), tube(1, 1e-5, 0.3)
    assert solid["shear_area_y"] / solid["area"] == pytest.approx(7.8 / 8.8)
    assert thin["shear_area_y"] / thin["area"] == pytest.approx(2.6 / 4.9, rel=1e-4)


@settings(max_examples=15)
@given(st.integers(0, 2**31), st.sampled_from(["euler_bernoulli", "timoshenko"]))
def test_a_free_frame_has_six_rigid_modes_and_ignores_how_it_is_turned(seed, theory):
    rng = np.random.default_rng(seed)
    points, up = 3 * rng.normal(size=(4, 3)), rng.normal(size=3)
    spectra = [
        frequencies(
            build(
                type="frame",
                nodes=turn.apply(points),
                elements=[{"nodes": [k, k + 1], "orientation": turn.apply(up)} for k in (1, 2, 3)],
                sections=BAR,
                theory=theory,
            )
        )
        for turn in (Rotation.identity(), Rotation.from_rotvec(rng.normal(size=3)))
    ]
    assert np.count_nonzero(spectra[0] == 0) == 6
    assert_allclose(*spectra, rtol=1e-7)
