"""The page in real headless Chromium."""

from xml.etree import ElementTree

import pytest

import tuneforce
from tuneforce.report import render, show

DONE = "body[aria-busy=false]"


@pytest.fixture(scope="module")
def seen(visit, tuned, tmp_path_factory):
    """The page with everything unfolded."""
    path = tmp_path_factory.mktemp("page") / "report.html"
    path.write_text(render(tuned), encoding="utf-8")
    seen = visit(path)
    seen.page.wait_for_selector(DONE)
    assert seen.page.locator("details .plot.drawn").count() == 0
    seen.page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    seen.page.wait_for_selector(f"{DONE}:not(:has(.plot:not(.drawn)))")
    return seen


def test_every_plot_draws_without_a_complaint_or_a_request(seen):
    marks = seen.page.evaluate(
        """[...document.querySelectorAll('.plot')].map(plot =>
            [plot.ariaLabel, plot.querySelectorAll('.js-line, .point').length])"""
    )
    assert len(marks) > 25
    assert [title for title, count in marks if not count] == []
    assert seen.complaints == []
    assert seen.requests == [seen.page.url]


def test_plotly_knows_every_key_of_every_figure(seen):
    """Plotly ignores a misspelt key in silence, unless it is asked."""
    faults = seen.page.evaluate(
        """[...document.querySelectorAll('figure script')].flatMap(script => {
            const {data, layout} = JSON.parse(script.textContent);
            return (Plotly.validate(data, layout) || [])
                .filter(fault => ['schema', 'value'].includes(fault.code)).map(fault => fault.msg);
        })"""
    )
    assert faults == []


def test_names_are_shown_as_text(seen, names):
    page = seen.page
    assert page.locator("h1").inner_text() == names.study
    assert page.title().startswith(names.study)
    assert {names.force, names.sensor, names.gauge} <= set(page.locator("td").all_text_contents())
    legends = page.locator(".legendtext").all_text_contents()
    assert {names.sensor, names.gauge, names.variant} <= set(legends)
    labels = page.locator("#structure .annotation-text").all_text_contents()
    assert {names.force, names.sensor, names.gauge, names.virtual} <= set(labels)
    assert {names.variant, names.virtual} <= set(page.locator(".ytick").all_text_contents())
    assert f"sensors.{names.sensor}.noise_std (m/s²)" in page.locator(".xtitle").all_text_contents()
    assert page.locator(".plot svg a, main i").count() == 0


def test_a_plot_zooms_and_saves_as_svg(seen):
    page, plot = seen.page, seen.page.locator("#estimates .plot").first
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 500, box["y"] + 100, steps=3)
    page.mouse.up()
    page.wait_for_selector("#estimates .zoombox", state="detached")
    start, end = plot.evaluate("plot => plot.layout.xaxis.range")
    assert 0 < start < end < 2
    # Plotly's own toolbar would also offer to upload the data.
    assert plot.locator(".modebar-btn").count() == 4
    with page.expect_download() as download:
        plot.locator(".modebar-btn").last.click()
    assert download.value.suggested_filename == "_b_µ_amp_b_.svg"
    assert "Force (N)" in "".join(ElementTree.parse(download.value.path()).getroot().itertext())
    assert seen.complaints == []


def test_a_structure_alone_draws_inside_a_notebook(visit, tmp_path):
    chain = {"type": "chain", "count": 2, "mass": 1, "stiffness": 1000}
    cell = show(tuneforce.run({"version": 1, "structure": chain}))._repr_html_()
    (tmp_path / "notebook.html").write_text(f"<meta charset=utf-8>{cell}", encoding="utf-8")
    seen = visit(tmp_path / "notebook.html")
    frame = seen.page.frame_locator("iframe")
    frame.locator(DONE).wait_for()
    titles = frame.locator("figure:has(.js-line) h3").all_text_contents()
    assert titles == ["The model", "Mode 1: 3.111 Hz", "Mode 2: 8.143 Hz"]
    assert seen.complaints == []
