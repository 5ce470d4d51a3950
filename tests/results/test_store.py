import json
import math
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ghc_ray as ghc
from ghc_ray.results.storage.folder import Folder
from tests.helpers import assert_same_rows

STUDY = {"problem": "tsp", "cities": 12, "neighborhood": "2-opt", "N": 20, "replications": 3, "sweep": {"K": [2, 4]}}
FIXTURE = Path(__file__).parent.parent / "fixtures" / "version-1"


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def test_a_study_grows_into_what_it_would_have_been(run, tmp_path):
    larger = STUDY | {"replications": 5, "sweep": {"K": [1, 2, 4], "accept": ["annealing", "local"]}}
    run(**STUDY, out=tmp_path)
    before = files(tmp_path / "runs")
    assert_same_rows(run(**larger, out=tmp_path), run(**larger))
    assert before.items() <= files(tmp_path / "runs").items()

    before = files(tmp_path)
    run(**larger, out=tmp_path)
    assert files(tmp_path) == before


def test_pandas_and_duckdb_read_one_row_per_run_even_after_new_columns(run, tmp_path):
    def build(offset=0, name=None):
        return ghc.Problem(ghc.Bits(3), lambda x: x.sum() + offset)

    cases = [{"params.offset": 1}, {"params.offset": 0.5, "params.name": "b", "N": [1, 2], "trace": True}]
    for count in (1, 2):
        run(build, K=2, accept="local", replications=2, cases=cases[:count], out=tmp_path)
    schemas = {pq.read_schema(file) for file in tmp_path.glob("runs/*.parquet")}
    assert len(schemas) == 1
    assert pa.uint64() not in schemas.pop().types
    for frame in (
        pd.read_parquet(tmp_path / "runs"),
        duckdb.sql(f"from read_parquet('{tmp_path}/runs/*.parquet')").df(),
    ):
        assert len(frame) == len(frame.groupby(["config", "replication"])) == 4
        assert (frame["params.name"].count(), frame.N.count(), set(frame["params.offset"])) == (2, 2, {1, 0.5})
    assert json.loads((tmp_path / "manifest.json").read_text())["configurations"][1]["settings"]["N"] == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"N": 21}, "N was 20, and is now 21"),
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"t0": 5}, "t0 was calibrated, and is now 5"),
        ({"accept": "local"}, "accept was 'annealing', and is now 'local'"),
        ({"cities": 13}, r"cities was 12, and is now 13\. "),
        ({"target": 5}, "target was left out"),
        ({"replications": 2}, "replications was 3, and is now 2"),
        ({"sweep": {"K": [2]}}, "K = 4 is no longer in the study"),
    ],
)
def test_any_other_change_is_refused_by_name_and_nothing_is_touched(run, tmp_path, change, message):
    run(**STUDY, out=tmp_path)
    before = files(tmp_path)
    with pytest.raises(ghc.InputError, match=message):
        run(**STUDY | change, out=tmp_path)
    assert files(tmp_path) == before


def test_a_changed_instance_is_refused(run, write, tmp_path):
    run("tsp", instance=write("p.csv", "x,y\n0,0\n1,1"), out=tmp_path / "out")
    with pytest.raises(ghc.InputError, match=r"the content of instance = .* has changed"):
        run("tsp", instance=write("p.csv", "x,y\n0,0\n1,2"), out=tmp_path / "out")


def test_stopping_at_three_of_five_leaves_two_and_then_none(run, tmp_path, monkeypatch):
    monkeypatch.setattr("ghc_ray.runtime.scheduling.backlog.TASK_SECONDS", 1e-9)  # as with a slow cost
    monkeypatch.setattr("ghc_ray.runtime.scheduling.backlog.TASKS_PER_SECOND", math.inf)
    calls = []

    def cost(x):
        calls.append(1)
        if len(calls) == 3 * 11 + 5:
            raise KeyboardInterrupt
        return x.sum()

    study = {"problem": ghc.Problem(ghc.Bits(9), cost), "accept": "local", "K": 1, "N": 10, "replications": 5}
    with pytest.raises(KeyboardInterrupt):
        run(**study, out=tmp_path)
    assert ghc.load(tmp_path).summary().replications.tolist() == [3]
    for _ in range(2):
        resumed = run(**study, out=tmp_path)
        assert len(calls) == 3 * 11 + 5 + 2 * 11
    assert_same_rows(resumed, run(**study))


def test_a_second_writer_is_refused(run, tmp_path):
    with Folder(tmp_path).locked(), pytest.raises(ghc.InputError, match="another command is writing"):
        run(**STUDY, out=tmp_path)
    assert len(run(**STUDY, out=tmp_path).runs) == 6


@pytest.mark.parametrize(
    ("manifest", "message"),
    [(None, "not a results folder"), ("{", "damaged"), ("[]", "damaged"), ('{"format_version": 99}', "upgrade")],
)
def test_a_folder_that_cannot_be_opened(write, tmp_path, manifest, message):
    if manifest:
        write("manifest.json", manifest)
    with pytest.raises(ghc.InputError, match=message):
        ghc.load(tmp_path)


def test_a_version_1_folder_opens_whole(tmp_path):
    results = ghc.load(FIXTURE)
    stored = pd.read_parquet(FIXTURE / "runs").set_index(["config", "replication"]).sort_index()
    opened = results.runs.set_index(["config", "replication"]).sort_index()
    pd.testing.assert_frame_equal(opened[stored.columns], stored)
    assert results.summary()["min"].tolist() == [16, 16]  # round the 3 x 5 rectangle
    assert sorted(results.designs().design[0]) == list("ABCDEF")
    assert len(results.traces()) == 6 * 61


def test_a_version_1_folder_can_grow_with_the_same_rows(run, tmp_path):
    study = FIXTURE.with_suffix(".toml")
    shutil.copytree(FIXTURE, tmp_path / "old")
    assert_same_rows(run(study, out=tmp_path / "old", replications=4), run(study, replications=4))


@pytest.mark.parametrize("out", ["~/x", "x"])
def test_a_replay_finds_its_instance_from_any_current_folder(run, write, tmp_path, monkeypatch, out):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    write("p.csv", "x,y\n0,0\n1,1\n0,2\n3,1\n2,5")
    run("tsp", instance="p.csv", K=2, N=5, replications=1, out=out)
    results = ghc.load(out)
    monkeypatch.chdir(tmp_path / "x" / "runs")
    assert results.replay(results.runs.config[0]).differences == {}
