import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.structures.models import STEEL, build, frequencies, place, reduced, static_response
from tuneforce.structures.geometry import geometry, markers
from tuneforce.structures.locations import Channel

CHAIN = {"type": "chain", "mass": [1, 2, 3, 4], "stiffness": [900, 700, 800, 500]}
PORTAL = {
    "type": "frame",
    "nodes": {"a": [0, 0], "b": [0, 3], "c": [4, 3], "d": [4, 0]},
    "elements": {
        "left": {"nodes": ["a", "b"], "divisions": 4, "group": "legs"},
        "roof": {"nodes": ["b", "c"], "divisions": 4},
        "right": {"nodes": ["d", "c"], "divisions": 4, "group": "legs"},
    },
    "sections": {"tube": {**STEEL, "diameter": 0.2, "thickness": 0.01}},
    "supports": {"a": "fixed", "d": "pinned"},
    "masses": {"c": {"mass": 50, "inertia": 2, "group": "motor"}},
}
PUSH = {"node": "b", "direction": "x"}
GAUGE = ("strain", {"element": "roof", "position": 0.3, "fibre": "y"})


def displacements(count):
    return [("displacement", {"dof": dof + 1}) for dof in range(count)]


def receptance(model, circular):
    dynamic, count = model.stiffness.astype(complex), model.mode_count
    dynamic[:count, :count] += 1j * circular * model.damping - circular**2 * model.mass
    return model.shapes @ np.linalg.solve(dynamic, model.loads)


@settings(max_examples=25)
@given(st.integers(0, 2**31), st.integers(1, 8), st.sampled_from(["start", "end", "both", "none"]))
def test_static_response_is_exact_for_any_truncation(seed, count, supports):
    rng = np.random.default_rng(seed)
    springs = 8 + {"both": 1, "none": -1}.get(supports, 0)
    masses = rng.uniform(1, 5, 8)
    chain = build(
        type="chain",
        mass=masses.tolist(),
        stiffness=rng.uniform(1e2, 1e4, springs).tolist(),
        supports=supports,
    )
    model = reduced(chain, [{"dof": 2}, {"dof": 7}, {"dof": 2}], displacements(8), count)
    relief = np.eye(8) - (supports == "none") * masses[:, None] / masses.sum()
    expected = relief.T @ np.linalg.pinv(chain.stiffness.toarray(), 1e-12) @ relief
    assert_allclose(static_response(model), expected[:, [1, 6, 1]], atol=1e-9 * expected.max())


def test_inertia_relief_of_a_large_free_chain():
    chain = build(type="chain", count=700, mass=1, stiffness=1, supports="none")
    model = reduced(chain, [{"dof": 1}], [("stress", {"element": k}) for k in (1, 350)], 4)
    assert_allclose(static_response(model)[:, 0], [-699 / 700, -0.5], rtol=1e-8)


def test_a_complete_basis_has_no_residual_vectors():
    assert reduced(build(**CHAIN), [{"dof": 2}], displacements(4)).stiffness.shape == (4, 4)


@pytest.mark.parametrize("form", ["dampers", "matrix", "rayleigh"])
def test_frequency_response_equals_that_of_the_full_matrices(form):
    plain = build(**CHAIN)
    mass, stiffness = plain.mass.toarray(), plain.stiffness.toarray()
    damping = build(**{**CHAIN, "stiffness": [5, 1, 9, 2]}).stiffness.toarray()
    keys = {"dampers": {"damper": [5, 1, 9, 2]}, "matrix": {"damping": damping}}.get(form)
    if keys is None:
        keys = {"damping": {"type": "rayleigh", "mass_factor": 0.3, "stiffness_factor": 1e-3}}
        damping = 0.3 * mass + 1e-3 * stiffness
    model = reduced(build(**CHAIN, **keys), [{"node": 3}], displacements(4))
    expected = np.linalg.inv(stiffness + 17j * damping - 17**2 * mass)[:, [2]]
    assert_allclose(receptance(model, 17), expected, rtol=1e-9)


def test_damping_ratios():
    def ratios(damping):
        model = reduced(build(**CHAIN, damping=damping), [], [])
        return np.diag(model.damping) / (2 * np.sqrt(np.diag(model.stiffness)))

    assert_allclose(ratios(None), 0.01)
    assert_allclose(ratios(0.03), 0.03)
    assert_allclose(ratios({"type": "modal", "ratio": [0.05, 0.02]}), [0.05, 0.02, 0.02, 0.02])
    anchors = frequencies(build(**CHAIN))[[0, 2]].tolist()
    rayleigh = ratios({"type": "rayleigh", "ratio": [0.02, 0.03], "frequencies_hz": anchors})
    assert_allclose(rayleigh[[0, 2]], [0.02, 0.03])


def test_base_acceleration_equals_a_moving_support():
    chain = build(**CHAIN, damping=0)
    model = reduced(chain, [{"base": "x"}], [("acceleration", {"node": 4}), *displacements(1)])
    # A base that accelerates by one is displaced by -1/ω², and pulls on the first spring.
    absolute = np.linalg.solve((chain.stiffness - 81 * chain.mass).toarray(), [-900 / 81, 0, 0, 0])
    response = receptance(model, 9)[:, 0] * [-81, 1] + model.feedthrough[:, 0]
    assert_allclose(response, [-81 * absolute[3], absolute[0] + 1 / 81], rtol=1e-9)


def test_steady_base_acceleration_bends_a_cantilever_like_its_own_weight():
    section = {**STEEL, "area": 0.01, "inertia": 1e-5, "added_mass": 21.5}
    arm = build(
        type="frame",
        beam={"length": 2, "elements": 3},
        sections={1: section},
        supports={1: "fixed"},
    )
    model = reduced(arm, [{"base": "y"}], [("displacement", {"node": 4, "direction": "y"})], 1)
    assert_allclose(static_response(model), -100 * 2**4 / (8 * 210e9 * 1e-5), rtol=1e-9)


def test_parts_add_up_to_the_whole():
    model = reduced(build(**PORTAL), [PUSH], [GAUGE], 5)
    assert model.part_names == ("legs", "roof", "motor")
    assert_allclose(model.mass_parts.sum(axis=0), model.mass, atol=1e-9)
    root = np.sqrt(np.diag(model.stiffness))
    assert_allclose(
        model.stiffness_parts.sum(axis=0) / root / root[:, None], np.eye(len(root)), atol=1e-8
    )


def test_parts_give_the_derivatives_of_the_full_model():
    portal, step = build(**PORTAL), 1e-4
    model = reduced(portal, [PUSH], [GAUGE], 2)

    def slope(function):
        return (function(step) - function(-step)) / (2 * step)

    def full(**factors):
        return reduced(portal.scaled(**factors), [PUSH], [GAUGE])

    assert_allclose(
        slope(lambda h: static_response(model, model.stiffness + h * model.stiffness_parts[1])),
        slope(lambda h: static_response(full(part_stiffness={"roof": 1 + h}))),
        rtol=1e-5,
    )
    assert_allclose(
        -model.stiffness[0, 0] * model.mass_parts[2, 0, 0],
        slope(lambda h: full(part_mass={"motor": 1 + h}).stiffness[0, 0]),
        rtol=1e-5,
    )


def test_parts_given_as_matrices_equal_those_of_members():
    chain = build(**CHAIN, groups=["low", "low", "high", "high"])
    given_parts = {name: part.stiffness for name, part in chain.parts.items()}
    matrices = build(type="matrices", mass=chain.mass, stiffness=chain.stiffness, parts=given_parts)
    first, second = (reduced(s, [{"dof": 1}], displacements(2), 2) for s in (chain, matrices))
    assert second.part_names == ("low", "high")
    assert_allclose(first.stiffness_parts, second.stiffness_parts, atol=1e-9)


def test_too_many_members_share_a_factor_per_section():
    rod = build(type="frame", beam={"length": 9, "elements": 300}, sections=PORTAL["sections"])
    assert list(rod.parts) == ["tube"]
    assert "group" in rod.findings[0].message


def test_modal_data_with_any_scaling_reproduce_the_model_they_came_from():
    chain = build(**CHAIN)
    forces = [{"node": 2}, {"base": "x"}]
    sensors = [("acceleration", {"node": node}) for node in (1, 2, 3, 4)]
    exact = reduced(chain, forces, sensors)
    scales = np.array([2.0, -3.0, 0.5, 10.0])
    modal = build(
        type="modal",
        frequencies_hz=frequencies(chain)[::-1],
        shapes=(exact.shapes * scales)[:, ::-1],
        modal_masses=scales[::-1] ** 2,
        dofs=[[node, "x"] for node in (1, 2, 3, 4)],
        participation={"x": (-exact.loads[:, 1] / scales)[::-1].tolist()},
    )
    model = reduced(modal, forces, sensors)
    assert_allclose(receptance(model, 11), receptance(exact, 11), rtol=1e-9)
    assert_allclose(model.feedthrough, exact.feedthrough)


def test_fixed_dofs_keep_the_numbers_of_the_others():
    free = build(
        type="chain", mass=[9, *CHAIN["mass"]], stiffness=CHAIN["stiffness"], supports="none"
    )
    matrices = {"type": "matrices", "mass": free.mass, "stiffness": free.stiffness}
    dofs = [[node, "x"] for node in (10, 20, 30, 40, 50)]
    for keys in ({"fixed_dofs": [1]}, {"dofs": dofs, "supports": {"1-15": "fixed"}}):
        model = reduced(build(**matrices, **keys), [{"dof": 5}], [("displacement", {"dof": 2})])
        assert_allclose(static_response(model), 1 / 900)


def test_candidates_and_drawing():
    portal = build(**PORTAL)
    assert portal.member_labels == ("left", "roof", "right")
    assert portal.translations()[:3] == [("b", "x"), ("b", "y"), ("c", "x")]
    drawing = json.loads(json.dumps(geometry(portal)))
    assert drawing["members"]["roof"]["points"] == [[0, 3, 0], [4, 3, 0]]
    assert drawing["supports"]["d"] == ["x", "y"]
    at = place([{"element": "roof", "position": 0.25, "direction": "-y"}, {"dof": 3}])
    assert json.loads(json.dumps(markers(portal, at))) == [
        {"point": [1, 3, 0], "vector": [0, -1, 0], "rotation": False, "element": "roof"},
        {"point": [0, 3, 0], "vector": [0, 0, 1], "rotation": True, "element": None},
    ]
    springs = geometry(build(type="chain", count=2, mass=1, stiffness=1, supports="both"))[
        "members"
    ]
    assert [[p[0] for p in spring["points"]] for spring in springs.values()] == [
        [0, 1],
        [1, 2],
        [2, 3],
    ]


def test_rounding_does_not_choose_the_basis():
    def tower(density):
        structure = build(
            type="frame",
            beam={"length": 9, "elements": 6, "direction": [1, 2, 3]},
            sections={"tube": {**PORTAL["sections"]["tube"], "density": density}},
        )
        gauges = [("strain", {"element": 2, "fibre": fibre}) for fibre in "yz"]
        return reduced(structure, [{"node": 7, "direction": axis} for axis in "xy"], gauges, 8)

    first, second = tower(7850), tower(7850 * (1 + 1e-13))
    assert_allclose(first.loads, second.loads, rtol=1e-6, atol=1e-10)


def test_riders_leave_the_basis_as_it_is():
    portal = build(**PORTAL)
    rider = Channel("stress", place({"element": "left", "fibre": "y"}))
    plain, longer = (reduced(portal, [PUSH], [GAUGE], 3, riders=riders) for riders in ([], [rider]))
    assert np.array_equal(longer.shapes[:1], plain.shapes)
    assert longer.derivatives == (0, 0)
