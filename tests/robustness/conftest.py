import pytest


@pytest.fixture
def simulated(two_masses):
    """The two masses as a chain, simulated. All tests share its shapes, and so its programs."""
    chain = {"type": "chain", "count": 2, "mass": 1, "stiffness": 1000, "update": "none"}
    acc, disp = two_masses["sensors"]
    return two_masses | {
        "structure": chain | {"damping": two_masses["structure"]["damping"]},
        "sensors": [acc | {"noise_std": 0.1}, disp | {"noise_std": 1e-4}],
        "virtual_sensors": [{"name": "spring", "type": "stress", "at": {"element": 2}}],
        "tuning": {"method": "none"},
        "simulation": {
            "duration_s": 1.28,
            "loads": {"push": {"type": "random", "std": 10, "band_hz": [0, 8]}},
        },
    }
