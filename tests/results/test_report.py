import html
import math
import os
import re
import shutil
import subprocess

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ghc_ray as ghc
from tests.helpers import command

pytestmark = pytest.mark.slow

NASTY = "<script>document.title='run'</script> $x_1^$ & _"


@pytest.fixture
def results(run, write, tmp_path):
    points = write("p.csv", f"name,x,y\n{NASTY},0,0\nB,5,3\nC,2,0\nD,0,3\nE,5,0\nF,2,3")
    return run(
        "tsp",
        instance=points,
        N=5,
        trace=True,
        target=16,
        sweep={"K": [1, 4], "accept": ["local", "monte-carlo"]},
        out=tmp_path / "out",
    )


def test_the_page_in_a_browser(results, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("there is no Chromium on the PATH")
    results.report(tmp_path / "page.html")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync".split()  # noqa: SIM905
    flags += ["--no-sandbox"] * (os.geteuid() == 0) + [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    page = subprocess.run(
        [browser, *flags, "--dump-dom", (tmp_path / "page.html").as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    assert page.count("<svg") == 7
    assert "accept matters" in page
    assert "<script" not in page
    assert (
        page.count("&lt;script&gt;document.title='run'&lt;/script&gt; $x_1^$") == 2
    )  # in the drawing, and in the text
    assert not re.search(r"(src|href)=.(http|//)", page)


def test_the_commands_compare_save_figures_and_replay(results, tmp_path):
    out, config = tmp_path / "out", results.runs.config[0]
    assert "is better than" in command("compare", out, "--by", "accept").stdout
    command("report", out, "--output", tmp_path / "p.html", "--figures", tmp_path / "f", "--figure-format", "pdf")
    assert {file.stem for file in tmp_path.glob("f/*.pdf")} == {
        "ranking",
        "effects",
        "costs",
        "sweep",
        "convergence",
        "run_lengths",
        "best_solution",
    }
    assert "<table" in results._repr_html_()
    assert not results.replay(config[:8], 2).differences

    for file in out.glob("runs/*.parquet"):
        table = pq.read_table(file)
        pq.write_table(
            table.set_column(table.column_names.index("accepted"), "accepted", pa.array([99] * len(table))), file
        )
    differing = command("replay", out, "--config", config, "--replication", 2)
    assert (
        differing.returncode,
        "accepted differs: stored 99" in differing.stderr,
        "current_cost" in differing.stdout,
    ) == (1, True, True)
    (tmp_path / "p.csv").write_text("x,y\n0,0\n1,1")
    with pytest.raises(ghc.InputError, match="has changed"):
        results.replay(config)


def test_a_thousand_configurations_make_a_small_page(run, tmp_path):
    run("tsp", cities=8, replications=2, sweep={"K": range(1, 41), "N": range(1, 26)}).report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert len(page) < 400_000
    assert "Mean cost over K and N" in page


@pytest.mark.parametrize(
    "study",
    [
        {"problem": "tsp", "cities": 9, "seconds": 0.02},
        {"problem": "tsp", "cities": 9, "seconds": 5, "target": 4000, "stop_at_target": True},
        {"problem": "mtsp", "cities": 9, "subsets": 3, "subset_size": 7, "algorithm": "sghc", "N": 9},
        {"problem": ghc.Problem(ghc.Bits(6), sum), "algorithm": "ohc", "M": 5},
    ],
    ids=["timed", "stopped", "sghc", "ohc"],
)
def test_every_algorithm_replays(run, study):
    results = run(**study, K=4, replications=2)
    objects = {} if isinstance(study["problem"], str) else {"problem": study["problem"]}
    again = results.replay(results.runs.config[0], 1, **objects)
    assert (again.differences, again.best_cost) == ({}, results.runs.best_cost[1])
    assert again.trace_points[-1]["evaluations"] == again.evaluations


def test_a_page_for_a_study_with_infeasible_and_failed_runs(run, tmp_path):
    problem = ghc.Problem(ghc.Bits(3), lambda x: [None, 1, math.inf, math.inf][x.sum()])
    with pytest.warns(ghc.StudyWarning):
        run(problem, K=1, trace=True, sweep={"N": [0, 1], "accept": ["local", "monte-carlo"]}).report(
            tmp_path / "page.html"
        )
    assert "must return a number, not None" in (tmp_path / "page.html").read_text()


def test_one_run_has_a_page_of_its_own_kind(run, tmp_path):
    results = run("tsp", cities=9, K=3, N=50, trace=True, replications=1)
    results.report(tmp_path / "page.html")
    page, row = (tmp_path / "page.html").read_text(), results.runs.iloc[0]
    assert f"{100 * (1 - row.best_cost / row.initial_cost):.3g}% below the start" in page
    assert [word in page for word in ("How the search went", "The best tour", "diamond", "Ranking")] == [1, 1, 0, 0]


def test_several_instances_meet_as_gaps_and_each_has_its_best_by_name(run, tmp_path):
    sweep = {"cities": [6, 9, 40], "accept": ["local", "annealing", "monte-carlo"], "K": [2, 8], "N": [9, 90]}
    results = run("tsp", trace=True, replications=5, sweep=sweep)
    figures, best = results.figures(), results.runs.groupby("cities").best_cost.min()
    assert {"instances", "critical_difference", "convergence", "sweep"} <= figures.keys()
    assert figures["convergence"].axes[0].get_yscale() != "linear"
    assert f"{best[40]:,.8g}" in figures["best_solution_3"].get_suptitle()
    assert "critical difference 1.13" in figures["critical_difference"].axes[0].get_xlabel()  # 1.960 sqrt(1 / 3)
    results.report(tmp_path / "page.html")
    assert f"cities = 40: {best[40]:,.10g}" in (tmp_path / "page.html").read_text()


def test_timed_runs_converge_along_seconds_whatever_their_pace(run):
    results = run("tsp", cities=100, seconds=0.05, replications=3, trace=True, sweep={"algorithm": ["ghc", "ohc"]})
    (axes,) = results.figures()["convergence"].axes
    longest = results.runs.groupby("algorithm").elapsed.max()
    assert axes.get_xlabel().startswith("seconds")
    assert sorted(line.get_xdata()[-1] for line in axes.get_lines()) == pytest.approx(sorted(longest))


def test_the_page_shows_a_replay_that_works_for_a_python_object(run, tmp_path):
    problem = ghc.Problem(ghc.Bits(5), sum)
    run(problem, K=2, N=5, replications=2).report(tmp_path / "page.html")
    (call,) = re.findall(r"<pre>(ghc.load.*)</pre>", html.unescape((tmp_path / "page.html").read_text()))
    assert eval(call, {"ghc": ghc, "problem": problem}) == {}


def test_a_noisy_replay_tells_its_draws_from_the_stored_mean(run, write, tmp_path):
    text = "import ghc_ray as ghc\nproblem = ghc.Problem(ghc.Bits(5), lambda x, rng: sum(x) + rng.random(), noisy=True)"
    row = run(f"{write('noisy.py', text)}:problem", K=2, N=5, replications=1, out=tmp_path / "out").runs.iloc[0]
    said = command("replay", tmp_path / "out", "--config", row.config).stderr
    assert f"single draws; the best design's mean over fresh ones is {row.best_cost:g}\nthe run matches" in said
