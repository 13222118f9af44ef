"""What version 0.1.0 read and wrote keeps its meaning."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from tuneforce import Stream, load_result, load_study, run
from tuneforce.report.storing import rebuild_report
from tuneforce.study.storage.fingerprint import fingerprint

STORED = Path(__file__).parent / "format_1"
# By study: one that states every value, and one whose tuning left draws and an envelope.
RESULTS = {"rig": "result", "hit": "hit_result"}


@pytest.fixture(scope="module", params=RESULTS)
def stored(request):
    return load_result(STORED / RESULTS[request.param])


@pytest.fixture(scope="module")
def repeated(stored):
    return run(stored.folder / "study.yaml")


def test_the_study_is_still_the_one_that_the_result_is_of(stored):
    study = load_study(STORED / f"{stored.summary['name']}.yaml")
    assert fingerprint(study).study == stored.summary["study_sha256"]


def test_the_resolved_study_gives_the_stored_estimates_without_tuning(stored, repeated):
    assert not repeated.summary["tuning"]["history"]
    assert list(repeated.estimates) == list(stored.estimates)
    for name in stored.summary["estimates"]:
        band = stored.estimates[f"{name}_std"]
        assert np.all(np.abs(repeated.estimates[name] - stored.estimates[name]) <= 0.01 * band)
        np.testing.assert_allclose(repeated.estimates[f"{name}_std"], band, rtol=0.05)


def test_no_summary_key_or_table_has_gone(stored, repeated):
    assert set(stored.summary) - {"files"} <= set(repeated.summary)
    for name, table in stored.tables.items():
        assert set(table) <= set(repeated.tables[name])


def test_it_still_gives_a_report_and_a_stream(stored, tmp_path):
    folder = shutil.copytree(stored.folder, tmp_path / "result")
    (force,) = stored.summary["forces"]
    assert f"<b>{force}</b> peaks at" in rebuild_report(folder).read_text(encoding="utf-8")
    assert Stream(stored).inputs == ("acc", "disp")
