import csv
import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.cli.printing import print_table
from ghc_ray.results.tables import Format
from tests.helpers import command

STUDY = """
problem = "tsp"
neighborhood = "2-opt"
K = 10
N = 200
replications = 8
trace = true
cases = [{ cities = 15, optimum = 2500 }, { cities = 25, optimum = 3000 }]
[sweep]
accept = ["annealing", "threshold", "monte-carlo"]
t0 = [30, 100, 300, 1000, 3000]
beta = [0.5, 0.7, 0.99]
"""
NARROW = os.environ | {"COLUMNS": "80"}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranked")
    (folder / "study.toml").write_text(STUDY)
    return folder / "out", command("run", folder / "study.toml", "--out", folder / "out", "--workers", 0, env=NARROW)


def test_a_run_ends_with_its_conclusion_and_every_table_fits(ran):
    out, done = ran
    best = ghc.load(out).ranking().iloc[0]
    assert done.stdout.startswith(f"Best: accept = {best.accept}, t0 = {best.t0:g}, beta = {best.beta}.")
    assert "beta matters" in done.stdout
    assert len(done.stdout.splitlines()) < 40
    for printed in (done, *(command(verb, out, env=NARROW) for verb in ("rank", "summary"))):
        assert max(map(len, printed.stdout.splitlines())) <= 80


def test_data_keeps_every_row_and_column_unless_some_are_chosen(ran):
    out, ranking = ran[0], ghc.load(ran[0]).ranking()
    rows = json.loads(command("rank", out, "--format", "json").stdout)
    assert (len(rows), list(rows[0])) == (31, list(ranking.columns))
    chosen = csv.DictReader(io.StringIO(command("rank", out, "--format", "csv", "--columns", "mean_gap,accept").stdout))
    assert (chosen.fieldnames, [float(row["mean_gap"]) for row in chosen]) == (
        ["mean_gap", "accept"],
        [*ranking.mean_gap],
    )
    wrong = command("summary", out, "--columns", "meen")
    assert (wrong.returncode, "Did you mean 'mean'?" in wrong.stderr) == (2, True)


def test_a_papers_table_has_the_instances_by_one_factor_with_the_best_in_bold(ran):
    results, done = ghc.load(ran[0]), command("rank", ran[0], "--by", "accept", "--format", "latex")
    best = results.ranking().drop_duplicates("accept")[["accept", "t0", "beta"]]
    gaps = results.summary().merge(best).pivot(index="cities", columns="accept", values="gap")
    rows = [line.removesuffix(r"\\").split("&") for line in done.stdout.splitlines() if "&" in line]
    for row, (_, expected) in zip(rows[1:3], gaps.iterrows(), strict=True):
        cells = [f"{expected[name.strip()]:.2f}" for name in rows[0][1:]]
        least = f"{expected.min():.2f}"
        assert [cell.strip() for cell in row[1:]] == [rf"\textbf{{{c}}}" if c == least else c for c in cells]
    assert "annealing is shown at its best, with t0 = " in done.stderr


def test_iohinspector_reads_the_traces_back(ran, tmp_path):
    """In a process of its own, since one that has loaded Polars makes no children."""
    assert command("export", ran[0], "--output", tmp_path / "ioh").returncode == 0
    script = """
import glob, sys, iohinspector
manager = iohinspector.DataManager()
manager.add_folders(sorted(glob.glob(sys.argv[1] + "/*")))
chosen = manager.select(algorithms=["accept = annealing, t0 = 300, beta = 0.7"], dimensions=[25])
print(manager.n_runs, chosen.load(monotonic=False, include_meta_data=True).write_json(), sep="\\n")
"""
    count, points = subprocess.check_output([sys.executable, "-c", script, tmp_path / "ioh"], text=True).splitlines()
    results = ghc.load(ran[0])
    run = results.runs.query("accept == 'annealing' and t0 == 300 and beta == 0.7 and cities == 25").iloc[3]
    trace = results.traces().query("config == @run.config and replication == 3").set_index("evaluations").best_cost
    read = np.array([(p["evaluations"], p["raw_y"]) for p in json.loads(points) if p["instance"] == 4])
    assert int(count) == len(results.runs)
    assert read[:, 1] == pytest.approx(trace[read[:, 0] - 1].tolist())
    assert (len(set(read[:, 1])), *read[-1]) == pytest.approx((trace.nunique(), 2001, run.best_cost))
    assert "new or empty folder" in command("export", ran[0], "--output", tmp_path / "ioh").stderr


@pytest.mark.parametrize("form", ["table", "markdown", "latex"])
def test_columns_that_are_asked_for_are_printed_whole(capsys, form):
    vectors = [[0.123456] * 6 + [last] for last in (0.25, 0.75)]
    print_table([{"switch": vector} for vector in vectors], Format(form), "all")
    printed = capsys.readouterr().out
    assert all(json.dumps(vector)[1:-1] in printed for vector in vectors)


def test_the_conclusion_of_a_comparison_is_a_column_in_every_format(ran):
    done = command("compare", ran[0], "--by", "beta", "--format", "markdown", "--columns", "a,conclusion")
    assert ghc.load(ran[0]).compare("beta").conclusion[0] in done.stdout


def test_the_best_solution_comes_in_the_format_with_its_text_kept_as_text(run, tmp_path):
    problem = ghc.Problem(ghc.Grid(label=["=1+1", "b"], config=[1, 2]), lambda x: x["config"] + (x["label"] == "b"))
    run(problem, budget=4, out=tmp_path)
    (row,) = csv.DictReader(io.StringIO(command("summary", tmp_path, "--best", "--format", "csv").stdout))
    assert (row["label"], row["design.config"], row["best_cost"]) == ("'=1+1", "1", "1.0")


def test_each_instances_best_solution_is_a_row(ran):
    rows = json.loads(command("summary", ran[0], "--best", "--format", "json").stdout)
    assert [row["best_cost"] for row in rows] == ghc.load(ran[0]).runs.groupby("cities").best_cost.min().tolist()
    assert [sorted(row["design"]) for row in rows] == [list(range(15)), list(range(25))]


@pytest.mark.filterwarnings("ignore:no feasible solution")
def test_exported_runs_that_were_infeasible_count_against_the_success_rate(run, tmp_path):
    def cost(x):
        return [np.inf, np.inf, np.inf, np.inf, 2.0, 1.0][x.sum()]

    problem = ghc.Problem(ghc.Bits(5), cost)
    runs = run(problem, accept="monte-carlo", K=1, N=4, trace=True, out=tmp_path / "out").runs
    lost, late = np.isinf(runs.best_cost).sum(), (np.isinf(runs.initial_cost) & np.isfinite(runs.best_cost)).sum()
    assert min(lost, late) > 0
    assert f"{lost} runs found no feasible" in command("export", tmp_path / "out", "--output", tmp_path / "ioh").stderr
    script = """
import sys, iohinspector
manager = iohinspector.DataManager()
manager.add_folder(sys.argv[1])
points = manager.load(monotonic=False, include_meta_data=True).to_pandas()
print(*points.groupby("instance").raw_y.min())
"""
    read = subprocess.check_output([sys.executable, "-c", script, tmp_path / "ioh/combination-1"], text=True)
    assert list(map(float, read.split())) == runs.best_cost.tolist()


def test_a_table_of_one_factor_by_another_has_each_cells_best_with_its_interval_and_marks(ran):
    ranking = ghc.load(ran[0]).ranking()
    best = ranking.drop_duplicates(["accept", "beta"]).fillna({"beta": 0}).set_index(["accept", "beta"])
    data = json.loads(command("rank", ran[0], "--by", "accept,beta", "--format", "json").stdout)
    assert len(data) == len(best) == 7
    for row in data:
        own = best.loc[row["accept"], row["beta"] or 0]
        numbers = ["mean_gap", "ci_low", "ci_high"]
        assert [row[name] for name in numbers] == pytest.approx(own[numbers].tolist())
        assert (row["tied"], row["best"]) == (own.tied, own["rank"] == 1)
    head, _, *lines = command("rank", ran[0], "--by", "accept,beta", "--format", "markdown").stdout.splitlines()
    assert head.replace(" ", "") == "|acceptbybeta|0.5|0.7|0.99|nobeta|"
    cells = [cell.strip() for line in lines for cell in line.split("|")[2:-1] if "±" in cell]
    for row, cell in zip(data, cells, strict=True):
        mean, margin = map(float, cell.strip("*").split("±"))
        assert (mean, margin) == pytest.approx((row["mean_gap"], row["ci_high"] - row["mean_gap"]), abs=0.051)
        assert cell.count("*") == (6 if row["best"] else 4 * row["tied"])


def test_a_table_by_a_setting_of_the_instance_has_a_best_for_each_value(ran):
    results = ghc.load(ran[0])
    rows = json.loads(command("rank", ran[0], "--by", "cities,accept", "--format", "json").stdout)
    chosen = results.summary().merge(results.ranking().drop_duplicates("accept")[["accept", "t0", "beta"]])
    assert {(row["cities"], row["accept"]): row["mean_gap"] for row in rows} == pytest.approx(
        chosen.set_index(["cities", "accept"]).gap.to_dict()
    )
    assert [row["cities"] for row in rows if row["best"]] == [15, 25]
    assert not any(row["tied"] for row in rows if row["accept"] == "monte-carlo")
