"""One result with every block, under names that would be markup if they were not escaped."""

import shutil
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import tuneforce

_FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@dataclass(frozen=True)
class Names:
    study: str = "</title><script>alert(1)</script>"
    force: str = "<b>µ&amp;</b>"
    sensor: str = "<script>"
    gauge: str = "</script><!--"
    virtual: str = "<a href='x'>%{x}</a>"
    variant: str = "<i>{{ 1 }}</i>"


@pytest.fixture(scope="session")
def names():
    return Names()


@pytest.fixture(scope="session")
def result(names, tmp_path_factory):
    prior = {"type": "markov", "std": 10, "time_constant_s": 0.2}
    chain = {"type": "chain", "count": 2, "mass": 1, "stiffness": 1000, "area": 1e-6}
    study = {
        "version": 1,
        "name": names.study,
        "sample_rate_hz": 100,
        "structure": chain | {"damping": 0.03, "correction": {"stiffness_scale": 1.0201}},
        "forces": [{"name": names.force, "at": {"node": 2}, "prior": prior}],
        "sensors": [
            {"name": names.sensor, "type": "acceleration", "at": {"node": 2}, "noise_std": 0.1},
            {"name": names.gauge, "type": "displacement", "at": {"node": 1}, "noise_std": 1e-4},
        ],
        "virtual_sensors": [{"name": names.virtual, "type": "stress", "at": {"element": 1}}],
        "simulation": {
            "duration_s": 2.56,
            "loads": {names.force: {"type": "random", "std": 10, "band_hz": [0, 8]}},
        },
        "tuning": "none",
        "variants": {names.variant: {"sensors.1.noise_std": 3}},
        "fatigue": {"channels": [names.virtual], "detail_category": 36, "draws": 20},
        "placement": {"count": 2, "candidates": [{"type": "acceleration", "nodes": "all"}]},
        "robustness": {
            "samples": 16,
            "stiffness": {"type": "wishart", "dispersion": 0.1},
            "limits": {f"{names.force}_error": 0.2},
            "ranking_samples": 32,
        },
        "sweep": {"robustness.stiffness.dispersion": [0.02, 0.1]},
    }
    return tuneforce.run(study, tmp_path_factory.mktemp("report") / "result", jobs=1)


@pytest.fixture(scope="session")
def tuned(result, names):
    """The same with what a tuning would add, which would take long to compile."""
    entry = {"value": 1.0201, "standard_error": 0.01, "at_bound": False}
    paths = ["stiffness_scale", "damping_factors.1", f"stiffness_factors.{names.sensor}"]
    learned = {f"structure.correction.{path}": entry for path in paths}
    path = f"sensors.{names.sensor}.noise_std"
    learned[path] = {"value": 0.1, "standard_error": None, "at_bound": True}
    tuning = {"method": "gradient", "history": [3.0, None, 1.0], "converged": False}
    curve = {
        "parameter": [path] * 3,
        "value": np.array([0.01, 0.1, 1]),
        "objective": np.array([1, 2, np.nan]),
        "chosen": np.array([0, 1, 0]),
    }
    summary = result.summary | {"learned": learned, "tuning": result.summary["tuning"] | tuning}
    return replace(result, summary=summary, tables={**result.tables, "l_curve.csv": curve})


@dataclass
class Visit:
    """A page in the browser, with all that it did beyond drawing."""

    page: object
    complaints: list = field(default_factory=list)
    requests: list = field(default_factory=list)


@pytest.fixture(scope="session")
def visit():
    """Opens a file in headless Chromium."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=_FLAGS.split())

        def opened(path):
            page = browser.new_context(offline=True).new_page()
            page.set_default_timeout(300_000)
            seen = Visit(page)
            page.on("console", lambda message: seen.complaints.append(message.text))
            page.on("pageerror", lambda error: seen.complaints.append(str(error)))
            page.on("dialog", lambda box: (seen.complaints.append(box.message), box.dismiss()))
            page.on("request", lambda request: seen.requests.append(request.url))
            page.goto(path.as_uri())
            return seen

        yield opened
        browser.close()
