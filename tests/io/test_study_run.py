"""A logger's file gives the estimates of the clean record, exported and repeatable."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import tuneforce


def test_a_german_logger_file_from_study_to_export(recorded, tmp_path):
    clean = recorded["data"]["values"]
    logged = {
        "Zeit [ms]": 1e3 * clean["time"],
        "Kanal 1 [V]": 2.5 - clean["acc"] / 9.80665 / 4,
        "Disp [µm]": 1e6 * clean["disp"],
        "Kraft [kN]": clean["push"] / 1e3,
    }
    table = pd.DataFrame(logged).to_csv(sep=";", decimal=",", index=False)
    (tmp_path / "log.txt").write_text(f"Brücke Süd\n\n{table}", encoding="cp1252")
    data = {
        "file": tmp_path / "log.txt",
        "columns": {"acc": {"column": "Kanal 1", "offset": 2.5, "gain": -4, "unit": "g"}},
        "reference": {"push": "Kraft"},
        "window_s": [0, None],
    }
    expected = tuneforce.run(recorded).tables["estimates.csv"]
    tuneforce.run(recorded | {"data": data, "export": ["parquet", "uff"]}, out=tmp_path / "out")
    repeated = tuneforce.run(tmp_path / "out" / "study.yaml").tables["estimates.csv"]

    exported = pd.read_parquet(tmp_path / "out" / "estimates.parquet")
    assert list(exported) == list(expected)
    for name, values in expected.items():
        assert_allclose(exported[name], values, atol=1e-8 * np.abs(values).max())
        assert_allclose(repeated[name], values, atol=1e-8 * np.abs(values).max())
