import math

import pandas as pd
import pytest

import ghc_ray as ghc

GRID = ghc.Grid(w=range(0, 100, 5), depth=ghc.Range(0, 2), metal=["Al", "007", None])
OLD = pd.DataFrame(
    {"w": [5, 40, 90], "depth": [0.25, 1.5, 2], "metal": ["Al", "007", None], "cost": [9.5, -1000.5, 3], "sag": [-1, -2, 4]}
)  # fmt: skip


def counting(space, cost, **options):
    calls = []
    return ghc.Problem(space, lambda x, *rng: calls.append(x) or cost(x), **options), calls


def beam(x):
    return {"cost": (x["w"] - 60) ** 2 + x["depth"], "sag": 0.5 - x["depth"]}


BEAM = ghc.Problem(GRID, beam, constraints=["sag"])


def test_known_designs_are_not_called_and_are_outside_the_budget():
    problem, calls = counting(ghc.Grid(w=range(1, 7)), lambda x: abs(x["w"] - 4))
    best = ghc.solve(problem, budget=3, known=pd.DataFrame({"w": [1, 2, 6], "cost": [3, 2, 2]}), initial={"w": 2})
    assert (best.best_cost, best.evaluations, sorted(x["w"] for x in calls)) == (0, 3, [3, 4, 5])


def test_a_known_design_can_be_the_answer_and_stays_out_of_the_calls(run):
    results = run(BEAM, budget=4, known=OLD, trace=True)
    best = results.best
    assert (best.design, best.best_cost, best.best_at) == ({"w": 40, "depth": 1.5, "metal": "007"}, -1000.5, 0)
    assert (best.constraint_values, results.calls().call.tolist()) == ([-2], [1, 2, 3, 4])
    assert "That design was known before" in str(results)
    assert results.replay(best.config, problem=BEAM, known=OLD).differences == {}


@pytest.mark.parametrize("values", [range(0, 100, 10), ghc.Range(0, 90, 10)], ids=["list", "range"])
def test_rows_off_the_grid_guide_the_search_but_are_never_its_answer(values, capsys):
    old = pd.DataFrame([(a, b) for a in range(3, 99, 16) for b in range(-3, 99, 16)], columns=["a", "b"])
    problem, calls = counting(ghc.Grid(a=values, b=values), lambda x: (x["a"] - 67) ** 2 + (x["b"] - 29) ** 2)
    best = ghc.solve(problem, budget=4, known=old.assign(cost=(old.a - 67) ** 2 + (old.b - 29) ** 2))
    assert (best.design, best.best_cost, len(calls)) == ({"a": 70, "b": 30}, 10, 4)
    assert "42 rows off the grid" in capsys.readouterr().err


def test_rows_that_say_nothing_are_counted_and_left_out():
    odd = [{"metal": "wood"}, {"w": 5000}, {"w": None}, {"cost": math.nan}, {"cost": "crashed"}, {"sag": None}]
    rows = [OLD.iloc[0].to_dict() | {"cost": -1e9} | each for each in odd]
    with pytest.warns(ghc.StudyWarning, match="6 rows of 9 cannot be used. The first is row 4: metal = 'wood'"):
        assert ghc.solve(BEAM, budget=2, known=pd.concat([OLD, pd.DataFrame(rows)])).best_cost == -1000.5


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (OLD.to_csv(), "utf-8"),
        ("Runs of März\r\n\r\nW;Depth;METAL;Note;Cost;Sag\r\n5;0,25;al;x;9,5;-1\r\n;;;;;\r\n40;1,5;007;;-1.000,5;-2\r\n90;2;;;3;4\r\n", "cp1252"),
        (OLD.rename(columns={"w": "params_w", "cost": "value"}).to_csv(sep="\t", index=False), "utf-16"),
    ],
    ids=["pandas", "spreadsheet", "Optuna"],
)  # fmt: skip
def test_a_file_gives_the_same_study_as_the_table(tmp_path, text, encoding):
    (tmp_path / "old.csv").write_bytes(text.encode(encoding))
    assert ghc.solve(BEAM, budget=1, known=tmp_path / "old.csv").config == ghc.solve(BEAM, budget=1, known=OLD).config


@pytest.mark.slow
@pytest.mark.parametrize(
    "space",
    [
        ghc.Grid(cost=range(6), call=[None, 1, 2]),
        ghc.Sequences({"cut": {"depth": range(8)}, "coat": {"kind": ["wax"]}}),
        ghc.Product(order=ghc.Permutation(3), size=ghc.Grid(a=[1, 2, 3])),
    ],
    ids=repr,
)
@pytest.mark.parametrize("form", ["results", "calls", "file"])
def test_studies_that_hand_on_their_results_try_all_18_designs_once(run, tmp_path, space, form):
    problem, calls = counting(space, lambda x: len(repr(x)) % 7, constraints={"short": lambda x: len(repr(x)) - 900})
    first = run(problem, budget=7)
    first.calls().to_csv(tmp_path / "calls.csv")
    second = run(problem, budget=6, known={"results": first, "calls": first.calls(), "file": tmp_path / "calls.csv"}[form])  # fmt: skip
    third = run(problem, budget=50, known=second)
    assert (len(calls), len(third.calls())) == (18, 5)


@pytest.mark.filterwarnings("ignore:a run confirmed no design")
def test_under_noise_each_row_is_a_draw():
    problem = ghc.Problem(ghc.Grid(a=range(3)), lambda x, rng: {"cost": x["a"], "late": rng.normal(1 - x["a"] * 0.9)}, constraints=["late"], noisy=True)  # fmt: skip
    old = [{"a": a, "cost": a, "late": 1 - a * 0.9 + sign} for a in range(3) for sign in (-1, 1) * 20]
    best = ghc.solve(problem, budget=4, known=old)
    assert (best.design, best.confirmed, best.constraint_se[0] < 0.2) == ({"a": 2}, True, True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"budget": 2, "known": OLD.rename(columns={"depth": "depht"})}, "no column 'depth'. Did you mean 'depht'"),
        ({"budget": 2, "known": OLD.drop(columns="sag")}, "no column 'sag'"),
        ({"budget": 2, "known": OLD.assign(metal="tin")}, "no row can be used; row 1: metal = 'tin'"),
        ({"budget": 2, "known": "lost.csv"}, "no such file or results folder"),
        ({"K": 2, "N": 2, "known": OLD}, "needs `budget`"),
    ],
)
def test_bad_input_names_its_cause(settings, message):
    with pytest.raises(ghc.InputError, match=message):
        ghc.solve(BEAM, **settings)


def test_a_folder_that_varied_another_parameter_is_refused(run):
    earlier = run(ghc.Problem(ghc.Grid(a=range(9), b=range(9)), len), budget=4)
    with pytest.raises(ghc.InputError, match="differ in 'b', which this space lacks"):
        ghc.solve(ghc.Problem(ghc.Grid(a=range(9)), len), budget=2, known=earlier)


def test_a_constraint_with_labels_comes_back_from_a_file(run, tmp_path):
    problem = ghc.Problem(ghc.Grid(a=range(4)), lambda x: {"cost": x["a"], "low": {"u": 1 - x["a"], "v": -9}}, constraints=["low"])  # fmt: skip
    run(problem, budget=4).calls().to_csv(tmp_path / "calls.csv")
    assert ghc.solve(problem, budget=1, known=tmp_path / "calls.csv").constraint_values == [0, -9]
