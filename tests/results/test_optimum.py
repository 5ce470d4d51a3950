import pandas as pd
import pytest

import ghc_ray as ghc
from tests.helpers import assert_same_rows, matrix_file, random_distances

pytestmark = pytest.mark.slow

QUICK = {"K": 2, "N": 9, "replications": 4}


def test_an_optimum_may_be_added_and_corrected_and_changes_no_run(run, tmp_path):
    first = run("tsp", cities=9, out=tmp_path, **QUICK).runs
    for given, stored in ((2000, 2000), (2100, 2100), (None, 2100)):
        results = run("tsp", cities=9, optimum=given, out=tmp_path, **QUICK)
        pd.testing.assert_frame_equal(results.runs.drop(columns="optimum"), first.drop(columns="optimum"))
        assert set(pd.read_parquet(tmp_path / "runs").optimum) == {stored}
        assert results.summary().gap[0] == pytest.approx(100 * (first.best_cost.mean() / stored - 1))
        assert results.ranking().mean_gap[0] == pytest.approx(results.summary().gap[0])
    assert not results.replay(first.config[0]).differences


def test_doubtful_optima(run):
    with pytest.raises(ghc.InputError, match="optimum is both 1 and 2 for one instance"):
        run("tsp", cities=9, sweep={"optimum": [1, 2]})
    maximised = run(ghc.Problem(ghc.Bits(3), lambda x: -x.sum()), optimum=3, **QUICK)
    assert "a maximum needs a minus sign" in str(maximised)


@pytest.fixture
def instances(write, tmp_path):
    (tmp_path / "data").mkdir()
    return [write(f"data/{name}.tsp", matrix_file(random_distances(7, seed))) for seed, name in enumerate("ab")]


@pytest.mark.parametrize(
    "table",
    [
        "instance,optimum\na.tsp,120.5\nb.tsp,99\n",
        "\ufeffOur instances\r\n\r\nBest known;Instance;\r\n120,5;a.tsp;\r\n;;\r\n99; b.tsp;\r\n",
        'INSTANCE\tOptimum\n"a.tsp"\t120.50\nb.tsp\t99',
    ],
)
def test_a_table_of_instances_and_optima_gives_the_cases(run, write, instances, table):
    write("data/cases.csv", table)
    study = write("study.toml", 'problem = "tsp"\ncases = "data/cases.csv"')
    frame = pd.DataFrame({"instance": instances, "optimum": [120.5, 99]})
    results = run(study, **QUICK)
    assert_same_rows(results, run("tsp", cases=frame, **QUICK), ignoring=["instance"])
    assert results.summary().optimum.tolist() == [120.5, 99]
    assert [line[:3] for line in results.describe().splitlines() if "Configuration" in line] == ["a: ", "b: "]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("instance;optimum\na.tsp;1.234", "line 2: '1.234' may hold a decimal mark"),
        ("instance,optimum\na.tsp,120,5", "line 2 has 3 fields"),
        ("instance,optimum,bks\na.tsp,1,2", "more than one column is optimum"),
        ("instance,optimum\na.tsp,unknown", "case 1: optimum = 'unknown'"),
        ("a.tsp,12", "found no header"),
        ("instance", "no cases below the header"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused_with_the_cause(run, write, table, message):
    with pytest.raises(ghc.InputError, match=message):
        run("tsp", cases=write("cases.csv", table))


@pytest.mark.parametrize("column", ["n", "time", "Remarks", "optimun"])
def test_a_column_that_only_describes_the_instance_sets_nothing(run, write, instances, column):
    with pytest.warns(ghc.StudyWarning, match=f"the column '{column}' is no setting, and is ignored"):
        results = run("tsp", cases=write("data/cases.csv", f"instance,{column}\na.tsp,7"), K=2, replications=1)
    assert_same_rows(results, run("tsp", instance=instances[0], K=2, replications=1), ["instance"])
