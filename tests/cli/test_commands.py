import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import ghc_ray as ghc
from tests.helpers import assert_same_rows, command, said

STUDY = 'problem = "tsp"\ncities = 20\nneighborhood = "2-opt"\nreplications = 4\n[sweep]\nK = [2, 4]\n'


@pytest.mark.ray
def test_run_on_every_core_then_summary(run, write, tmp_path):
    study = write("study.toml", STUDY)
    done = command("run", study, "--out", tmp_path / "out", "--set", "N=50", "--format", "json")
    assert done.returncode == 0, done.stderr
    assert "8/8 runs, ETA" in done.stderr
    expected = run(study, N=50)
    assert_same_rows(ghc.load(tmp_path / "out"), expected)
    assert json.loads(done.stdout) == expected.summary().to_dict("records")
    table = csv.DictReader(io.StringIO(command("summary", tmp_path / "out", "--format", "csv").stdout))
    assert [float(row["mean"]) for row in table] == expected.summary()["mean"].tolist()


@pytest.mark.slow
def test_a_dry_run_counts_what_is_missing_and_writes_nothing(run, write, tmp_path):
    study = write("study.toml", STUDY)
    assert command("run", study, "--dry-run", "--out", tmp_path / "new").returncode == 0
    assert not (tmp_path / "new").exists()
    t0 = run(study, out=tmp_path / "out").runs.t0[0]
    done = command("run", study, "--dry-run", "--out", tmp_path / "out", "--set", "sweep.K=[2,4,8]", "--format", "json")
    assert [(row["K"], row["missing"], row["t0"]) for row in json.loads(done.stdout)] == [
        (2, 0, t0),
        (4, 0, t0),
        (8, 4, t0),
    ]


@pytest.mark.slow
def test_a_dry_run_counts_timed_runs_in_seconds_and_marks_a_guess(write):
    study = write("study.toml", 'problem = "tsp"\ncities = 9\ncases = [{seconds = 1.5}, {K = 2, N = 5}]')
    assert "60 runs to do, with 300 proposals and 45 seconds of search" in command("run", study, "--dry-run").stderr
    assert "with roughly " in command("run", study, "--dry-run", "--set", "fill=edges").stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "tsp-rule", "--out", "x"], "Did you mean 'tsp-rules'?"),
        (["run", "tsp-rules"], "--out is missing"),
        (["run", "tsp-rules", "--out", "x", "--set", "K"], "expected name=value"),
        (["run", "tsp-rules", "--out", "x", "--workers", "-1"], "workers = -1"),
        (["summary", "."], "not a results folder"),
        (["workloads", "nothing"], "there is no workload"),
    ],
)
@pytest.mark.slow
def test_bad_input_gets_one_line_and_status_2(tmp_path, arguments, message):
    done = command(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, len(said(done))) == (2, "", 1)
    assert message in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_failed_runs_give_status_1_one_traceback_and_clean_data(write, tmp_path):
    write(
        "model.py",
        "import ghc_ray as ghc\ndef cost(x):\n    print('noise')\n    return x[9]\np = ghc.Problem(ghc.Bits(2), cost)",
    )
    done = command(
        "run", write("s.toml", 'problem = "model.py:p"'), "--out", tmp_path / "o", "--workers", 0, "--format", "json"
    )
    assert (done.returncode, done.stderr.count("Traceback"), done.stderr.count("return x[9]")) == (1, 1, 1)
    assert [(row["failed"], row["mean"]) for row in json.loads(done.stdout)] == [(10, None)]


def test_a_tie_is_shown_in_the_studys_order(run, tmp_path):
    configs = run("tsp", cities=5, sweep={"K": [30, 10, 20]}, out=tmp_path).summary().config
    assert f"Lowest mean (a tie): {', '.join(configs)}" in command("summary", tmp_path).stdout


def test_help_and_summary_load_neither_numba_nor_ray():
    fixture = Path(__file__).parent.parent / "fixtures/version-1"
    for arguments, unwanted in ((["--help"], {"numpy", "pyarrow"}), (["summary", fixture], {"numba", "ray"})):
        imports = command(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
        modules = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
        assert "typer" in modules
        assert not unwanted & modules


@pytest.mark.slow
def test_a_second_start_compiles_nothing(run):
    run("tsp", cities=20, K=2)
    script = """
from numba.core import event
import ghc_ray as ghc
with event.install_recorder("numba:compile") as compiled:
    ghc.solve("tsp", cities=30, K=3, accept="weibull")
print(len(compiled.buffer))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "0"


def test_the_version_is_printed():
    assert command("--version").stdout == f"ghc-ray {ghc.__version__}\n"
