"""Files are merged as they pile up, and no run is ever lost or counted twice."""

import shutil

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ghc_ray as ghc
from ghc_ray.results.storage.folder import Folder
from ghc_ray.results.storage.store import Store
from ghc_ray.results.storage.upkeep import MERGE_AT
from tests.helpers import assert_same_rows, scatter

pytestmark = pytest.mark.slow

STUDY = {"problem": "tsp", "cities": 12, "N": 20, "replications": 20, "sweep": {"K": [2, 4]}}


def keys(folder):
    return sorted(pd.read_parquet(folder / "runs")[["config", "replication"]].itertuples(index=False))


def test_files_stay_few_while_a_study_runs(run, tmp_path, monkeypatch):
    monkeypatch.setattr("ghc_ray.results.storage.writer.FLUSH_BYTES", 0)  # a file for each batch
    monkeypatch.setattr("ghc_ray.runtime.scheduling.backlog.Backlog._size", lambda *_: (1, 1e9))
    counts, write = [], Folder.write
    monkeypatch.setattr(
        Folder, "write", lambda folder, *file: (write(folder, *file), counts.append(len(folder.names("runs"))))
    )
    results = run(**STUDY, out=tmp_path)
    monkeypatch.undo()
    assert (len(counts) > 40, max(counts)) == (True, MERGE_AT + 1)
    assert len(keys(tmp_path)) == 40
    assert_same_rows(results, run(**STUDY))


@pytest.mark.parametrize(("full", "files"), [(2**25, 1), (2000, 8)])
def test_a_pile_is_merged_on_resuming_and_each_file_is_read_once(run, tmp_path, monkeypatch, full, files):
    before = run(**STUDY, out=tmp_path).runs
    scatter(Folder(tmp_path))
    monkeypatch.setattr("ghc_ray.results.storage.upkeep.FULL_BYTES", full)
    reads, read = [], Folder.read
    monkeypatch.setattr(Folder, "read", lambda folder, name: reads.append(name) or read(folder, name))
    results = run(**STUDY, out=tmp_path)
    reads = [name for name in reads if name.startswith("runs/")]
    assert len(reads) == len(set(reads)) == 40
    assert len(list(tmp_path.glob("runs/*"))) in range(files // 2, files + 1)
    pd.testing.assert_frame_equal(results.runs, before)


@pytest.mark.parametrize("deleted", [0, 7])
def test_a_crash_in_the_middle_of_a_merge_is_mended(run, tmp_path, monkeypatch, deleted):
    before, unique = run(**STUDY, out=tmp_path).runs, keys(tmp_path)
    scatter(Folder(tmp_path))
    delete = Folder.delete

    def crash(folder, *names):
        delete(folder, *names[:deleted])
        if names:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(Folder, "delete", crash)
        run(**STUDY, out=tmp_path)
    assert len(keys(tmp_path)) == 80 - deleted
    pd.testing.assert_frame_equal(ghc.load(tmp_path).runs, before)
    pd.testing.assert_frame_equal(run(**STUDY, out=tmp_path).runs, before)
    assert keys(tmp_path) == unique


def test_a_reader_gets_each_run_once_though_the_files_are_merged_under_it(run, tmp_path):
    run(**STUDY, out=tmp_path)
    scatter(Folder(tmp_path))
    tables = Store.open(tmp_path).tables(["config", "replication"])
    first = [next(tables) for _ in range(5)]
    run(**STUDY, out=tmp_path)
    assert sorted(pa.concat_tables([*first, *tables]).to_pandas().itertuples(index=False)) == keys(tmp_path)


def test_a_copied_file_or_a_file_that_repeats_itself_is_mended(run, tmp_path):
    before = run(**STUDY, out=tmp_path).runs
    (file,) = tmp_path.glob("runs/*.parquet")
    shutil.copy(file, tmp_path / "runs/copy.parquet")
    pq.write_table(pa.concat_tables([pq.read_table(file)] * 2), tmp_path / "runs/0.parquet")
    assert ghc.load(tmp_path).summary().replications.tolist() == [20, 20]
    pd.testing.assert_frame_equal(run(**STUDY, out=tmp_path).runs, before)
    assert len(keys(tmp_path)) == 40


def test_runs_that_differ_are_refused_and_kept(run, tmp_path):
    run(**STUDY, out=tmp_path)
    rows = pq.read_table(tmp_path / "runs")[:1]
    other = rows.set_column(rows.schema.get_field_index("best_cost"), "best_cost", pa.array([1.5]))
    pq.write_table(other, tmp_path / "runs/other.parquet")
    for use in (lambda: ghc.load(tmp_path).summary(), lambda: run(**STUDY, out=tmp_path)):
        with pytest.raises(
            ghc.InputError, match=r"replication 0 of \w+ twice, with different results; one is in runs/other"
        ):
            use()
    assert len(keys(tmp_path)) == 41


def test_of_a_failure_and_a_success_the_success_stays(run, write, tmp_path):
    outage = write("outage", "")
    study = {
        "problem": ghc.Problem(ghc.Bits(3), lambda x: 1 / (not outage.exists())),
        "accept": "local",
        "N": 1,
        "replications": 2,
    }
    with pytest.warns(ghc.StudyWarning, match="runs failed"):
        run(**study, out=tmp_path / "failed")
    outage.unlink()
    run(**study, out=tmp_path / "out")
    shutil.copytree(tmp_path / "failed/runs", tmp_path / "out/runs", dirs_exist_ok=True)
    assert run(**study, out=tmp_path / "out").runs.status.tolist() == ["ok", "ok"]
    assert len(keys(tmp_path / "out")) == 2


def test_another_studys_file_is_left_alone(run, tmp_path):
    run(**STUDY | {"seed": 1}, out=tmp_path / "other")
    run(**STUDY, out=tmp_path / "out")
    scatter(Folder(tmp_path / "out"))
    stranger = shutil.copy(next(tmp_path.glob("other/runs/*")), tmp_path / "out/runs/stranger.parquet")
    with pytest.warns(ghc.StudyWarning, match="stranger.parquet has runs that are not this study's"):
        assert len(run(**STUDY, out=tmp_path / "out").runs) == 40
    assert (stranger.exists(), len(list(tmp_path.glob("out/runs/*")))) == (True, 2)
