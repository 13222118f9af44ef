"""Which corrections are made, on a made-up likelihood that is exactly Gaussian."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import tuneforce
from tests.tuning.test_automatic import rig
from tuneforce.tuning.automatic import explanation
from tuneforce.tuning.automatic.model_error import open_kinds, weigh
from tuneforce.tuning.automatic.policy import Policy
from tuneforce.tuning.automatic.posterior import Expansion
from tuneforce.tuning.parameters import Space

READINGS = 100_000


def supported(mixing, standard_error, frequencies_were_corrected):
    """Each entry of the mass mixing is measured as `mixing`, and no frequency as wrong."""
    system = rig()
    frequencies, mass = (
        kind
        for kind in open_kinds(system, None)
        if kind.correction.name in ("frequency_factors", "mass_mixing")
    )
    kinds = [replace(frequencies, supported=frequencies_were_corrected), mass]
    space = Space(system, [kind.parameter() for kind in kinds])
    information = np.diag(np.where(space.owner == 1, standard_error**-2, 1.0))
    gradient = information @ (mixing * space.owner)
    expansion = Expansion(space, gradient, np.zeros((len(space), READINGS)), information)
    return [
        kind.correction.name
        for kind in weigh(system, [], kinds, expansion, Policy())
        if kind.supported
    ]


@pytest.mark.parametrize(
    ("mixing", "standard_error", "is_uneven", "is_made"),
    [
        (0.02, 0.002, True, True),
        (0.02, 0.002, False, False),
        (0.002, 0.0002, True, False),
        (0.002, 0.00002, False, True),
        (0.02, 0.02, True, False),
    ],
    ids=["large", "large, in an even model", "slight", "slight but material", "not measured"],
)
def test_mixing_must_be_large_in_an_uneven_model_or_explain_much(
    mixing, standard_error, is_uneven, is_made
):
    assert supported(mixing, standard_error, is_uneven) == ["mass_mixing"] * is_made


def test_a_correction_too_large_for_an_inexact_model_is_warned_of():
    system = rig().with_values({"sensors.disp.noise_std": 0.1, "sensors.acc.noise_std": 0.1})
    fit = SimpleNamespace(
        stated=set(),
        kinds=open_kinds(system, None),
        scales=SimpleNamespace(signal_rms=[1, 1], signal_std=[1, 1]),
        converged=True,
        broke_down=False,
    )
    path = "structure.correction.frequency_factors"
    assert not explanation.findings(fit, system.with_values({path: [1, 0.9, 1]}))
    (finding,) = explanation.findings(fit, system.with_values({path: [1, 0.8, 1]}))
    assert "frequencies by up to 20.0%" in finding.message
    assert "sign" in finding.message


def test_a_corrected_spring_goes_by_its_name():
    springs = {
        name: {"nodes": n, "direction": "y", "stiffness": 1e6}
        for name, n in zip("ab", (1, 3), strict=True)
    }
    section = {"diameter": 0.1, "young_modulus": 210e9, "density": 7850}
    structure = {"type": "frame", "beam": {"length": 4, "elements": 2}, "springs": springs}
    at = {"node": 2, "direction": "y"}
    study = {
        "version": 1,
        "sample_rate_hz": 100,
        "structure": structure
        | {"sections": {"rod": section}, "directions": ["y", "rz"], "damping": 0.01},
        "forces": [{"name": "push", "at": at}],
        "sensors": [{"name": "acc", "type": "acceleration", "at": at}],
    }
    system = tuneforce.build(tuneforce.load_study(study)).system
    (kind,) = (x for x in open_kinds(system, None) if x.name == "_SpringFactors")
    system = system.with_values({f"{kind.path}.b": 0.6})
    assert explanation._correction_note(system, kind) == "the spring b by -40.0%"
    space = Space(system, [kind.parameter()])
    assert {x.label: x.value for x in space.fitted(space.start)} == pytest.approx(
        {"a": 1, "b": 0.6}
    )
