"""Seeded problems with a known force, simulated with SciPy alone.

The truth uses the full matrices of a structure that differs from the filter's, and a step eight
times finer than the record's. Only the assembly of the nominal matrices is the project's own.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg, signal, stats

from tuneforce.structures.readout import channel_weights, load_weights
from tuneforce.study.building.structure import build_structure, channels_of, loads_of
from tuneforce.study.document.loading import load_study

STRUCTURES = ("chain", "truss", "beam")
LOADS = ("impact", "impacts", "random", "harmonic", "static")
MODEL_ERRORS = ("none", "uniform", "members", "wishart")
CASES = tuple(itertools.product(STRUCTURES, LOADS, MODEL_ERRORS))
# Errors that none of the corrections in modes describes. Seeds from `FOREIGN` on have them.
FOREIGN_ERRORS = ("supports", "damping", "mass", "nonlinear", "identified")
FOREIGN_CASES = tuple(itertools.product(STRUCTURES, LOADS, FOREIGN_ERRORS))
FOREIGN = 150_000
LENGTH, FINER = 2048, 8
# Fine steps before the record starts.
LEAD = FINER * LENGTH // 2
STEEL = {"young_modulus": 210e9, "density": 7850}


@dataclass(frozen=True)
class Rig:
    """The true structure. `respond(patterns, forces)` gives every channel on the fine time axis."""

    respond: Callable
    patterns: np.ndarray
    forces: np.ndarray
    # Of a load at each place that can take one.
    all_patterns: np.ndarray


@dataclass(frozen=True)
class Problem:
    label: str
    study: dict
    forces: np.ndarray
    response: np.ndarray
    noise_std: np.ndarray
    rig: Rig
    # The keys of the true structure, where its supports or masses differ.
    true_structure: dict


def _named(kind, places):
    return [{"name": f"{kind}_{i}", "type": kind, "at": at} for i, at in enumerate(places)]


def _chain(rng):
    masses = 1 + rng.permutation(8)
    structure = {
        "type": "chain",
        "mass": rng.uniform(1, 2, 8).tolist(),
        "stiffness": rng.uniform(2e4, 4e4, 8).tolist(),
    }
    at = [{"dof": int(mass)} for mass in masses]
    sensors = _named("acceleration", [at[0], at[2]]) + _named("displacement", [at[1], at[3]])
    return structure, at, 2, sensors, _named("displacement", at[4:5]), 256.0


def _truss(rng):
    """A Warren girder of three bays."""
    height = rng.uniform(2, 3)
    nodes = {n: [1.5 * (n - 1), height * (n % 2 == 0)] for n in range(1, 8)}
    bars = [(n, n + 1) for n in range(1, 7)] + [(n, n + 2) for n in range(1, 6)]
    structure = {
        "type": "truss",
        "nodes": nodes,
        "sections": {"bar": STEEL | {"area": 1e-3}},
        "elements": {i: {"nodes": list(bar), "section": "bar"} for i, bar in enumerate(bars, 1)},
        "supports": {1: ["x", "y"], 7: ["y"]},
    }
    at = [{"node": int(node), "direction": "y"} for node in 2 + rng.permutation(5)]
    gauges = [{"element": int(element)} for element in 1 + rng.permutation(11)]
    sensors = _named("acceleration", at[:3]) + _named("strain", gauges[:3])
    return structure, at, 2, sensors, _named("strain", gauges[3:4]), 4096.0


def _beam(rng):
    structure = {
        "type": "frame",
        "beam": {"length": 3, "elements": 12},
        "sections": {"bar": STEEL | {"area": 2e-3, "inertia": 6e-7, "height": 0.06}},
        "directions": ["y", "rz"],
        "supports": {1: "fixed", 13: "y"},
    }
    at = [{"node": int(node), "direction": "y"} for node in 3 + rng.permutation(9)]
    gauges = [{"element": int(e), "fibre": "y"} for e in 1 + rng.permutation(11)]
    sensors = _named("acceleration", at[1:3]) + _named("strain", gauges[:2])
    return structure, at, 1, sensors, _named("displacement", at[3:4]), 1536.0


def _random(rng, count):
    cutoff = rng.uniform(0.04, 0.15) * 2 / FINER
    lowpass = signal.butter(int(rng.integers(2, 7)), cutoff, output="sos")
    history = signal.sosfilt(lowpass, rng.normal(size=count))
    return history / history.std()


def _load(kind, rng, samples):
    """`samples` is the fine time axis, counted in samples of the record."""
    if kind == "random":
        return _random(rng, len(samples))
    if kind == "harmonic":
        cycles = np.exp(rng.uniform(np.log(0.005), np.log(0.1), rng.integers(1, 3)))
        return sum(np.sin(2 * np.pi * (c * samples + rng.random())) for c in cycles)
    if kind == "static":
        rise = np.clip((samples / LENGTH - rng.uniform(-0.3, 0.3)) / rng.uniform(0.1, 0.5), 0, 1)
        return 5 * rise + 0.3 * _random(rng, len(samples))
    history = np.zeros(len(samples))
    for hit in range(1 if kind == "impact" else rng.integers(3, 6)):
        phase = (samples - rng.uniform(0.05, 0.85) * LENGTH) / rng.uniform(8, 24)
        pulse = np.sin(np.pi * np.clip(phase, 0, 1)) ** rng.integers(1, 3)
        history += (-1) ** hit * rng.uniform(5, 15) * pulse * (phase < 1)
    return history


def _true_matrices(kind, rng, structure):
    if kind == "uniform":
        structure = structure.scaled(stiffness=1 + rng.choice([-1, 1]) * rng.uniform(0.03, 0.1))
    if kind == "members":
        factors = {name: np.exp(0.04 * rng.normal()) for name in structure.parts}
        structure = structure.scaled(part_stiffness=factors)
    matrices = structure.mass.toarray(), structure.stiffness.toarray()
    if kind == "wishart":
        # Natural frequencies scatter by 2%, as in Petersen's beam study.
        return [stats.wishart(2500, matrix / 2500).rvs(random_state=rng) for matrix in matrices]
    return matrices


def _response(mass, stiffness, damping_ratio, readouts, accelerations, step_s, patterns, forces):
    eigenvalues, shapes = linalg.eigh(stiffness, mass)
    channels = np.zeros((len(forces), len(readouts)))
    ratios = np.broadcast_to(damping_ratio, len(eigenvalues))
    for eigenvalue, shape, ratio in zip(eigenvalues, shapes.T, ratios, strict=True):
        omega, push = np.sqrt(eigenvalue), forces @ (patterns.T @ shape)
        poles = [1, 2 * ratio * omega * step_s, eigenvalue * step_s**2]
        motions = []
        for zeros in ([1.0], [1.0, 0, 0]):
            top, bottom, _ = signal.cont2discrete((zeros, poles), 1.0, "foh")
            motions.append(signal.lfilter(top.ravel(), bottom, push)[:, None])
        channels += np.where(accelerations, motions[1], motions[0] * step_s**2) * (readouts @ shape)
    return channels


def mixed_seeds(first, count):
    """Seeds from `first` on, in an order in which any first few are a mix of all kinds."""
    size = len(FOREIGN_CASES if first >= FOREIGN else CASES)
    return [
        first + n - n % size + (31 if first >= FOREIGN else 23) * n % size for n in range(count)
    ]


def case_of(seed):
    cases = FOREIGN_CASES if seed >= FOREIGN else CASES
    return cases[seed % len(cases)]


def _with_wrong_parts(kind, rng, spec):
    """The structure as modelled and as it is, in the same DOFs."""
    factor, is_chain = np.exp(rng.choice([-1, 1]) * rng.uniform(0.2, 0.6)), spec["type"] == "chain"
    if kind == "mass" and is_chain:
        return spec, spec | {"mass": (spec["mass"] * np.exp(0.08 * rng.normal(size=8))).tolist()}
    if kind == "mass":
        node, mass = int(rng.integers(3, 7)), 25.0 if spec["type"] == "truss" else 6.0
        return spec | {"masses": {node: mass}}, spec | {"masses": {node: mass * factor}}
    if is_chain:
        return spec, spec | {
            "stiffness": [spec["stiffness"][0] * factor**0.5, *spec["stiffness"][1:]]
        }
    if spec["type"] == "truss":
        held, spring = {1: ["x", "y"]}, {"nodes": 7, "direction": "y", "stiffness": 6e7}
    else:
        held, spring = {1: "y", 13: "y"}, {"nodes": 1, "direction": "rz", "stiffness": 6e5}
    true = spec | {
        "supports": held,
        "springs": {"soil": spring | {"stiffness": spring["stiffness"] * factor}},
    }
    if spec["type"] == "frame" and rng.random() < 0.5:
        # A clamp that yields, and that the model takes for rigid.
        true["springs"]["soil"]["stiffness"] *= 4
        return spec, true
    return spec | {"supports": held, "springs": {"soil": spring}}, true


def _hardened(respond, pattern, readout, share):
    """With a cubic spring at the first force, to first order: at most this share of that force."""

    def nonlinear(patterns, forces):
        both, spring = np.column_stack([patterns, pattern]), np.zeros(len(forces))
        linear = readout(both, np.column_stack([forces, spring]))[:, 0]
        rate = share * np.abs(forces[:, 0]).max() / np.abs(linear).max() ** 3
        return respond(both, np.column_stack([forces, -rate * linear**3]))

    return nonlinear


def _patterns(structure, study):
    loads = loads_of(load_study(study).forces)
    return np.column_stack([load_weights(structure, load)[0] for load in loads])


def _calibrated(study, rig, noise_std, rng):
    """The study with a shaker test in place of the model."""
    shaking = signal.butter(8, 0.8 / FINER, output="sos")
    forces = signal.sosfilt(shaking, rng.normal(size=(3 * len(rig.forces), rig.forces.shape[1])), 0)
    forces *= rig.forces.std(axis=0) / forces.std(axis=0)
    channels = rig.respond(rig.patterns, forces)[LEAD::FINER]
    channels += np.append(noise_std, 0.01 * channels[:, -1].std()) * rng.normal(size=channels.shape)
    keys = ("forces", "sensors", "virtual_sensors")
    bare = {k: [{n: x for n, x in item.items() if n != "at"} for item in study[k]] for k in keys}
    names = [item["name"] for key in keys for item in study[key]]
    values = dict(zip(names, np.hstack([forces[LEAD::FINER], channels]).T, strict=True))
    return study | bare | {"structure": {"type": "identified", "calibration": {"values": values}}}


def make_problem(seed):
    """Consecutive seeds run through every combination of structure, load and model error."""
    name, load, error = case_of(seed)
    rng = np.random.default_rng(seed)
    draw = {"chain": _chain, "truss": _truss, "beam": _beam}[name]
    spec, places, count, sensors, virtual, rate_hz = draw(rng)
    spec, true = (
        _with_wrong_parts(error, rng, spec) if error in ("supports", "mass") else [spec] * 2
    )
    everywhere = [{"name": f"force_{i}", "at": place} for i, place in enumerate(places)]
    virtual[0]["name"] = "unmeasured"
    damping_ratio, noise = rng.uniform(0.007, 0.03), 10 ** rng.uniform(-2, -1)
    study = {
        "version": 1,
        "sample_rate_hz": rate_hz,
        "structure": spec | {"damping": {"type": "modal", "ratio": damping_ratio}},
        "forces": everywhere[:count],
        "sensors": sensors,
        "virtual_sensors": virtual,
    }
    loaded = load_study(study | {"structure": true})
    structure = build_structure(loaded.structure)
    channels = [*channels_of(loaded.sensors), *channels_of(loaded.virtual_sensors)]
    readouts = np.array([channel_weights(structure, c) @ structure.expansion for c in channels])

    # Every other record starts in mid-vibration. A second force is of the same kind, or random.
    samples = np.arange(-LEAD, FINER * LENGTH) / FINER
    kinds = [load, rng.choice([load, "random"])][:count]
    forces = 100 * np.column_stack([_load(kind, rng, samples) for kind in kinds])
    if rng.random() < 0.5:
        forces *= np.clip(samples / 8, 0, 1)[:, None]
    accelerations = np.array([channel.type == "acceleration" for channel in channels])
    matrices, step_s = _true_matrices(error, rng, structure), 1 / (FINER * rate_hz)
    if error == "damping":
        damping_ratio *= np.exp(0.5 * rng.normal() + 0.3 * rng.normal(size=structure.size))
    respond = partial(_response, *matrices, damping_ratio, readouts, accelerations, step_s)
    if error == "nonlinear":
        pattern = _patterns(structure, study)[:, 0]
        own = partial(_response, *matrices, damping_ratio, pattern[None], np.array([False]), step_s)
        respond = _hardened(respond, pattern, own, 0.03)
    all_patterns = _patterns(structure, study | {"forces": everywhere})
    rig = Rig(respond, _patterns(structure, study), forces, all_patterns)
    truth = respond(rig.patterns, forces)[LEAD::FINER]
    clean = truth[:, : len(sensors)]
    noise_std = noise * clean.std(axis=0)
    noisy = clean + noise_std * rng.normal(size=clean.shape)
    study["data"] = {"values": {s["name"]: noisy[:, i] for i, s in enumerate(sensors)}}
    if error == "identified":
        study = _calibrated(study, rig, noise_std, rng)
    label = f"{name}, {'+'.join(kinds)}, {error}, {noise:.0%} noise"
    response = truth[:, len(sensors) :]
    return Problem(label, study, forces[LEAD::FINER], response, noise_std, rig, true)
