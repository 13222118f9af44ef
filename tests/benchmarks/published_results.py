"""Runs the papers' studies and writes results/README.md: `make results`."""

import argparse
import textwrap
from functools import cache
from pathlib import Path

import numpy as np

import tuneforce
from tests.benchmarks import published
from tuneforce.study.building.problem import prepare

RESULTS = Path(__file__).resolve().parents[2] / "results"
AXES = "force_x", "force_y", "force_z"
NONE = "–"
INTRODUCTION = """\
# Published cases

Each shipped study of a paper, with the paper's settings and with tuneforce's own tuning.
`make results` runs them all into `results/<study>/` and writes this page; `tuneforce init <study>`
copies one. Errors are ‖estimate − truth‖ / ‖truth‖ on one seeded record.

Every record is simulated, except the tower's strain tables. The papers give few numbers and leave
out some geometry and most loads, which the header of each study lists as assumed. So an error here
compares methods on a like problem, and reproduces no figure of a paper unless one stands beside it.
The published filters use only past samples, while the self-tuned default also smooths.
"""


class Run:
    """A stored result, by variant."""

    def __init__(self, name):
        self.name, self.result = name, tuneforce.load_result(RESULTS / name)
        self.summary = self.result.summary

    def error(self, variant, *channels):
        entry = self.summary["variants"][variant]
        if entry["status"] != "ok":
            raise RuntimeError(f"{self.name}, {variant}: {entry['status']}")
        return percent(entry["estimates"][channel]["error"] for channel in channels)

    def compared(self, label, claim, *channels, variant="published"):
        """A row with the errors of a published variant and of the self-tuned one."""
        return label, claim, self.error(variant, *channels), self.error("self_tuned", *channels)

    def alone(self, label, claim, variant, *channels):
        return label, claim, self.error(variant, *channels), NONE

    def dynamic(self, label, claim, *channels, variant="published"):
        """The errors above 0.5 Hz, where a drift does not count."""
        errors = [
            published.band_error(
                self.histories(name, channels), self.truth(channels), 100, (0.5, 50)
            )
            for name in (variant, "self_tuned")
        ]
        own = percent(errors[1:]) if variant == "published" else NONE
        return f"{label} above 0.5 Hz", claim, percent(errors[:1]), own

    def histories(self, variant, channels):
        table = self.result.tables["variant_estimates.csv"]
        return np.column_stack([table[f"{variant}: {channel}"] for channel in channels])

    def truth(self, channels):
        return np.column_stack([problem(self.name).reference[channel] for channel in channels])


@cache
def problem(name):
    return prepare(published.shipped(name))


def percent(values):
    return ", ".join(f"{value:.{0 if value > 0.095 else 1}%}" for value in values)


def numbers(values, form=".3g"):
    return ", ".join(format(value, form) for value in values).replace("-", "−")


def tower(run, measured):
    time_s = problem("tower").record.time_s
    plateaus = {"force_x": (4.3, 5), "force_y": (9.8, 10.5)}

    def fluctuation(variant):
        return percent(
            abs(run.histories(variant, [axis]) / 29.43 - 1)[(time_s > start) & (time_s < end)].max()
            for axis, (start, end) in plateaus.items()
        )

    amplification = run.summary["checks"]["noise_amplification"]
    noise = numbers(amplification[axis]["static"] for axis in AXES)
    weights = numbers((measured.result.estimates[axis][-1] for axis in AXES), ".2f")
    both = fluctuation("published"), fluctuation("self_tuned")
    return "Tower (Eie 2018)", [
        ("Largest error at 3 kg in x, y", "under 4%", *both),
        run.compared("Error in x, y", NONE, "force_x", "force_y"),
        run.compared("Error in z", "unsolved", "force_z"),
        ("Force from 1 µε of noise in x, y, z, N", NONE, noise, NONE),
        ("Forces from the measured strains of table 4.2, N", "0, 19.62, 0 applied", weights, NONE),
    ]


def four_masses(run):
    forces, responses = [f"force_{mass}" for mass in range(1, 5)], ["disp_2", "vel_3"]
    truth = run.truth(responses)

    def replayed(variant):
        found = published.response_to(problem(run.name), run.histories(variant, forces))[:, 2:]
        return percent(np.linalg.norm(found - truth, axis=0) / np.linalg.norm(truth, axis=0))

    both = replayed("published"), replayed("self_tuned")
    return "Four masses (Martins et al. 2019)", [
        run.compared("Error of forces 2 and 3", "differ from the applied", "force_2", "force_3"),
        run.compared("Error of displacement 2 and velocity 3", "good", *responses),
        ("The same, with the estimated forces applied to the model", "similar", *both),
    ]


def truss(run):
    forces = [f"force_{node}" for node in (4, 6, 8, 12)]
    table_2 = {
        "accelerations": ("missed", "missed"),
        "strains": ("found", "missed"),
        "both": ("found", "found"),
    }

    def error(variant, band_hz):
        found = run.histories(variant, forces)
        return percent([published.band_error(found, run.truth(forces), 4096, band_hz)])

    rows = [
        (
            f"{sensors.capitalize()}: error from {band_hz[0]} to {band_hz[1]} Hz",
            claim,
            error(sensors, band_hz),
            error("self_tuned", band_hz) if sensors == "both" else NONE,
        )
        for sensors, claims in table_2.items()
        for claim, band_hz in zip(claims, published.TRUSS_BANDS_HZ.values(), strict=True)
    ]
    whole = run.compared("Both: error at nodes 4, 6, 8, 12", NONE, *forces, variant="both")
    return "Truss (Sensors 2017, 17, 2656; table 2)", [*rows, whole]


def chain_l_curve(run):
    loads, curve = ("load_1", "load_2"), run.result.tables["l_curve.csv"]
    (corner,) = curve["value"][curve["chosen"] == 1]
    first = numbers(run.summary["frequencies_hz"][:3], ".5g")
    return "Chain of ten masses (Pasparakis, cases 1 and 2)", [
        ("First frequencies, Hz", "1.0251, 3.0524, 5.0115", first, NONE),
        run.alone("Case 1: error of the loads", "drift", "case_1", *loads),
        run.compared("Case 2: error of the loads", "no drift", *loads),
        run.alone("The same at 0.1% noise", NONE, "low_noise", *loads),
        run.alone("The same without noise", NONE, "no_noise", *loads),
        run.dynamic("Case 2: error of the loads", "accurate", *loads),
        run.compared("Case 2: error of acceleration 9", "good", "acc_9"),
        run.compared("Case 2: error of displacement 9", "drifts", "disp_9"),
        ("L-curve's corner, N² per sample", "0.01 to 0.1", f"{corner**2 / 100:.2g}", NONE),
        run.alone("Error of the loads at that corner", NONE, "l_curve", *loads),
        run.alone("Case 2b: error of the loads", "drift", "case_2b", *loads),
    ]


def chain_truncation(run):
    loads = "load_5", "load_9", "load_12"
    return "Chain of twenty masses (Pasparakis, case 3)", [
        run.dynamic("20 modes: error of the loads", NONE, *loads, variant="published_20_modes"),
        run.dynamic("10 modes: error of the loads", NONE, *loads),
        run.compared("10 modes: error of the loads", NONE, *loads),
        run.dynamic("10 modes: error of displacement 4", "accurate", "disp_4"),
        run.compared("10 modes: error of displacement 4", "drifts", "disp_4"),
    ]


def chain_fatigue(run):
    spots = [spot for spot in run.summary["fatigue"].values() if spot["source"] == "member"]
    ratios = [spot["damage"] / spot["reference_damage"] for spot in spots[:3]]
    return "Fatigue of a chain (Pasparakis, cases 4 to 6)", [
        run.alone("Case 4: error of the first spring's stress", NONE, "case_4", "stress_1"),
        run.compared("Case 5: error of that stress", NONE, "stress_1"),
        run.dynamic("Case 5: error of that stress", NONE, "stress_1"),
        ("Case 5: damage over the true one, three worst springs", NONE, NONE, numbers(ratios)),
        run.alone("Case 6: stress error (augmented filter)", "inaccurate", "case_6", "stress_1"),
    ]


def chain_substructure(run):
    motions = "base_displacement", "base_velocity"
    return "Substructure (Pasparakis, chapter 5)", [
        run.compared("Error of the base's displacement", "accurate", "base_displacement"),
        run.dynamic("Error of the base's displacement", NONE, "base_displacement"),
        run.compared("Error of the base's velocity", "no result", "base_velocity"),
        run.compared("Error of strain 5", "accurate", "strain_5"),
        run.alone("Error of both motions, one L-curve each", NONE, "l_curves", *motions),
    ]


def two_masses(run):
    traces = [np.trace(cov) for cov in published.steady_covs(published.two_masses_filter()[0])]
    table = {0.02: "1211, 304", 0.05: "1356, 364", 0.1: "1451, 505"}
    squares = [
        (
            f"Mean squared error before, after the update; {noise:.0%} noise",
            printed,
            numbers(published.two_masses_squared_errors(noise), ".0f"),
            NONE,
        )
        for noise, printed in table.items()
    ]
    return "Two masses (Petersen 2014, section 3.1)", [
        ("Frequencies, Hz", "48, 149", numbers(run.summary["frequencies_hz"], ".2f"), NONE),
        ("Steady traces", "2.9384, 1.9383 (each 1 too high)", numbers(traces, ".4f"), NONE),
        *squares,
        run.compared("Error of the force", "accurate", "force"),
    ]


def beam(run):
    def errors(*variants):
        return ", ".join(run.error(variant, "hammer") for variant in variants)

    first = numbers(run.summary["frequencies_hz"][:3], ".1f")
    places = errors("node_17", "node_15", "node_11", "node_8", "node_2")
    return "Beam (Petersen 2014, section 3.2)", [
        ("First frequencies, Hz", "45.1, 162.8, 292.4", first, NONE),
        run.compared("Error of a hit at node 13", NONE, "hammer"),
        ("At nodes 17, 15, 11, 8, 2", "best at the accelerometer, node 17", places, NONE),
        ("With two gauges, and one", "worst with one", errors("two_gauges", "one_gauge"), NONE),
    ]


def channel_marker(run):
    peak = f"{run.truth(['ice']).max() / 1e3:.0f}"
    return "Channel marker (Petersen 2014, section 3.3)", [
        ("Peak ice load, kN", "626", peak, NONE),
        run.compared("Error of the load, S = 10⁸", "moderate", "ice"),
        run.alone("S = 10⁶", "persistent lag", "published_slow", "ice"),
        run.alone("Without the tiltmeter", "does not converge", "no_tiltmeter", "ice"),
    ]


CASES = {
    tower: ("tower", "tower_measured"),
    **{
        case: (case.__name__,)
        for case in (
            *(four_masses, truss, chain_l_curve, chain_truncation, chain_fatigue),
            *(chain_substructure, two_masses, beam, channel_marker),
        )
    },
}
STUDIES = [name for names in CASES.values() for name in names]
REMARKS = {
    tower: "The measured strains also calibrated the gauges, so their row is no independent test.",
    four_masses: "Two sensors cannot identify four forces, and the run warns of it. The published "
    "setting is differential evolution on equation 19, which always "
    "favours the least noise that its bounds allow.",
    truss: "The paper states no covariances, so those of its random-walk filter are assumed.",
    chain_l_curve: "As in the thesis, the loads are white and held between samples, from rest. "
    "The dual filter inverts the model, so it is exact without noise, and with noise it integrates "
    "that twice. Its forces therefore drift, which the thesis reports of its displacements alone. "
    "The L-curve is flat from the thesis's value on, and dips below that level at a smaller one, "
    "which the search takes. Case 1 has one sensor for two loads, and runs the augmented filter.",
    chain_truncation: "With ten modes the dual filter's error is that of the truncation, and stays "
    "without noise.",
    chain_fatigue: "The dual filter drifts with the noise, as on the chain of ten masses.",
    chain_substructure: "The thesis's accuracy does not reproduce. Its model holds the base's "
    "motion between samples, and so misses the readings of a real chain by 28% without any noise. "
    "On readings that this model makes itself, the base's displacement is 13% wrong and not 52%. "
    "`tests/published/test_papers.py` shows both.",
    two_masses: "The traces and squared errors are of the thesis's filter in its own states; the "
    "latter are the mean of eight records.",
    beam: "The thesis's filter gets the model scaled to the first frequency. The self-tuned one "
    "starts from the unscaled model, which is 11% too stiff.",
}


def section(case):
    title, rows = case(*map(Run, CASES[case]))
    head = [("", "Published", "Ours, published settings", "Ours, self-tuned"), ("---",) * 4]
    links = ", ".join(f"[`{name}`](../studies/{name}/study.yaml)" for name in CASES[case])
    text = textwrap.fill(f"Run by {links}. {REMARKS.get(case, '')}", 100)
    table = "".join(f"| {' | '.join(row)} |\n" for row in [*head, *rows])
    return f"## {title}\n\n{text}\n\n{table}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="*", choices=STUDIES, help="run just these, and reuse the stored others"
    )
    only = parser.parse_args().only
    for name in STUDIES if only is None else only:
        print(f"Running {name}", flush=True)
        tuneforce.run(published.shipped(name), RESULTS / name, overwrite=True)
    page = "\n".join([INTRODUCTION, *map(section, CASES)])
    (RESULTS / "README.md").write_text(page, encoding="utf-8")
    print(page)


if __name__ == "__main__":
    main()
