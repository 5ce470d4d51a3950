import pandas as pd
import pytest

import ghc_ray as ghc
from tests.helpers import assert_same_rows

QUICK = {"accept": "local", "K": 1, "N": 5}


def test_only_failed_runs_are_retried(run, write, tmp_path):
    outage = write("outage", "")

    def cost(x):
        if x[:2].all() and outage.exists():
            raise OSError("no licence")
        return x.sum()

    problem = ghc.Problem(ghc.Bits(6), cost)
    with pytest.warns(ghc.StudyWarning, match="no licence"):
        before = run(problem, **QUICK, out=tmp_path / "out").runs
    outage.unlink()
    assert "failed" in set(run(problem, **QUICK, out=tmp_path / "out").runs.status)
    retried = run(problem, **QUICK, out=tmp_path / "out", retry_failed=True)
    assert_same_rows(retried, run(problem, **QUICK))
    assert (retried.runs.elapsed == before.elapsed)[before.status == "ok"].all()


def test_a_study_whose_first_runs_all_fail_stops_and_can_be_mended_in_place(run, tmp_path):
    with pytest.warns(ghc.StudyWarning, match=r"(?s)stopped early.*test_failures\.py.*IndexError") as caught:
        runs = run(ghc.Problem(ghc.Bits(3), lambda x: x[3]), **QUICK, replications=1000, out=tmp_path).runs
    assert len(caught) == 1
    assert "ghc_ray/search" not in str(caught[0].message)
    assert len(runs) == 10
    mended = run(ghc.Problem(ghc.Bits(3), lambda x: x[2]), **QUICK, replications=1000, out=tmp_path)
    assert mended.runs.status.tolist() == ["ok"] * 1000


@pytest.mark.filterwarnings("ignore:.*runs failed")
def test_a_study_without_a_success_may_also_shrink(run, tmp_path):
    for replications in (8, 3):
        run(ghc.Problem(ghc.Bits(3), lambda x: x[3]), **QUICK, replications=replications, out=tmp_path)
    assert len(pd.read_parquet(tmp_path / "runs")) == 3


def test_one_hopeless_configuration_does_not_stop_the_others(run):
    def build(divisor):
        return ghc.Problem(ghc.Bits(3), lambda x: 1 / divisor)

    with pytest.warns(ghc.StudyWarning, match="30 of 60 runs failed"):
        summary = run(build, **QUICK, sweep={"params.divisor": [0, 1]}).summary()
    assert summary[["replications", "failed"]].values.tolist() == [[30, 30], [30, 0]]
