"""What version 0.1.0 read and wrote keeps its meaning."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from tuneforce import Stream, load_result, load_study, run
from tuneforce.runner import rebuild_report
from tuneforce.study.storage.fingerprint import fingerprint

STORED = Path(__file__).parent / "format_1"


@pytest.fixture(scope="module")
def stored():
    return load_result(STORED / "result")


@pytest.fixture(scope="module")
def repeated():
    return run(STORED / "result" / "study.yaml")


def test_the_study_is_still_the_one_that_the_result_is_of(stored):
    assert fingerprint(load_study(STORED / "rig.yaml")).study == stored.summary["study_sha256"]


def test_the_resolved_study_gives_the_stored_estimates(stored, repeated):
    assert list(repeated.estimates) == list(stored.estimates)
    for name in ("push", "tip"):
        band = stored.estimates[f"{name}_std"]
        assert np.all(np.abs(repeated.estimates[name] - stored.estimates[name]) < 0.01 * band)
        np.testing.assert_allclose(repeated.estimates[f"{name}_std"], band, rtol=0.05)


def test_no_summary_key_or_table_has_gone(stored, repeated):
    assert set(stored.summary) - {"files"} <= set(repeated.summary)
    for name, table in stored.tables.items():
        assert set(table) <= set(repeated.tables[name])


def test_it_still_gives_a_report_and_a_stream(stored, tmp_path):
    folder = shutil.copytree(STORED / "result", tmp_path / "result")
    assert "push" in rebuild_report(folder).read_text(encoding="utf-8")
    assert Stream(stored).inputs == ("acc", "disp")
