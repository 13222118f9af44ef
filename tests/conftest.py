"""Fixtures and settings for the whole suite."""

import ast
import gc
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent

# Tracing makes millions of objects and little garbage.
gc.set_threshold(100_000)

# Compilation makes the first example slow, so no example has a deadline.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Give the run one compilation cache, which its workers and subprocesses inherit."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.mkdtemp(prefix="tuneforce-tests-")
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    os.environ.setdefault("JAX_ENABLE_X64", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if "XLA_FLAGS" not in os.environ:
        os.environ["XLA_FLAGS"] = _quick_compilation_flags()


def _quick_compilation_flags():
    """The product's own options for one-off code, here for every `jit`. XLA aborts on a flag that
    it does not know, so another process finds those that it does."""
    probe = "from tuneforce.compilation.programs import compiler_options as o; print(o(False))"
    options = ast.literal_eval(subprocess.check_output([sys.executable, "-c", probe], text=True))
    return " ".join(f"--{name}={str(value).lower()}" for name, value in options.items())


@pytest.fixture(autouse=True, scope="module")
def _room_for_programs():
    if "jax" in sys.modules:
        from tuneforce.compilation import make_room

        make_room()


@pytest.fixture(scope="session")
def shared():
    """The folder of public files and cases with known answers, beside the repository."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs the reference files in ../shared")
    return folder


@pytest.fixture
def two_masses():
    """A small study that states every value, so that nothing is tuned. It has no record."""
    return {
        "version": 1,
        "sample_rate_hz": 100,
        "structure": {
            "type": "matrices",
            "mass": [[1, 0], [0, 1]],
            "stiffness": [[2000, -1000], [-1000, 1000]],
            "damping": {"type": "modal", "ratio": 0.03},
            "update": "none",
        },
        "forces": [
            {
                "name": "push",
                "at": {"dof": 2},
                "prior": {"type": "markov", "std": 10, "time_constant_s": 0.2},
            }
        ],
        "sensors": [
            {"name": "acc", "type": "acceleration", "at": {"dof": 2}, "noise_std": 0.01},
            {"name": "disp", "type": "displacement", "at": {"dof": 1}, "noise_std": 1e-5},
        ],
        "virtual_sensors": [{"name": "tip", "type": "displacement", "at": {"dof": 2}}],
        "noise": {"process_std": 0},
    }


@pytest.fixture
def recorded(two_masses):
    """That study with 256 samples that SciPy simulated, and the true force as its reference."""
    import numpy as np
    from scipy import linalg, signal

    stiffness = np.array(two_masses["structure"]["stiffness"], dtype=float)
    damping = 2 * 0.03 * linalg.sqrtm(stiffness).real
    dynamics = np.block([[np.zeros((2, 2)), np.eye(2)], [-stiffness, -damping]])
    readout = np.vstack([dynamics[3], np.eye(4)[:2]])
    random = np.random.default_rng(0)
    time = np.arange(256) / 100
    push = signal.lfilter([3.0], [1, -0.95], random.normal(size=256))
    model = dynamics, np.eye(4)[:, 3:], readout, [[1], [0], [0]]
    acc, disp, tip = signal.lsim(model, push, time)[1].T
    acc, disp = acc + random.normal(0, 0.01, 256), disp + random.normal(0, 1e-5, 256)
    values = {"time": time, "acc": acc, "disp": disp, "push": push, "tip": tip}
    return two_masses | {"data": {"values": values, "reference": ["push", "tip"]}}


@pytest.fixture
def study_file(recorded, tmp_path):
    """The same as rig/study.yaml and rig/record.csv."""
    from tuneforce.io.table import write_table
    from tuneforce.study.storage.saving import as_yaml

    folder = tmp_path / "rig"
    folder.mkdir()
    write_table(folder / "record.csv", recorded["data"]["values"])
    data = {"file": "record.csv", "reference": ["push", "tip"]}
    (folder / "study.yaml").write_text(as_yaml(recorded | {"data": data}))
    return folder / "study.yaml"
