"""Folders of release 0.1.0 open, grow and replay, and their studies give the same rows afresh."""

import pyarrow as pa
import pytest

import ghc_ray as ghc
from tests.helpers import assert_same_rows
from tests.release.pinned import NAMES, RELEASE, assert_holds, copied, rows_in

pytestmark = pytest.mark.filterwarnings("ignore:.*runs failed")


@pytest.mark.parametrize("name", NAMES)
def test_it_opens_whole(name):
    released, results = rows_in(RELEASE / "results" / name), ghc.load(RELEASE / "results" / name)
    runs = results.runs
    cells = {column: pa.array(runs[column], from_pandas=True).to_pylist() for column in runs.loc[:, "status":]}
    opened = [row | {column: cells[column][i] for column in cells} for i, row in enumerate(runs.to_dict("records"))]
    assert_holds({(row["config"], row["replication"]): row for row in opened}, name)
    succeeded = [row for row in released.values() if row["status"] == "ok"]
    assert (results.summary().replications.sum(), len(results.designs())) == (len(released), len(succeeded))
    assert results.summary()["min"].min() == min(row["best_cost"] for row in succeeded)
    assert len(results.traces()) == sum(len(row["trace_points"] or ()) for row in succeeded)


@pytest.mark.parametrize("name", NAMES)
def test_it_grows_into_what_the_study_gives_afresh(run, tmp_path, name):
    study, folder = copied(tmp_path, name)
    more = 2 + max(replication for _, replication in rows_in(folder))
    grown = run(study, out=folder, replications=more)
    assert_holds(rows_in(folder), name)
    assert set(grown.summary().replications) == {more}
    if name == "timed":  # such rows depend on the clock
        return
    afresh = run(study, out=tmp_path / "afresh", replications=more)
    # The release left an installed model's code out of its id, which was a fault.
    assert_same_rows(grown, afresh, ignoring=["config"] * (name == "installed"))


@pytest.mark.parametrize("name", NAMES)
def test_every_configuration_replays(tmp_path, name):
    results = ghc.load(copied(tmp_path, name)[1])
    for config in results.summary().config:
        assert results.replay(config, 1).differences == {}


def test_an_installed_model_is_known_by_its_code_once_its_folder_has_gone_on(run, tmp_path):
    study, folder = copied(tmp_path, "installed")
    for replications in (3, 4):
        assert len(run(study, out=folder, replications=replications).runs) == replications
    helper = tmp_path / "studies/site-packages/plant/hours.py"
    helper.write_text(helper.read_text().replace("4, 2", "4, 3"))
    with pytest.raises(ghc.InputError, match="has changed"):
        run(study, out=folder, replications=5)
