"""The examples in the README and the docs run, and their links lead somewhere."""

import re
import textwrap
from pathlib import Path

import pytest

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
    if block.startswith("version: 1")
}


@pytest.fixture(autouse=True)
def in_demo_folder(tmp_path, monkeypatch):
    """Examples may use the files of the demo study."""
    monkeypatch.chdir(copy_study("demo", tmp_path / "demo").parent)


@pytest.mark.parametrize("name", STUDIES)
def test_study_example_runs(name):
    Path("example.yaml").write_text(STUDIES[name], encoding="utf-8")
    result = tuneforce.run("example.yaml")
    assert result.summary["frequencies_hz"]
    assert ("estimates.csv" in result.tables) == result.study.has_record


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
