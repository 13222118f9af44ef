"""Section forces, reactions and distributed loads against statics."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tuneforce
from tuneforce import Channel, Frame, InputError, Load, Place, Section, Structure, reduce

STEEL = {"young_modulus": 210e9, "density": 7850}
FOOT, TOP = (Section(**STEEL, diameter=size, thickness=0.01) for size in (0.6, 0.3))
TIP = Place(node="tip", direction="y")


def beam(supports=None, divisions=3, end_section=TOP, length=10.0):
    frame = Frame()
    for name, x in (("root", 0), ("middle", length / 2), ("tip", length)):
        frame.add_node(name, (x, 0))
    frame.add_beam("a", ("root", "middle"), FOOT, end_section=end_section, divisions=divisions)
    frame.add_beam("b", ("middle", "tip"), end_section, divisions=divisions)
    return frame.assemble(supports or {"root": "fixed"})


def at_rest(model):
    deflection = np.linalg.solve(model.stiffness, model.loads)
    return np.ravel(model.shapes @ deflection + model.feedthrough)


def statics(structure, load, *channels):
    return at_rest(reduce(structure, [Load(load)], list(channels), 2))


def cut(kind, element="a", position=0.0, **more):
    return Channel(kind, Place(element=element, position=position, **more))


def reaction(node, direction):
    return Channel("reaction", Place(node=node, direction=direction))


def test_a_tapered_cantilever_balances_its_tip_load():
    channels = cut("moment"), cut("moment", "a", 0.5, fibre="-y"), cut("shear", "b", 0.3)
    found = statics(beam(), TIP, *channels, reaction("root", "y"), reaction("root", "rz"))
    np.testing.assert_allclose(found, [-10, 7.5, 1, -1, -10], rtol=1e-8)


def test_a_positive_moment_stretches_the_fibre():
    moment, stress = statics(beam(end_section=FOOT), TIP, cut("moment"), cut("stress", fibre="y"))
    assert stress == pytest.approx(moment * 0.3 / FOOT.properties.inertia_z)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0, 1), st.integers(1, 3))
def test_a_triangular_load_gives_the_textbook_moment_and_shear(position, divisions):
    span = beam({"root": "pinned", "tip": "y"}, divisions)
    load, x = Place(members="all", direction="-y", profile=[0, 1]), 5 * position
    channels = cut("moment", "a", position, fibre="-y"), cut("shear", "a", position)
    found = statics(span, load, *channels, reaction("root", "y"), reaction("tip", "y"))
    expected = [x * (100 - x**2) / 60, x**2 / 20 - 10 / 6, 10 / 6, 10 / 3]
    np.testing.assert_allclose(found, expected, atol=1e-7)


def test_a_point_load_inside_an_element_steps_the_shear():
    load = Place(element="a", position=0.5, direction="y")
    channels = cut("shear", "a", 0.4), cut("shear", "a", 0.6), cut("moment", "a", 0.2)
    np.testing.assert_allclose(statics(beam(divisions=1), load, *channels), [1, 0, -1.5], atol=1e-8)


def test_a_table_with_a_step_and_a_wind_profile_have_their_resultants():
    table = Place(members=["a", "b"], direction="y", profile=[[0.27, 2], [0.9, 2]])
    assert statics(beam(), table, cut("shear")) == pytest.approx(2 * 6.3)
    wind = Place(members="all", direction="y", wind_exponent=0.14)
    assert statics(beam(end_section=FOOT), wind, cut("moment")) == pytest.approx(-100 / 2.28, 1e-4)


def corrected(structure, channels, values, load=TIP):
    model = reduce(structure, [Load(load)], channels, 4)
    system = tuneforce.make_system(model, 0.01, ["f"], [], list(map(str, range(len(channels)))))
    changes = {f"structure.correction.{key}": value for key, value in values.items()}
    return system.with_values(changes)


def test_equilibrium_outlasts_any_change_of_the_stiffness():
    values = {"stiffness_scale": 1.2, "stiffness_factors.a": 0.6, "stiffness_mixing": 0.03}
    values["frequency_factors"] = [0.9, 1.1, 1.0, 1.05]
    system = corrected(beam(), [cut("moment"), cut("shear", "b"), reaction("root", "y")], values)
    random = tuneforce.wishart(jax.random.key(0), system.stiffness, 0.2)
    for each in (system, system.with_matrices(stiffness=random)):
        np.testing.assert_allclose(at_rest(each.corrected_structure()), [-10, 1, -1], rtol=1e-7)


def test_a_stiffer_member_of_a_redundant_structure_draws_more_moment():
    held, load = {"root": "fixed", "tip": "y"}, Place(node="middle", direction="y")
    stiffer = Section(1.3 * 210e9, 7850, diameter=0.6, thickness=0.01)
    frame = Frame()
    frame.add_segment(5, 3, stiffer)
    frame.add_segment(5, 3, FOOT)
    truth = frame.assemble({1: "fixed", 7: "y"})
    expected = statics(truth, Place(node=4, direction="y"), cut("moment", 1))
    span = beam(held, end_section=FOOT)
    system = corrected(span, [cut("moment")], {"stiffness_factors.a": 1.3}, load)
    assert at_rest(system.corrected_structure()) == pytest.approx(expected, 3e-3)
    assert statics(span, load, cut("moment")) != pytest.approx(expected, 2e-2)


def test_springs_and_weighted_dofs_carry_forces():
    chain = tuneforce.chain([1, 2, 3], [100, 50, 80], groups=["a", "b", "b"])
    channels = [cut("axial_force", 2), reaction(1, "x")]
    system = corrected(chain, channels, {"stiffness_factors.b": 0.5}, Place(dof=3))
    np.testing.assert_allclose(at_rest(system.corrected_structure()), [1, -1])

    stiffness = np.array([[100.0, -100, 0], [-100, 150, -50], [0, -50, 50]])
    part = {"outer": np.array([[0, 0, 0], [0, 50.0, -50], [0, -50, 50]])}
    exported = Structure.from_matrices(np.eye(3), stiffness, fixed_dofs=[1], parts=part)
    weighted = Channel("torque", [Place(dof=3, weight=50), Place(dof=2, weight=-50)])
    values = {"stiffness_factors.outer": 0.5, "stiffness_scale": 1.1}
    system = corrected(
        exported, [weighted, Channel("reaction", Place(dof=1))], values, Place(dof=3)
    )
    np.testing.assert_allclose(at_rest(system.corrected_structure()), [1, -1])


def test_a_cranked_beam_in_space_has_torque_and_two_moments():
    frame = Frame(3)
    for label, point in enumerate([(0, 0, 0), (4, 0, 0), (4, 3, 0)]):
        frame.add_node(label, point)
    frame.add_beam("a", (0, 1), FOOT)
    frame.add_beam("b", (1, 2), FOOT)
    channels = cut("torque"), cut("moment"), cut("moment", direction="z"), cut("axial_force", "b")
    load = [Place(node=2, direction="z"), Place(node=2, direction="y", weight=2)]
    found = statics(frame.assemble({0: "fixed"}), load, *channels)
    np.testing.assert_allclose(found, [3, -4, 8, 2], rtol=1e-8)


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (Channel("moment", Place(node="root", direction="rz")), "At a support, use `reaction`"),
        (reaction("tip", "y"), "Neither a support nor a spring"),
        (cut("moment", fibre=0.1), "the surface that it stretches"),
        (cut("reaction"), "A reaction is at a node"),
        (Channel("shear", Place(members="all", direction="y")), "`members` places a force"),
    ],
)
def test_a_section_force_at_a_wrong_place_is_refused(channel, message):
    with pytest.raises(InputError, match=message):
        statics(beam(), TIP, channel)
