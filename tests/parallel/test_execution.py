import errno
import os
import socket
import sys
from pathlib import Path

import numpy as np
import pytest

from tuneforce.errors import ComputationError, InputError
from tuneforce.parallel import cluster, local
from tuneforce.parallel.execution import Chunk, Execution, chunk_name
from tuneforce.parallel.storage import load_chunk
from tuneforce.parallel.worker import Parcel, perform

CHUNKS = [Chunk(f"chunk-{number}", number, steps=10) for number in range(5)]


def squares(calls, stop_at=None):
    def work(number):
        if number == stop_at:
            raise KeyboardInterrupt
        calls.append(number)
        return {"square": np.array(number**2), "status": np.array(["ok"])}

    return work


def test_an_interrupted_run_resumes(tmp_path):
    calls, steps = [], []
    execution = Execution(1, None, tmp_path, lambda stage, done, total: steps.append((done, total)))
    with pytest.raises(KeyboardInterrupt):
        execution.run("", squares(calls, stop_at=3), CHUNKS)
    results = execution.run("", squares(calls), CHUNKS)
    assert calls == [0, 1, 2, 3, 4]
    assert [result["square"] for result in results] == [0, 1, 4, 9, 16]
    assert steps[-3:] == [(30, 50), (40, 50), (50, 50)]


def test_damaged_chunks_are_computed_again(tmp_path):
    execution, calls = Execution(1, folder=tmp_path), []
    execution.run("", squares([]), CHUNKS)
    content = (tmp_path / "chunk-4.npz").read_bytes()
    (tmp_path / "chunk-0.npz").write_bytes(b"")
    (tmp_path / "chunk-1.npz").write_bytes(content[:200])
    np.savez(tmp_path / "chunk-2.npz", square=np.array([{}], dtype=object))
    (tmp_path / "chunk-4.npz").write_bytes(content.replace(np.int64(16).tobytes(), b"\x11" * 8, 1))
    assert execution.run("", squares(calls), CHUNKS)[4]["square"] == 16
    assert calls == [0, 1, 2, 4]


def test_a_full_disk_leaves_only_whole_chunks(tmp_path, monkeypatch):
    def flush(_):
        if len(list(tmp_path.iterdir())) > 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    execution, calls = Execution(1, folder=tmp_path), []
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", flush)
        with pytest.raises(ComputationError, match=r"No space left.*resume"):
            execution.run("", squares([]), CHUNKS)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["chunk-0.npz", "chunk-1.npz"]
    execution.run("", squares(calls), CHUNKS)
    assert calls == [2, 3, 4]


def test_a_name_follows_its_contents():
    assert chunk_name("a", b"12", b"3") == chunk_name("a", b"12", b"3")
    assert chunk_name("a", b"12", b"3") != chunk_name("a", b"1", b"23")


def test_long_work_moves_to_fresh_workers_of_one_thread(tmp_path, monkeypatch):
    def work(_):
        from threadpoolctl import threadpool_info

        threads = [pool["num_threads"] for pool in threadpool_info()]
        return {
            "process": np.array(os.getpid()),
            "threads": np.array([*threads, int(os.environ.get("PJRT_NPROC", 0))]),
            "forked": np.array("_pytest.main" in sys.modules),
        }

    monkeypatch.setattr(local, "_WORTH_A_WORKER_S", 1e-9)
    monkeypatch.setattr(local, "_capacity", lambda: 2)
    results = Execution(folder=tmp_path).run("", work, CHUNKS)
    assert [result["process"] == os.getpid() for result in results] == [True] * 2 + [False] * 3
    assert all((result["threads"] == 1).all() and not result["forked"] for result in results[2:])
    assert load_chunk(tmp_path, "chunk-4")["process"] == results[4]["process"]


def test_a_dead_worker_is_explained():
    with pytest.raises(ComputationError, match="lower --jobs"):
        Execution(jobs=2).run("", lambda _: os._exit(1), CHUNKS)


def test_a_worker_of_another_version_refuses():
    with pytest.raises(ComputationError, match="same version"):
        perform(Parcel(b"", "0.0.0"), "chunk", None)


def test_wrong_options_are_refused(monkeypatch):
    with pytest.raises(InputError, match="1 or more"):
        Execution(jobs=0)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"tuneforce\[cluster\]"):
        Execution(scheduler="unused").run("", squares([]), CHUNKS)


def test_an_absent_scheduler_is_explained(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        execution = Execution(scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(InputError, match="dask scheduler"):
            execution.run("", squares([]), CHUNKS)


def test_a_subfolder_keeps_work_apart():
    assert Execution(folder=Path("a")).within("b").folder == Path("a/b")
    assert Execution().within("b").folder is None
