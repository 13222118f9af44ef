"""Geometric stiffness, links, hinges, towers and gears against closed forms."""

import numpy as np
import pytest

import tuneforce
from tests.structures.test_section_forces import at_rest, cut, reaction, statics
from tuneforce import Channel, Frame, InputError, Load, Place, Section, reduce
from tuneforce.systems.variations import static_gains

G, HEIGHT, RIGIDITY = 9.80665, 20.0, 4e7
TOP = Place(node=2, direction="x")


def column(mass_per_length=50.0, gravity=False):
    return tuneforce.tower([0, HEIGHT], mass_per_length, RIGIDITY, gravity=gravity)


def first_hz(frame, supports=None):
    return frame.assemble(supports or {1: "fixed"}).frequencies_hz(1)[0]


def loaded(share, supports, euler):
    frame = column()
    frame.add_static_load(2, (0, -share * euler))
    return first_hz(frame, supports)


def test_a_pinned_column_loses_its_frequency_at_eulers_load():
    pinned, euler = {1: "pinned", 2: "x"}, np.pi**2 * RIGIDITY / HEIGHT**2
    for share in (-2, 0.5, 0.99):
        expected = first_hz(column(), pinned) * np.sqrt(1 - share)
        assert loaded(share, pinned, euler) == pytest.approx(expected, 1e-3)
    with pytest.raises(InputError, match="buckles"):
        loaded(1.01, pinned, euler)


def test_a_heavy_column_buckles_at_greenhills_weight():
    critical = 7.8373 * RIGIDITY / HEIGHT**3 / G
    for share in (0.5, 0.99):
        heavy, light = (first_hz(column(share * critical, on)) for on in (True, False))
        # The square of the frequency falls almost linearly, as mode and buckling shape are alike.
        assert (heavy / light) ** 2 == pytest.approx(1 - share, 1e-2)
    with pytest.raises(InputError, match="buckles"):
        first_hz(column(1.002 * critical, True))


def test_the_base_moment_includes_the_weights_lever():
    frame, weight = column(), 1e5
    frame.add_static_load(2, (0, -weight))
    k = np.sqrt(weight / RIGIDITY)
    found = statics(frame.assemble({1: "fixed"}), TOP, cut("moment", 1), reaction(1, "x"))
    np.testing.assert_allclose(found, [np.tan(k * HEIGHT) / k, -1], rtol=1e-5)


def test_a_taut_cable_has_the_frequency_of_a_string():
    frame, wire = Frame(), Section(210e9, 7850, area=1e-4)
    for node in range(21):
        frame.add_node(node, (node / 2, 0))
    for node in range(20):
        frame.add_bar(f"bar{node}", (node, node + 1), wire, axial_force=1e3)
    found = frame.assemble({0: "pinned", 20: "pinned"}).frequencies_hz(1)[0]
    assert found == pytest.approx(np.sqrt(1e3 / 0.785) / 20, 2e-3)


def test_an_offset_mass_is_a_mass_on_a_link_and_on_a_very_stiff_beam():
    def frequencies(attach):
        frame = column(gravity=True)
        attach(frame)
        return frame.assemble({1: "fixed"}).frequencies_hz(3)

    def linked(frame):
        frame.add_node("hub", (0, HEIGHT + 2))
        frame.add_link("hub", 2)
        frame.add_mass("hub", 3000, inertia=500)

    def beamed(frame):
        frame.add_node("hub", (0, HEIGHT + 2))
        frame.add_beam("arm", (2, "hub"), Section(210e9, 0, area=1, inertia=10))
        frame.add_mass("hub", 3000, inertia=500)

    offset = frequencies(lambda frame: frame.add_mass(2, 3000, inertia=500, offset=(0, 2)))
    np.testing.assert_allclose(frequencies(linked), offset, rtol=1e-7)
    np.testing.assert_allclose(frequencies(beamed), offset, rtol=1e-4)


def test_a_hinge_makes_a_clamped_end_a_pinned_one():
    def span(hinges, supports):
        frame = Frame()
        frame.add_node(1, (0, 0))
        frame.add_node(2, (6, 0))
        frame.add_beam("a", (1, 2), Section(210e9, 7850, diameter=0.1), divisions=12, hinges=hinges)
        return frame.assemble(supports)

    hinged, pinned = span([2], {"1-2": "fixed"}), span([], {1: "fixed", 2: "pinned"})
    np.testing.assert_allclose(hinged.frequencies_hz(2), pinned.frequencies_hz(2), rtol=1e-3)
    load = Place(members="a", direction="-y")
    found = statics(hinged, load, cut("moment"), cut("moment", "a", 0.999999))
    np.testing.assert_allclose(found, [36 / 8, 0], atol=1e-4)


def test_a_turning_base_loads_a_tower_as_a_triangle_does():
    tower = column().assemble({1: "fixed"})
    turned = statics(tower, Place(base="rz"), Channel("displacement", TOP))
    assert turned == pytest.approx(11 * 50 * HEIGHT**5 / (120 * RIGIDITY), 1e-6)


def test_an_accelerometer_reads_gravity_times_its_tilt():
    tower = column(gravity=True).assemble({1: "fixed"})
    channels = [Channel("acceleration", TOP, feels_gravity=on) for on in (True, False)]
    model = reduce(tower, [Load(TOP)], [*channels, Channel("tilt", Place(node=2))], 3)
    system = tuneforce.make_system(model, 0.05, ["wind"], ["felt", "true", "tilt"])
    felt, true, tilt = static_gains(system)[:, 0]
    assert tilt == pytest.approx(at_rest(model)[2]) and tilt < 0
    assert felt == pytest.approx(G * tilt) and abs(true) < 1e-9 * abs(felt)
    assert tuneforce.make_system(model, 0.05, ["wind"], ["felt"], ["true", "tilt"]).sees_statics


def test_a_gear_reflects_inertia_by_the_square_of_its_ratio():
    shaft = tuneforce.chain(
        [9.0, 2.0], 500.0, supports="none", rotates=True, gear_ratio=3, ground_damper=[0, 0.4]
    )
    omega = np.sqrt(500 * (1 / 2 + 3**2 / 9))
    np.testing.assert_allclose(shaft.frequencies_hz(2), [0, omega / (2 * np.pi)])
    model = reduce(shaft, [Load(Place(dof=1))], [Channel("velocity", Place(dof=2))], 2)
    # A steady torque T turns the output at T / (ratio c).
    speed = model.shapes[0, 0] * model.loads[0, 0] / model.damping[0, 0]
    assert speed == pytest.approx(1 / (3 * 0.4))


def test_a_shaft_study_is_in_radians_and_newton_metres():
    study = {
        "version": 1,
        "sample_rate_hz": 100,
        "structure": {"type": "chain", "rotates": True, "mass": [1, 2], "stiffness": 400},
        "forces": [{"name": "drive", "at": {"dof": 2}}],
        "sensors": [{"name": "speed", "type": "velocity", "at": {"dof": 2}}],
        "virtual_sensors": [{"name": "twist", "type": "torque", "at": {"element": 2}}],
    }
    summary = tuneforce.run(study).summary
    groups = (summary[key] for key in ("forces", "sensors", "virtual_sensors"))
    assert [x["unit"] for group in groups for x in group.values()] == ["N m", "rad/s", "N m"]


def test_weight_that_no_support_carries_is_refused():
    frame = column(gravity=True)
    with pytest.raises(InputError, match="No support carries"):
        frame.assemble({1: ["x", "rz"]})
