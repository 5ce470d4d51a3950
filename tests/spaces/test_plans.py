"""Lists and tables in studies: under each algorithm and kind of cost, and as they are shown."""

import sys

import numba
import numpy as np
import pytest

import ghc_ray as ghc
from tests.helpers import assert_same_rows, through_a_study

SPACE = ghc.Product(
    vans=ghc.Lists(["mill", "quay", "$shop$"], ["red", "blue", "grey", "old"], allowed=[[1, 1, 1, 0]] * 3),
    shifts=ghc.Table(["Ana", "Bo"], ["Mon", "Tue", "Wed"], ["-", "day", "night"]),
    doors=ghc.Bits(2),
)
SHOWN = """\
  vans
    blue  $shop$ > quay > mill
    Empty: red, grey, old
  shifts
         Mon Tue   Wed
    Ana  -   day   night
    Bo   day night -
  doors  [0, 0]
"""


def cost(x):
    blue, wanted = x["vans"][1], np.array([[0, 1, 2], [1, 2, 0]])
    stops = sum(10 + place * stop for place, stop in enumerate(blue[::-1]))
    return (x["shifts"] != wanted).sum() + x["doors"].sum() - stops


@pytest.mark.slow
def test_the_optimum_is_found_shown_drawn_and_replayed(run, tmp_path):
    study = {"problem": ghc.Problem(SPACE, cost), "K": 40, "N": 60, "M": 30, "replications": 2}
    runs = through_a_study(run, study | {"fill": "crossover"}, "algorithm", ["ghc", "ohc"])
    assert set(runs.best_cost) == {-35}
    results = run(**study | {"M": None})
    assert (results.describe() + "\n").endswith(SHOWN)
    results.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert [f">{text}</text>" in page for text in ("$shop$", "blue", "night", "Tue")] == [True] * 4
    again = ghc.solve(study["problem"], K=1, N=0, initial=results.designs().iloc[0].to_dict())
    assert again.best_cost == -35


@pytest.mark.slow
def test_every_kind_of_cost_gives_the_same_rows(run):
    study = {"K": 3, "N": 8, "replications": 3, "neighborhood": "mixed", "initial": "random"}
    plain = run(ghc.Problem(SPACE, cost), **study)
    for problem, more in (
        (ghc.Problem(SPACE, lambda rows: np.array([cost(row) for row in rows]), vectorized=True), {}),
        (ghc.Problem(SPACE, numba.njit(cost)), {}),
        (ghc.Problem(SPACE, cost), {"compile": True}),
    ):
        other = run(problem, **study, **more).runs
        assert (other.best_cost.tolist(), other.accepted.tolist()) == (
            plain.runs.best_cost.tolist(),
            plain.runs.accepted.tolist(),
        )
    table = ghc.Table(2, 3, 4)
    assert_same_rows(*(run(ghc.Problem(table, f), **study) for f in (corner, numba.njit(corner))), ignoring=["config"])


def corner(plan):
    return plan[1, 2] - plan[0, 1]


def test_a_command_gets_the_design_within_a_budget():
    script = "import json, sys; x = json.load(sys.stdin); print(len(x['vans'][0]) + (x['shifts'][1][1] > 0))"
    best = ghc.solve(ghc.Problem(SPACE, ghc.Command([sys.executable, "-S", "-c", script])), budget=15)
    assert best.best_cost == len(best.design["vans"]["red"]) + (best.design["shifts"]["Bo"]["Tue"] != "-") == 0


@pytest.mark.parametrize(
    ("space", "entries", "named"),
    [
        (ghc.Lists(["a", "b", "c"], ["red", "blue"]), [0, 2], "rule[blue] by 2"),
        (ghc.Lists(["a", "b", "c"], ["red", "blue"]), [0, 0, 2], "rule[c] by 2"),
        (ghc.Lists(["a", "b"], ["red", "blue"]), [0, 2], "rule[1] by 2"),  # it could be either
        (ghc.Table(["Ana", "Bo"], ["Mon", "Tue", "Wed"], 4), [[0, 0, 0], [0, 0, 2]], "rule[Bo, Wed] by 2"),
        (ghc.Table(["Ana", "Bo"], 2, 4), [0, 2], "rule[1] by 2"),
        (ghc.Table(["Ana", "Bo"], 3, 4), {"x": 0, "y": 2}, "rule[y] by 2"),
    ],
)
def test_a_broken_entry_is_named_by_its_list_or_row(space, entries, named):
    with pytest.warns(ghc.StudyWarning, match=named.replace("[", r"\[")):
        best = ghc.solve(ghc.Problem(space, lambda x: 0, constraints={"rule": lambda x: entries}), K=1, N=1)
    assert f"broken: {named}" in best.describe()


def test_a_wide_table_is_shown_in_blocks_of_columns():
    lines = ghc.solve(ghc.Problem(ghc.Table(2, 60, 2), np.sum), K=1, N=0).describe().splitlines()[1:]
    assert [word for line in lines[::3] for word in line.split()] == list(map(str, range(60)))
    assert (len(lines), max(map(len, lines)) < 120) == (6, True)
