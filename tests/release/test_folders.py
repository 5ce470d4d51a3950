"""Folders of each release open, grow and replay, and their studies give the same rows afresh."""

import pandas as pd
import pyarrow as pa
import pytest

import ghc_ray as ghc
from tests.helpers import assert_same_rows
from tests.release.pinned import FIRST, PINNED, SECOND, Pinned, rows_in

pytestmark = pytest.mark.filterwarnings("ignore:.*(runs failed|calls failed|no feasible solution)")


@pytest.mark.slow
@pytest.mark.parametrize("pinned", PINNED, ids=str)
def test_it_opens_whole(pinned):
    released, results = rows_in(pinned.folder), ghc.load(pinned.folder)
    runs = results.runs
    cells = {column: pa.array(runs[column], from_pandas=True).to_pylist() for column in runs.loc[:, "status":]}
    opened = [row | {column: cells[column][i] for column in cells} for i, row in enumerate(runs.to_dict("records"))]
    pinned.assert_holds({(row["config"], row["replication"]): row for row in opened})
    succeeded = [row for row in released.values() if row["status"] == "ok"]
    assert (results.summary().replications.sum(), len(results.designs())) == (len(released), len(succeeded))
    assert results.summary()["min"].min() == min(row["best_cost"] for row in succeeded)
    assert len(results.traces()) == sum(len(row["trace_points"] or ()) for row in succeeded)


@pytest.mark.slow
@pytest.mark.parametrize("pinned", PINNED, ids=str)
def test_it_grows_into_what_the_study_gives_afresh(run, tmp_path, pinned):
    study, folder = pinned.copied(tmp_path)
    more = 2 + max(replication for _, replication in rows_in(folder))
    grown = run(study, out=folder, replications=more)
    pinned.assert_holds(rows_in(folder))
    assert set(grown.summary().replications) == {more}
    if pinned.name == "timed":  # such rows depend on the clock
        return
    afresh = run(study, out=tmp_path / "afresh", replications=more)
    # The release left an installed model's code out of its id, which was a fault.
    assert_same_rows(grown, afresh, ignoring=["config"] * (pinned.name == "installed"))


@pytest.mark.slow
@pytest.mark.parametrize("pinned", PINNED, ids=str)
def test_every_configuration_replays(tmp_path, pinned):
    results = ghc.load(pinned.copied(tmp_path)[1])
    for config in results.summary().config:
        assert results.replay(config, 1).differences == {}


def test_an_installed_model_is_known_by_its_code_once_its_folder_has_gone_on(run, tmp_path):
    study, folder = Pinned(FIRST, "installed").copied(tmp_path)
    for replications in (3, 4):
        assert len(run(study, out=folder, replications=replications).runs) == replications
    helper = tmp_path / "studies/site-packages/plant/hours.py"
    helper.write_text(helper.read_text().replace("4, 2", "4, 3"))
    with pytest.raises(ghc.InputError, match="has changed"):
        run(study, out=folder, replications=5)


@pytest.mark.slow
def test_logged_calls_open_whole_and_are_made_the_same_afresh(run, tmp_path):
    guided, key = Pinned(SECOND, "guided"), ["config", "replication", "call"]
    released = pd.read_parquet(guided.folder / "calls").sort_values(key)
    columns = [*key, "height", "web", "metal", "cost", "error"]
    for results in (ghc.load(guided.folder), run(guided.copied(tmp_path)[0])):
        calls = results.calls().sort_values(key)
        assert calls[columns].to_csv(index=False) == released[columns].to_csv(index=False)


def test_a_run_that_lacks_its_row_goes_on_from_its_logged_calls(run, tmp_path, monkeypatch):
    study, folder = (guided := Pinned(SECOND, "guided")).copied(tmp_path)
    for file in folder.glob("runs/*"):
        file.unlink()
    monkeypatch.setattr("ghc_ray.runtime.calling.callers.Job", lambda *_, **__: pytest.fail("a call was made again"))
    run(study, out=folder)
    guided.assert_holds(rows_in(folder), ignoring=["elapsed"])


def test_a_race_goes_on_to_the_same_winner(run, tmp_path):
    study, folder = (raced := Pinned(SECOND, "raced")).copied(tmp_path)
    winner = ghc.load(folder).ranking().loc[0, ["accept", "N"]].tolist()
    results = run(study, out=folder, race=True, replications=14)
    raced.assert_holds(rows_in(folder))
    assert results.ranking().loc[0, ["accept", "N"]].tolist() == winner
    assert len(results.runs) < 12 * 14


@pytest.mark.slow
def test_a_released_budget_is_raised_and_its_calls_stay(run, tmp_path):
    study, folder = (guided := Pinned(SECOND, "guided")).copied(tmp_path)
    text = study.read_text().replace("budget = 22", "budget = 30").replace("budget = 26", "budget = 36")
    study.write_text(text.replace('accept = "annealing"', 'accept = "annealing", budget = 22'))
    columns = ["replication", "call", "height", "web", "metal", "seconds"]
    before, after = ghc.load(guided.folder).calls(), run(study, out=folder)
    assert len(before.merge(after.calls(), on=columns)) == len(before)
    assert after.runs.query("algorithm == 'guided'").evaluations.tolist() == [30] * 4 + [36] * 2 + [30] * 2
