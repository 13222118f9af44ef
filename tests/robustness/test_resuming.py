"""The samples are the same, byte for byte, however and wherever the work was done."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

import tuneforce
from tuneforce.robustness import campaign
from tuneforce.study.storage.saving import as_yaml

FILES = ("samples.csv", "envelopes.csv")
PATIENCE_S = 300


@pytest.fixture
def study(simulated, tmp_path):
    law = {"type": "wishart", "dispersion": 0.1}
    block = {"samples": 1000, "mass": law, "stiffness": law, "ranking_samples": 0}
    (tmp_path / "study.yaml").write_text(as_yaml(simulated | {"robustness": block}))
    return tmp_path / "study.yaml"


_expected = []


@pytest.fixture
def expected(study, tmp_path):
    """What one process gives without interruption."""
    if not _expected:
        tuneforce.run(study, tmp_path / "plain", jobs=1)
        _expected.extend(contents(tmp_path / "plain"))
    return _expected


def contents(folder):
    return [(folder / name).read_bytes() for name in FILES]


def chunks(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob(".run/chunks/**/*.npz")}


def wait_for(condition, process):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)


@contextmanager
def started(*arguments, folder):
    with subprocess.Popen([sys.executable, "-m", *map(str, arguments)], cwd=folder) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.slow
def test_a_killed_run_resumes_in_other_processes(study, expected, tmp_path):
    out = tmp_path / "killed"
    with started("tuneforce", "run", study, "--out", out, "--jobs", 1, folder=tmp_path) as process:
        wait_for(lambda: chunks(out), process)
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(tuneforce.InputError, match="Another run"):
            tuneforce.run(study, out)
    stored = chunks(out)
    assert 0 < len(stored) < 4
    assert not (out / "summary.json").exists()
    with pytest.raises(tuneforce.InputError, match="different study"):
        tuneforce.run(tuneforce.load_study(study, {"robustness.mass.dispersion": 0.2}), out)
    tuneforce.run(study, out, jobs=2)
    assert stored.items() < chunks(out).items()
    assert contents(out) == expected


@pytest.mark.slow
def test_dask_gives_the_same_samples_when_a_worker_dies(study, expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    contact, out = tmp_path / "scheduler.json", tmp_path / "cluster"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with ExitStack() as stack:

        def dask(*arguments):
            return stack.enter_context(started("dask", *arguments, *local, folder=tmp_path))

        scheduler = dask("scheduler", "--port", 0, "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"), scheduler)
        address = json.loads(contact.read_text())["address"]
        workers = [dask("worker", address, "--nthreads", 1, "--no-nanny") for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=PATIENCE_S)

        def kill_one(stage, done=0, total=None):
            if stage == "sampling" and 0 < done < total:
                workers[0].kill()

        tuneforce.run(study, out, scheduler=address, progress=kill_one)
        assert [worker.poll() is None for worker in workers] == [False, True]
    assert contents(out) == expected


def test_more_samples_reuse_the_chunks_and_their_size_changes_nothing(
    study, expected, tmp_path, monkeypatch
):
    out = tmp_path / "raised"
    monkeypatch.setattr(campaign, "_LONGEST_CHUNK", 48)
    tuneforce.run(tuneforce.load_study(study, {"robustness.samples": 250}), out, jobs=1)
    stored = chunks(out)
    tuneforce.run(study, out, jobs=1)
    assert stored.items() < chunks(out).items()
    assert len(chunks(out)) == 21 + 1  # The first run's last, short chunk is computed again.
    assert contents(out) == expected


def test_a_larger_latin_hypercube_starts_afresh(study, tmp_path, monkeypatch):
    monkeypatch.setattr(campaign, "_LONGEST_CHUNK", 16)

    def errors(count, out):
        changes = {"robustness.design": "latin_hypercube", "robustness.samples": count}
        result = tuneforce.run(tuneforce.load_study(study, changes), out, jobs=1)
        return result.tables["samples.csv"]["push_error"]

    few, many = errors(20, tmp_path / "out"), errors(40, tmp_path / "out")
    assert not np.isin(few, many).any()
    np.testing.assert_array_equal(many, errors(40, None))
