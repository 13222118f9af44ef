"""What the page says, read from its text."""

import base64
import html
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

import tuneforce
from tuneforce.errors import InputError
from tuneforce.report import render, storing

CHAIN = {"type": "chain", "count": 2, "mass": 1, "stiffness": 1000}


def words(page):
    main = re.search(r"<main>(.*)</main>", page, re.DOTALL)[1]
    main = re.sub(r"<script.*?</script>", "", main, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", main)).split())


def figures(page):
    found = re.findall(r'aria-label="([^"]*)"></div>\s*<script[^>]*>(.*?)</script>', page)
    return [(html.unescape(title), json.loads(text)) for title, text in found]


def plotted(figure, name, key="y"):
    (array,) = (trace[key] for trace in figure["data"] if trace["name"] == name)
    return np.frombuffer(base64.b64decode(array["bdata"]), array["dtype"])


def changed(result, **entries):
    return replace(result, summary=result.summary | entries)


def test_a_run_writes_every_chapter(result):
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)</h2>", page) == [
        *("Sweep", "Robustness", "Placement", "Variants", "Fatigue", "Estimates", "Structure"),
        *("Inputs", "Sensors", "Spectra", "Checks", "Tuning", "Provenance"),
    ]
    assert not re.search(r"\b(nan|None|inf)\b", words(page))


def test_it_opens_with_the_answer_and_the_warnings(result, names):
    sizes = {"peak": 12345.0, "rms": 2000.0, "std": 100.0, "error": 0.043, "coverage": 0.95}
    edited = changed(result, estimates={names.force: sizes}, warnings=["Too <few> `modes`."])
    top = words(render(edited)).split("The model ")[0]
    assert f"{names.force} peaks at 12.3 kN Its RMS is 2.00 kN." in top
    assert "is ±0.196 kN, or 9.8% of the RMS. Against the truth, its error is 4.3%." in top
    assert "Too <few> modes ." in top


@pytest.mark.parametrize(
    ("identifiable", "consistent", "sizes", "warnings", "expected"),
    [
        (True, True, {}, [], "The model explains the record. No sensor was left out"),
        (True, True, {}, ["Look."], "with care. See the warning below."),
        (True, True, {"coverage": 0.5}, [], "with care. The 95% band holds the truth too seldom"),
        (True, True, {"std": 9.0}, [], "on the forces. The band is as large as the estimate"),
        (True, False, {}, [], "Do not rely on the bands."),
        (False, True, {}, [], "Do not rely on the forces."),
    ],
)
def test_the_verdict_follows_the_checks(
    result, names, identifiable, consistent, sizes, warnings, expected
):
    edited = changed(
        result,
        checks=result.summary["checks"] | {"identifiable": identifiable},
        diagnostics=result.summary["diagnostics"] | {"consistent": consistent},
        estimates={names.force: {"peak": 30.0, "rms": 10.0, "std": 0.1} | sizes},
        warnings=warnings,
        verdicts={},
    )
    assert expected in words(render(edited))


@pytest.mark.parametrize(
    ("trust", "level"), [("confirmed", "ok"), ("unconfirmed", "note"), ("doubtful", "note")]
)
def test_only_confirmed_estimates_are_green_and_the_worst_is_named(result, trust, level):
    sizes = {"peak": 30.0, "rms": 10.0, "std": 0.1}
    good, bad = list(result.summary["estimates"])[:2]
    edited = changed(
        result,
        diagnostics=result.summary["diagnostics"] | {"consistent": True},
        estimates={good: sizes | {"error": 0.01}, bad: sizes | {"error": 0.43}},
        verdicts={good: {"trust": trust, "reason": "So it is."}},
        report={"title": "Pier <4>", "author": "Site office", "date": "2026-01-02"},
        warnings=[],
    )
    assert f'class="verdict {level}"' in (page := render(edited))
    assert f"The largest error is that of {bad}, at 43.0%." in words(page)
    assert "<h1>Pier &lt;4&gt;</h1>" in page and "Site office · 2026-01-02" in page


def test_a_history_is_the_stored_one_in_the_unit_on_its_axis(result, names):
    figure = next(found for title, found in figures(render(result)) if title == names.virtual)
    assert figure["layout"]["yaxis"]["title"]["text"] == "Stress (MPa)"
    assert figure["layout"]["xaxis"]["title"]["text"] == "Time (s)"
    mean, std = (result.estimates[f"{names.virtual}{end}"] / 1e6 for end in ("", "_std"))
    np.testing.assert_allclose(plotted(figure, "Estimate"), mean, rtol=1e-6)
    np.testing.assert_array_equal(plotted(figure, "Estimate", "x"), result.estimates["time"])
    upper = {"data": figure["data"][1:2]}
    np.testing.assert_allclose(plotted(upper, "95% band"), mean + 1.96 * std, rtol=1e-6)


@pytest.mark.parametrize(("samples", "channels"), [(10_000_000, 1), (40_000, 200)])
def test_a_long_record_stays_under_15_mb_with_its_peaks(result, names, samples, channels):
    history = np.resize(np.random.default_rng(0).normal(size=9973), samples)
    history[[samples // 3, samples // 7]] = 500, -400
    sizes = {"peak": 500.0, "rms": 1.0, "std": 0.1}
    forces = [names.force, *map(str, range(channels - 1))]
    time_s = {"time": 1.7e9 + np.arange(samples) / 100}
    stds = dict.fromkeys((f"{name}_std" for name in forces), np.broadcast_to(0.1, samples))
    tables = {
        "estimates.csv": time_s | dict.fromkeys(forces, history) | stds,
        "reference.csv": time_s | dict.fromkeys(forces, history),
    }
    long = changed(result, estimates=dict.fromkeys(forces, sizes), robustness=None, variants=None)
    page = render(replace(long, tables={**result.tables, **tables}))
    assert len(page.encode()) < 15e6
    figure = next(found for title, found in figures(page) if title == names.force)
    drawn, at_s = plotted(figure, "Estimate"), plotted(figure, "Estimate", "x")
    assert (drawn.min(), drawn.max()) == (-400, 500)
    assert at_s[drawn.argmax()] == pytest.approx(samples // 3 / 100, abs=1e-6)
    assert figure["layout"]["xaxis"]["title"]["text"] == "Time − 1700000000 (s)"
    close_up = dict(figures(page))[f"{names.force} around its peak"]
    np.testing.assert_allclose(np.diff(plotted(close_up, "Estimate", "x")), 0.01, atol=1e-6)
    assert plotted(close_up, "Estimate").max() == 500


def test_the_folder_alone_gives_the_same_page(result, tmp_path):
    folder = shutil.copytree(result.folder, tmp_path / "moved")
    for name in ("report.html", "study.yaml", "record.csv"):
        (folder / name).unlink()
    page = storing.rebuild_report(folder).read_text(encoding="utf-8")
    assert words(page) == words(render(result))
    assert [title for title, _ in figures(page)] == [t for t, _ in figures(render(result))]


@pytest.mark.parametrize("content", [None, "", "time\n0\n", "time,x\nno,number\n"])
def test_a_damaged_folder_is_refused_and_keeps_its_page(result, tmp_path, content):
    folder = shutil.copytree(result.folder, tmp_path / "damaged")
    (folder / "estimates.csv").unlink()
    if content is not None:
        (folder / "estimates.csv").write_text(content)
    with pytest.raises(InputError, match="Run the study again"):
        storing.rebuild_report(folder)
    assert (folder / "report.html").read_bytes() == (result.folder / "report.html").read_bytes()


def test_a_fault_in_drawing_does_not_cost_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr(storing, "render", lambda result: 1 / 0)
    tuneforce.run({"version": 1, "structure": CHAIN}, tmp_path / "out")
    assert "could not be drawn" in tuneforce.load_result(tmp_path / "out").warnings[-1]
    assert "3.1105" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


TUBE = {"diameter": 0.3, "thickness": 0.008, "young_modulus": 210e9, "density": 7850}
BENT = {
    "type": "frame",
    "sections": {"tube": TUBE},
    "nodes": {1: [0, 0, 0], 2: [0, 0, 4], 3: [3, 1, 4]},
    "elements": {1: {"nodes": [1, 2]}, 2: {"nodes": [2, 3]}},
    "supports": {1: "fixed"},
}


@pytest.mark.parametrize(
    ("structure", "count"),
    [
        (CHAIN, 3),
        (CHAIN | {"count": 1}, 1),
        (CHAIN | {"count": 60, "supports": "none"}, 7),
        (BENT, 7),
        ({"type": "matrices", "mass": [[1]], "stiffness": [[100]]}, 0),
    ],
)
def test_a_structure_alone_has_a_page(structure, count):
    page = render(tuneforce.run({"version": 1, "structure": structure}))
    assert "The lowest natural frequenc" in words(page)
    assert len(figures(page)) == count


def test_a_fixed_support_is_not_drawn_as_a_pin():
    structure = BENT | {"supports": {1: "fixed", 3: "pinned"}}
    drawing = dict(figures(render(tuneforce.run({"version": 1, "structure": structure}))))
    symbols = {x["text"][0]: x["marker"].get("symbol") for x in drawing["The model"]["data"][1:]}
    assert symbols["node 1: x, y, z, rx, ry, rz"] == "square"
    assert symbols["node 3: x, y, z"] == "arrow-up"


def test_a_result_converts_to_data_frames(result, names):
    stored = tuneforce.load_result(result.folder)
    np.testing.assert_allclose(stored.to_dataframe()[names.force], result.estimates[names.force])
    assert list(stored.to_dataframe("variants")["variant"]) == ["base", names.variant]
    assert list(stored.to_dataframe("mode_shapes")["member"]) == ["1", "2", "2"]


@pytest.mark.parametrize(
    ("estimator", "objective", "title"),
    [
        ("augmented", None, "Negative log-likelihood"),
        ("dual", "expected_error", "Relative expected error²"),
        ("dual", None, "Objective"),
    ],
)
def test_the_search_is_labelled_by_its_own_objective(result, estimator, objective, title):
    tuning = result.summary["tuning"] | {"objective": objective, "history": [0.5, 0.1]}
    edited = changed(result, tuning=tuning, estimator={"type": estimator, "smooth": False})
    page = render(replace(edited, tables={**result.tables, "tuning_history.csv": {}}))
    assert dict(figures(page))["The search"]["layout"]["yaxis"]["title"]["text"] == title
    assert "nothing was tuned" not in words(page)


def test_budgets_are_plotted_only_where_costs_differ(result):
    sensors = result.tables["placement_sensors.csv"]
    priced = sensors | {"cost": np.arange(len(sensors["cost"]))}
    edited = replace(result, tables={**result.tables, "placement_sensors.csv": priced})
    assert "What each budget buys" in dict(figures(render(edited)))
    assert "What each budget buys" not in dict(figures(render(result)))


def test_sensor_health_and_the_samples_left_out(tuned, names):
    errors = {"gain": 1.0612, "delay_s": 0.024, "hum_std": 0.002, "left_out": 64}
    sensors = tuned.summary["sensors"]
    sensors = sensors | {names.gauge: sensors[names.gauge] | {"errors": errors}}
    findings = [
        {"code": "spikes", "channels": [names.gauge], "message": "", "level": "warning"},
        {"code": "offset", "channels": [names.sensor], "message": "Tared.", "level": "note"},
    ]
    table = {"sensor": [names.gauge] * 3, "code": ["spikes"] * 3}
    table |= {"from_s": [2, 0.5, 0.6], "to_s": [2, 1, 0.7]}
    spoilt = changed(tuned, sensors=sensors, findings=findings)
    page = render(replace(spoilt, tables={**tuned.tables, "left_out.csv": table}))
    assert f"{names.gauge} spikes – 1.061 24.0 ms 2.00 mm 64 (25.0%)" in words(page)
    assert f"{names.sensor} none found 100 mm/s²" in words(page)
    assert '<li class="note">Tared.' in page
    marks = plotted(dict(figures(page)[::-1])[names.force], "Left out: spikes", "x")
    np.testing.assert_array_equal(marks, [0.5, 1, np.nan, 2, 2, np.nan])


def test_without_a_force_it_opens_with_the_virtual_sensors(result, names):
    sizes = result.summary["estimates"][names.virtual]
    summary = {"forces": {}, "estimates": {names.virtual: sizes | {"std": sizes["rms"]}}}
    sensing = changed(result, **summary)
    text = words(render(sensing))
    assert f"{names.virtual} peaks at" in text and "Do not rely on the estimates." in text
    assert names.virtual in repr(sensing)
