"""Finding a force's place on random beams, which SciPy simulates with wrong members."""

import argparse

import numpy as np
from joblib import Parallel, delayed

import tuneforce
from tests.benchmarks import problems
from tests.benchmarks.timing import seconds
from tuneforce.structures.readout import channel_weights, load_weights
from tuneforce.study.building.structure import build_structure, channels_of

ELEMENTS = 12


def on_beam(share):
    element, position = divmod(min(share, 1 - 1e-9) * ELEMENTS, 1)
    return {"element": int(element) + 1, "position": float(position), "direction": "y"}


def make_study(seed, count):
    """With so many candidates, evenly spaced, and the number of the one nearest to the truth."""
    rng = np.random.default_rng(seed)
    spec, _, _, sensors, _, rate_hz = problems._beam(rng)
    spec["supports"] = [{1: "fixed", 13: "y"}, {1: "y", 13: "y"}, {1: "fixed", 13: "fixed"}][
        seed % 3
    ]
    shares, share = np.linspace(0.1, 0.9, count), rng.uniform(0.1, 0.9)
    study = {"version": 1, "sample_rate_hz": rate_hz, "structure": spec | {"damping": 0.02}}
    study |= {"forces": [{"name": "force", "at": {"one_of": list(map(on_beam, shares))}}]}
    loaded = tuneforce.load_study(study := study | {"sensors": sensors})
    structure, channels = build_structure(loaded.structure), channels_of(loaded.sensors)
    readouts = np.array([channel_weights(structure, c) @ structure.expansion for c in channels])
    load = tuneforce.Load(tuneforce.Place(**on_beam(share)))
    samples = np.arange(-problems.LEAD, problems.FINER * problems.LENGTH) / problems.FINER
    clean = problems._response(
        *problems._true_matrices("members", rng, structure),
        0.02,
        readouts,
        np.array([channel.type == "acceleration" for channel in channels]),
        1 / (problems.FINER * rate_hz),
        load_weights(structure, load)[0][:, None],
        100 * problems._load(("random", "impact")[seed % 2], rng, samples)[:, None],
    )[problems.LEAD :: problems.FINER]
    noisy = clean + 0.03 * clean.std(axis=0) * rng.normal(size=clean.shape)
    study["data"] = {"values": {s["name"]: noisy[:, i] for i, s in enumerate(sensors)}}
    return study, int(np.argmin(abs(shares - share)))


def measure(seed):
    study, nearest = make_study(seed, 11)
    spans = tuneforce.run(study).summary["locations"]["force"]
    odds = np.array(max(spans, key=lambda span: abs(span["peak"]))["probabilities"])
    print(f"    {seed}: nearest {nearest + 1}, chosen {odds.argmax() + 1}, at {odds.max():.0%}")
    return abs(odds.argmax() - nearest), odds.max()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=24, help="of seeds")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count)
    misses, claims = np.array(Parallel(2, batch_size=1)(map(delayed(measure), seeds))).T
    print("| Stated probability | Problems | Its mean | Nearest chosen | Or the next |")
    print("|---|---|---|---|---|")
    for label, own in {
        "All": claims > 0,
        "Over 99%": claims > 0.99,
        "Less": claims <= 0.99,
    }.items():
        if own.any():
            shares = (np.mean(x[own]) for x in (claims, misses == 0, misses <= 1))
            print(f"| {label} | {own.sum()} | {' | '.join(f'{x:.0%}' for x in shares)} |")
    study, nearest = make_study(options.first, 100)
    known = study | {
        "forces": [{"name": "force", "at": study["forces"][0]["at"]["one_of"][nearest]}]
    }
    # The two share their compiled programs, so the first run of each is not timed.
    known_s, open_s = ([seconds(tuneforce.run, x) for _ in range(2)][1] for x in (known, study))
    print(f"\n100 candidates: {open_s:.0f} s, and {known_s:.0f} s with the place known")


if __name__ == "__main__":
    main()
