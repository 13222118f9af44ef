"""The command as a user meets it: output, exit status, and no traceback."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tuneforce import ComputationError, load_result, load_study, runner
from tuneforce.cli import main
from tuneforce.cli.terminal import progress_display
from tuneforce.study.examples import shipped_studies


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return ending.value.code or 0, *capsys.readouterr()

    return call


def test_run_prints_a_summary_and_writes_the_default_folder(command, study_file):
    status, out, err = command(
        "run", study_file, "--set", "seed=3", "--set", "noise={start_std: 0}"
    )
    assert status == 0
    assert "rig: 256 samples at 100 Hz" in out and "push" in out
    assert "Estimating" in err and "Estimating" not in out
    assert load_result("results/rig").summary["seed"] == 3

    status, out, err = command("run", study_file)
    assert (status, out) == (2, "") and "--overwrite" in err
    assert command("run", study_file, "--overwrite")[0] == 0

    Path("results/rig/report.html").unlink()
    assert command("report", "results/rig")[0] == 0
    assert "push" in Path("results/rig/report.html").read_text()


def test_check_says_what_the_sensors_can_do(command, study_file):
    status, out, _ = command("check", study_file.parent)
    assert status == 0 and "is valid" in out and "3.1105" in out


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["run", "absent.yaml"], "absent.yaml"),
        (["run", "rig", "--set", "seed"], "key.path=value"),
        (["run", "rig", "--set", "seed=[1"], "--set seed=[1"),
        (["check", "rig", "--set", "sede=1"], "Did you mean 'seed'"),
        (["run", "rig", "--out", "rig/record.csv"], "as the result folder"),
        (["run", "rig", "--jobs", "0"], "--jobs"),
        (["report", "rig"], "no finished result"),
        (["init", "dmeo"], "Did you mean 'demo'"),
        (["init", "demo", "rig"], "exists already"),
    ],
)
def test_wrong_input_ends_with_status_2(command, study_file, arguments, expected):
    status, out, err = command(*arguments)
    assert (status, out) == (2, "")
    assert expected in err and "Traceback" not in err


@pytest.mark.parametrize(
    ("failure", "status", "expected"),
    [
        (ComputationError("No finite result."), 1, "Error: No finite result."),
        (MemoryError(), 1, "Out of memory"),
        (KeyError("x"), 1, "TUNEFORCE_TRACEBACK"),
        (KeyboardInterrupt(), 130, "resumes"),
    ],
)
def test_a_failure_is_one_line(command, study_file, monkeypatch, failure, status, expected):
    def fail(*_):
        raise failure

    monkeypatch.setattr(runner, "run_study", fail)
    found, _, err = command("run", study_file)
    assert found == status and expected in err and err.count("\n") == 1


def test_init_lists_and_copies_every_shipped_study(command):
    listing = command("init")[1]
    for name in shipped_studies():
        assert name in listing
        assert command("init", name)[0] == 0
        assert load_study(name).title


def test_the_schema_describes_the_keys_and_forbids_others(command):
    schema = json.loads(command("schema")[1])
    assert schema["required"] == ["version", "structure"]
    assert schema["additionalProperties"] is False
    assert "learned" in schema["$defs"]["Sensor"]["properties"]["noise_std"]["description"]


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress_display() as progress:
        progress("reading")
        progress("tuning [x]", 1, 2)
    err = capsys.readouterr().err
    assert "Tuning [x]" in err and "50%" in err


def python(code, **environment):
    kept = {key: value for key, value in os.environ.items() if not key.startswith("JAX_")}
    arguments = [sys.executable, "-c", code]
    return subprocess.check_output(arguments, env=kept | environment, text=True, timeout=120)


def test_help_imports_nothing_heavy():
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    words = python(f"{report}; from tuneforce.cli import main; main(['--help'])").split()
    assert "check" in words
    assert not {"jax", "numpy", "pydantic", "scipy"} & set(words)


@pytest.mark.skipif(sys.platform != "linux", reason="moves the cache with XDG_CACHE_HOME")
def test_compiled_programs_go_to_the_users_cache_unless_configured(tmp_path):
    code = """
import jax
from tuneforce.study.cache import keep_compiled_programs

jax.config.update("jax_compilation_cache_dir", "own")
keep_compiled_programs()
print(jax.config.jax_compilation_cache_dir)
jax.config.update("jax_compilation_cache_dir", None)
jax.numpy.ones(2)
keep_compiled_programs()
jax.numpy.ones(3)
"""
    assert python(code, XDG_CACHE_HOME=str(tmp_path)).strip() == "own"
    assert list(tmp_path.glob("tuneforce/jax/*"))
