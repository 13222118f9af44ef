"""Many records of the two masses, which SciPy simulates."""

import os

import numpy as np
import pytest
import rainflow

import tuneforce
from tuneforce.io.table import write_table
from tuneforce.monitoring.trends import frequency_findings


def test_records_add_up_skip_a_broken_file_and_resume(recorded, tmp_path):
    values = recorded.pop("data")["values"]

    def write(number, factor, rows=256):
        columns = {name: factor * values[name][:rows] for name in ("acc", "disp")}
        write_table(tmp_path / f"day_{number}.csv", {"time": values["time"][:rows]} | columns)

    write(1, 1.0)
    (tmp_path / "day_2.csv").write_text("time,acc\n0,1\n0.01,2\n")
    write(3, -2.0, 200)
    study = recorded | {
        "data": {"files": str(tmp_path / "day_*.csv"), "histories": True},
        "equivalent_loads": {"channels": "tip", "slopes": 4},
    }
    result = tuneforce.run(study, tmp_path / "out")
    table = result.tables["records.csv"]
    assert [status == "ok" for status in table["status"]] == [True, False, True]
    assert "disp" in table["status"][1]
    assert "broken_records" in {finding["code"] for finding in result.findings}
    assert table["push_rms"][0] == pytest.approx(np.sqrt(np.mean(values["push"] ** 2)), rel=0.05)

    # The total counts the cycles that span the files.
    whole = np.concatenate([x["tip"] for name, x in result.tables.items() if "histories" in name])
    total = sum(count * size**4 for size, count in rainflow.count_cycles(whole))
    (found,) = result.summary["equivalent_loads"]["tip"]["value"]
    assert found == pytest.approx((total / 4.56) ** 0.25, rel=1e-6)

    stored = {path: path.stat().st_mtime_ns for path in (tmp_path / "out").rglob("record-*")}
    write(4, 0.5)
    again = tuneforce.run(study, tmp_path / "out")
    assert again.summary["records"]["ok"] == 3
    assert stored and stored == {path: path.stat().st_mtime_ns for path in stored}
    assert len(tuneforce.load_result(tmp_path / "out").tables["records.csv"]["file"]) == 4


def test_a_cluster_gives_the_figures_of_this_process(recorded, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    # A worker limits the threads of its process, which here is this one.
    monkeypatch.setattr(os, "environ", os.environ.copy())
    values = recorded.pop("data")["values"]
    for number in (1, 2):
        columns = {name: number * values[name] for name in ("acc", "disp")}
        write_table(tmp_path / f"day_{number}.csv", {"time": values["time"]} | columns)
    study = recorded | {"data": {"files": str(tmp_path / "day_*.csv")}}
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(processes=False, **options) as cluster:
        there = tuneforce.run(study, scheduler=cluster.scheduler_address).tables["records.csv"]
    here = tuneforce.run(study).tables["records.csv"]
    assert list(there["status"]) == ["ok", "ok"]
    assert there["push_rms"] == pytest.approx(here["push_rms"])


def test_only_a_lasting_change_of_frequency_is_reported():
    steady = 2 + 0.002 * np.random.default_rng(0).normal(size=40)
    steady[[5, 38]] = np.nan, 1.5
    assert frequency_findings({"frequency_1_hz": steady}) == []
    (finding,) = frequency_findings({"frequency_1_hz": steady * np.repeat([1, 0.97], 20)})
    assert finding.numbers["change"] == pytest.approx(-0.03, abs=0.002)


def test_equivalent_load_is_that_of_an_independent_count(recorded):
    result = tuneforce.run(recorded | {"equivalent_loads": {"slopes": [3, 5], "draws": 0}})
    cycles = rainflow.count_cycles(result.estimates["push"])
    wanted = [(sum(n * size**m for size, n in cycles) / 2.56) ** (1 / m) for m in (3, 5)]
    assert result.summary["equivalent_loads"]["push"]["value"] == pytest.approx(wanted)
