"""Fixtures and settings for the whole suite."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent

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
