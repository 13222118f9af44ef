import pytest


@pytest.fixture
def simulated():
    """Two masses with every value stated. All tests share its shapes, and so its programs."""
    return {
        "version": 1,
        "sample_rate_hz": 100,
        "structure": {
            "type": "chain",
            "count": 2,
            "mass": 1,
            "stiffness": 1000,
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
            {"name": "acc", "type": "acceleration", "at": {"dof": 2}, "noise_std": 0.1},
            {"name": "disp", "type": "displacement", "at": {"dof": 1}, "noise_std": 1e-4},
        ],
        "virtual_sensors": [{"name": "spring", "type": "stress", "at": {"element": 2}}],
        "noise": {"process_std": 0},
        "tuning": {"method": "none"},
        "simulation": {
            "duration_s": 1.28,
            "loads": {"push": {"type": "random", "std": 10, "band_hz": [0, 8]}},
        },
    }
