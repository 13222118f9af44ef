"""The examples in the README and the docs run, and their links lead somewhere."""

import re
import textwrap
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import tuneforce
from tuneforce.study.examples import copy_study

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    pattern = rf"^ *```{language}\n(.*?)^ *```"
    found = re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return [textwrap.dedent(block) for block in found]


STUDIES = {
    f"{page.stem}-{number}": block
    for page in PAGES
    for number, block in enumerate(blocks(page, "yaml"), start=1)
    if block.startswith("version: 1") and "calibration:" not in block
}


@pytest.fixture(autouse=True)
def in_demo_folder(tmp_path, monkeypatch):
    """Examples may use the files of the demo study."""
    monkeypatch.chdir(copy_study("demo", tmp_path / "demo").parent)


@pytest.mark.parametrize("name", STUDIES)
def test_study_example_is_valid(name):
    Path("example.yaml").write_text(STUDIES[name], encoding="utf-8")
    assert tuneforce.load_study("example.yaml").version == 1


@pytest.mark.parametrize(
    "name", [x if "README" in x else pytest.param(x, marks=pytest.mark.slow) for x in STUDIES]
)
def test_study_example_runs(name):
    Path("example.yaml").write_text(STUDIES[name], encoding="utf-8")
    result = tuneforce.run("example.yaml")
    assert result.summary["frequencies_hz"]
    assert ("estimates.csv" in result.tables) == result.study.has_record


def tutorial_study(name):
    Path("example.yaml").write_text("".join(blocks(ROOT / "docs" / name, "yaml")), encoding="utf-8")
    return tuneforce.build(tuneforce.load_study("example.yaml"))


def test_the_steps_of_the_tutorial_add_up_to_a_study_of_the_demo_record():
    problem = tutorial_study("tutorial.md")
    assert problem.signals.measurements.shape == (2000, 2)


def test_the_hammer_tutorial_finds_the_resonance_of_its_calibration():
    time, rng = np.arange(400) / 200, np.random.default_rng(0)
    hit, omega = 1.0 * (np.arange(400) == 20), 2 * np.pi * 12
    rings = [signal.lsim((top, [1, 5, omega**2]), hit, time)[1] for top in ([1, 0, 0], [1])]
    clean = np.column_stack([rings[0], -rings[0], rings[1]])
    for name in ("hit_1", "hit_2", "service"):
        table = np.c_[time, hit, clean + 0.01 * clean.std(0) * rng.normal(size=clean.shape)]
        header = "time,hammer,acc_1,acc_2,hot_spot"
        np.savetxt(f"{name}.csv", table, delimiter=",", header=header, comments="")
    resonances_hz = tutorial_study("hammer-test.md").system.resonances_hz
    assert np.isclose(resonances_hz, 12, rtol=0.01).any()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem
)
def test_python_examples_run_in_their_order(page):
    namespace = {"__name__": "__example__"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    assert len(namespace) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
