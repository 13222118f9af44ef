"""Models exported by other programs, and those of the cases, through study files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tuneforce
from tests.structures.models import reduced, static_response
from tuneforce.structures.modes import Eigensolution
from tuneforce.structures.reduction import reduce
from tuneforce.study.building.structure import build_structure, channels_of, loads_of

ROTOR = [104.63701, 104.63701, 187.82409]
MODELS = {
    "matlab-wing": (
        "mass: {file: @/WingBeamforMAC.mat, name: Mr}, "
        "stiffness: {file: @/WingBeamforMAC.mat, name: Kr}",
        [22.42946, 97.44969, 189.92381, 238.73938],
    ),
    "abaqus-ansys:ansys": (
        "mass: @/rotorAnsysMassMatrixSparse.txt, stiffness: @/rotorAnsysStiffnessMatrixSparse.txt, "
        "dofs: @/rotorAnsysMatrixDofMappingVector.txt",
        [0] * 6 + ROTOR,
    ),
    "abaqus-ansys:abaqus": (
        "mass: @/rotorDiscTestMASS1.mtx, stiffness: @/rotorDiscTestSTIF1.mtx",
        [0] * 6 + [10 * frequency for frequency in ROTOR],
    ),
    "calculix": (
        "mass: @/calculix.mas, stiffness: @/calculix.sti, dofs: @/calculix.dof, "
        "supports: {1-4: fixed, 9-20: fixed, 93-97: fixed}",
        [13.0960, 19.3195, 76.8397],
    ),
    "nastran-op4": (
        "mass: {file: @/inboard_mk.op4, name: MXX}, stiffness: {file: @/inboard_mk.op4, name: KXX}",
        [0] * 6 + [47.927, 47.986, 53.274],
    ),
    "nastran-dmig": (
        "mass: {file: @/sol103_swept_plane.pch1, name: MAAX}, "
        "stiffness: {file: @/sol103_swept_plane.pch1, name: KAAX}",
        [0] * 3 + [1.33921, 3.40603, 5.61005],
    ),
}


def load(folder, structure, files):
    path = folder / "study.yaml"
    path.write_text(f"version: 1\nstructure: {{{structure.replace('@', files.as_posix())}}}\n")
    return tuneforce.load_study(path)


@pytest.mark.parametrize("name", MODELS)
def test_exported_models_give_their_frequencies(name, shared, tmp_path):
    keys, expected = MODELS[name]
    study = load(tmp_path, f"type: matrices, {keys}", shared / "files" / name.split(":")[0])
    found = tuneforce.run(study).summary["frequencies_hz"]
    assert_allclose(found[: len(expected)], expected, rtol=1e-5)


def test_a_dof_map_puts_nodes_and_directions_on_the_right_rows(shared, tmp_path):
    keys, _ = MODELS["abaqus-ansys:ansys"]
    study = load(tmp_path, f"type: matrices, {keys}", shared / "files" / "abaqus-ansys")
    rotor = build_structure(study.structure)
    places = [{"node": 7, "direction": axis} for axis in "xyz"]
    model = reduced(rotor, [{"base": "y"}], [("displacement", at) for at in places], count=9)
    # A uniform acceleration of a free body is a pure rigid translation.
    assert_allclose(model.shapes[:, :9] @ model.loads[:9, 0], [0, -1, 0], atol=1e-8)


def test_mode_shapes_from_a_universal_file(shared, tmp_path):
    study = load(tmp_path, "type: modal, file: @/uff55_translation.uff", shared / "files" / "uff")
    summary = tuneforce.run(study).summary
    assert_allclose(summary["frequencies_hz"][:2], [10, 12])
    assert any("modal_masses" in warning for warning in summary["warnings"])
    sensors = [("acceleration", {"node": node, "direction": "z"}) for node in (1, 2, 3, 4)]
    shapes = reduced(build_structure(study.structure), [], sensors).shapes
    assert_allclose(shapes[:, 0], [-1.46518, 0.150162, -0.376396, 0.724863])


def case(shared, name):
    study = tuneforce.load_study(shared / "cases" / name / "study.yaml")
    solution = Eigensolution(build_structure(study.structure))
    channels = channels_of([*study.sensors, *study.virtual_sensors])
    return reduce(solution, loads_of(study.forces), channels, study.structure.modes or 40)


def test_the_truss_by_members_equals_its_exported_matrices(shared):
    members, matrices = case(shared, "truss_members"), case(shared, "truss_scatter")
    assert len(members.part_names) == 34
    assert_allclose(members.stiffness, matrices.stiffness, rtol=1e-6)
    expected = static_response(matrices)
    assert_allclose(static_response(members), expected, rtol=1e-6, atol=1e-9 * expected.max())


@pytest.mark.parametrize(("name", "modes", "first_hz"), [("beam", 8, 42.8), ("chain", 10, 1.0251)])
def test_the_other_cases_build(shared, name, modes, first_hz):
    model = case(shared, name)
    assert model.mode_count == modes
    assert np.sqrt(model.stiffness[0, 0]) / (2 * np.pi) == pytest.approx(first_hz, rel=1e-3)
