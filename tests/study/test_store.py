"""The result folder: what may be replaced, by whom, and what a failure leaves behind."""

import errno
import json
import os
from pathlib import Path

import pytest

from tuneforce import InputError, load_result, load_study, run
from tuneforce.study.cache import prune
from tuneforce.study.storage import store
from tuneforce.study.storage.fingerprint import fingerprint


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results" / "rig"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_same_study_runs_again_and_another_needs_overwrite(study_file, out):
    run(study_file, out)
    before = contents(out)
    study_file.write_text("# A comment changes nothing.\n" + study_file.read_text())
    run(study_file, out)
    assert contents(out)[out / "estimates.csv"] == before[out / "estimates.csv"]

    before, other = contents(out), load_study(study_file, {"seed": 1})
    with pytest.raises(InputError, match=r"different study.*--overwrite"):
        run(other, out)
    assert contents(out) == before
    run(other, out, overwrite=True)
    assert load_result(out).summary["seed"] == 1


def test_a_changed_input_file_is_named(study_file, out):
    run(study_file, out)
    record = study_file.with_name("record.csv")
    record.write_text(record.read_text() + "\n")
    with pytest.raises(InputError, match=r"record\.csv has changed"):
        run(study_file, out)


def test_a_file_that_only_a_variant_names_is_hashed(study_file):
    study = load_study(study_file, {"variants": {"later": {"data.file": "later.csv"}}})
    hashes = set()
    for text in "ab":
        study_file.with_name("later.csv").write_text(text)
        hashes.add(fingerprint(study).study)
    assert len(hashes) == 2


def test_overwriting_removes_the_old_result_and_nothing_else(study_file, two_masses, out):
    out.mkdir(parents=True)
    (out / "thesis.tex").write_text("mine")
    with pytest.raises(InputError, match=r"thesis\.tex and is not a result folder"):
        run(study_file, out)
    assert [path.name for path in out.iterdir()] == ["thesis.tex"]
    run(study_file, out, overwrite=True)
    run(two_masses, out, overwrite=True)
    assert (out / "thesis.tex").read_text() == "mine"
    assert not (out / "estimates.csv").exists()


def test_a_run_never_replaces_its_own_input(study_file):
    with pytest.raises(InputError, match="which this run reads"):
        run(study_file, study_file.parent, overwrite=True)


def test_two_runs_cannot_write_one_folder(two_masses, out):
    with store.claim(out, fingerprint(load_study(two_masses)), set(), overwrite=False):
        with pytest.raises(InputError, match="Another run"):
            run(two_masses, out, overwrite=True)
        assert (out / ".run").is_dir()


def test_a_failed_run_leaves_no_folder(study_file, out):
    with pytest.raises(InputError):
        run(load_study(study_file, {"forces.push.at.dof": 9}), out)
    assert not out.exists()


def test_a_full_disk_leaves_the_old_result_whole(study_file, out, monkeypatch):
    run(study_file, out)
    before = contents(out)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(store, "save_study", full)
    with pytest.raises(OSError, match="No space"):
        run(load_study(study_file, {"seed": 1}), out, overwrite=True)
    assert contents(out) == before


def test_a_crash_while_publishing_shows_no_result_and_the_run_repeats(study_file, out, monkeypatch):
    run(study_file, out)
    replace = Path.replace

    def crash(path, target):
        if target.name == "study.yaml":
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", crash)
        run(study_file, out)
    with pytest.raises(InputError, match="no finished result"):
        load_result(out)
    run(study_file, out)
    assert "push" in load_result(out).estimates


def test_chunks_outlive_a_run_of_the_same_study_only(two_masses, out):
    same, other = (fingerprint(load_study(two_masses, {"seed": seed})) for seed in (0, 1))
    with store.claim(out, same, set(), overwrite=False) as folder:
        (folder.chunks / "0.npz").touch()
    with pytest.raises(InputError, match="unfinished run of a different study"):
        run(load_study(two_masses, {"seed": 1}), out)
    with store.claim(out, same, set(), overwrite=False) as folder:
        assert (folder.chunks / "0.npz").exists()
    with store.claim(out, other, set(), overwrite=True) as folder:
        assert not list(folder.chunks.iterdir())


def test_a_large_record_is_not_copied_and_the_result_outlives_it(study_file, out, monkeypatch):
    monkeypatch.setattr("tuneforce.study.storage.saving.MAX_COPIED_BYTES", 100)
    run(study_file, out)
    study_file.with_name("record.csv").unlink()
    study = load_result(out).study
    assert study.data.file == study_file.with_name("record.csv")
    with pytest.raises(InputError, match=r"data\.file: Cannot read"):
        run(study)


def test_a_result_of_a_later_format_is_refused(two_masses, out):
    summary = run(two_masses, out).summary
    (out / "summary.json").write_text(json.dumps(summary | {"format_version": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        load_result(out)


def test_the_compilation_cache_drops_its_oldest_entries(tmp_path):
    for age in range(5):
        (tmp_path / str(age)).write_bytes(bytes(100))
        os.utime(tmp_path / str(age), (1000 - age, 1000 - age))
    prune(tmp_path, 250)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0", "1"]
