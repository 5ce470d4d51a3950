"""An `initial` that is partial or out of date."""

import json

import numpy as np
import pandas as pd
import pytest

import ghc_ray as ghc
from ghc_ray.spaces.legend import decode
from ghc_ray.study.reading import read

STAFF, DAYS, JOBS = ["Ana", "Bo", "Cy"], ["Mon", "Tue"], ["mill", "quay", "shop"]
ROSTER = ghc.Table(STAFF, DAYS, ["-", "day"])
ROUTES = ghc.Lists(JOBS, ["red", "blue"], allowed=[[1, 1], [1, 1], [0, 1]])
FORGE = ghc.Sequences({"cast": {"heat": [1, 2, 3]}, "mill": {"feed": [4, 5]}}, mandatory=["cast"])
ALL_OFF = dict.fromkeys(DAYS, "-")


def start(space, initial, **settings):
    (configuration,) = read(None, {"problem": ghc.Problem(space, len), "initial": initial} | settings).configurations
    return decode(space.legend, configuration.model.initial)


@pytest.mark.parametrize(
    ("space", "initial", "design", "filled"),
    [
        (ghc.Permutation(STAFF), ["Cy"], ["Cy", "Ana", "Bo"], "'Ana', 'Bo'"),
        (ghc.Permutation(3), [None, 0, 1], [2, 0, 1], "2"),
        (ghc.Permutation(2, repeats=2), [1, 0, 1], [1, 0, 1, 0], "0"),
        (ghc.Subset(STAFF, 2), {"Cy"}, ["Ana", "Cy"], "'Ana'"),
        (ghc.Bits(STAFF), {"Ana": 1, "Cy": True}, {"Ana": 1, "Bo": 0, "Cy": 1}, "'Bo'"),
        (ghc.Bits(5), {"4": 1}, [0, 0, 0, 0, 1], "0, 1, 2 and 1 more"),
        (ghc.Integers(DAYS, STAFF), {"Tue": "Cy"}, {"Mon": "Ana", "Tue": "Cy"}, "entry 'Mon'"),
        (ghc.Integers(DAYS, 3), pd.Series([np.nan, 2], DAYS), {"Mon": 0, "Tue": 2}, "entry 'Mon'"),
        (ghc.Integers(1, STAFF, [[0, 0, 1]]), ["Bo"], ["Cy"], "entry 0"),
        (ghc.Grid(a=[1, 2, 8], b=["x", "y", "z"]), {"a": 7}, {"a": 8, "b": "y"}, "'a', 'b'"),
        (FORGE, {"sequence": "cast+mill", "mill.feed": 4}, {"sequence": "cast+mill", "cast.heat": 2, "mill.feed": 4}, "'cast.heat'"),
        (ROUTES, {"red": ["quay"], "blue": ["shop"]}, {"red": ["quay", "mill"], "blue": ["shop"]}, "item 'mill'"),
        (ROUTES, [["quay", "shop", "mill"]], {"red": ["quay", "mill"], "blue": ["shop"]}, "item 'shop'"),
        (ROSTER, {"Ana": ALL_OFF, "Bo": {"Tue": "day"}, "Cy": ["day", "-"]}, {"Ana": ALL_OFF, "Bo": {"Mon": "-", "Tue": "day"}, "Cy": {"Mon": "day", "Tue": "-"}}, "row 'Bo', column 'Mon'"),
        (ROSTER, {"Ana": ALL_OFF, "Bo": ALL_OFF}, dict.fromkeys(STAFF, ALL_OFF), "row 'Cy', column 'Mon'; row 'Cy', column 'Tue'"),
        (ghc.Product(a=ghc.Bits(1), b=ghc.Permutation(2)), {"b": [1, 0]}, {"a": [0], "b": [1, 0]}, "0 of a"),
    ],
)  # fmt: skip
def test_the_rest_is_filled_in_and_one_line_says_so(space, initial, design, filled, capsys):
    assert start(space, initial) == design
    assert capsys.readouterr().err == f"initial is partial or out of date; filled in {filled}\n"


def test_a_whole_solution_needs_no_word(capsys):
    assert start(ghc.Grid(a=[0.1 * 3, 1.0], b=[None, 2]), {"a": 0.3, "b": None}) == {"a": 0.1 * 3, "b": None}
    assert capsys.readouterr().err == ""


def test_a_dataframe_is_read_by_its_labels():
    plan = pd.DataFrame({"Tue": ["day", "-"], "Mon": ["-", "day"]}, ["Cy", "Ana"])
    design = {"Ana": {"Mon": "day", "Tue": "-"}, "Bo": ALL_OFF, "Cy": {"Mon": "-", "Tue": "day"}}
    assert start(ROSTER, plan) == design
    assert start(ghc.Product(plan=ROSTER), {"plan": plan}) == {"plan": design}


@pytest.mark.parametrize(
    ("space", "initial", "message"),
    [
        (ghc.Permutation(STAFF), ["Bob"], "Did you mean 'Bo'"),
        (ghc.Permutation(STAFF), ["Bo", "Bo"], "each of its names once"),
        (ghc.Permutation(3), [3], "each of 0 to 2 once"),
        (ghc.Integers(DAYS, STAFF), {"Mon": "Anna"}, "Did you mean 'Ana'"),
        (ghc.Integers(2, 3), [1], "2 entries here, not 1"),
        (ghc.Integers(2, 3), [None, 3], "entry 1 is 3"),
        (ghc.Grid(a=[1, 2], b=["x", "y"]), {"b": "w"}, "not among"),
        (ROUTES, [["mill"], ["quai"]], "Did you mean 'quay'"),
        (ROUTES, {"green": []}, "'green' is not among"),
        (ROUTES, [["mill"], ["mill"]], "must come once, not 2 times"),
        (ROSTER, pd.DataFrame({"Mon": ["day"]}, ["Anna"]), "Did you mean 'Ana'"),
        (ROSTER, pd.DataFrame({"Mon": ["day", "-"]}, ["Bo", "Bo"]), "the row 'Bo' comes twice"),
        (ghc.Product(a=ghc.Bits(1)), {"b": [1]}, "no part 'b'"),
    ],
)
def test_an_unknown_name_or_a_contradiction_stays_an_error(space, initial, message):
    with pytest.raises(ghc.InputError, match=message):
        start(space, initial)


def test_each_of_several_designs_must_be_whole():
    with pytest.raises(ghc.InputError, match="design 2: the solution lacks 'b'"):
        start(ghc.Grid(a=[1, 2], b=[3, 4]), [{"a": 1, "b": 3}, {"a": 2}], budget=5)


def wanting(space, design):
    """A problem whose one best solution is this design."""
    form = sorted if isinstance(space, ghc.Subset) else repr
    wanted = form(space.argument(np.array(space.encode(design))))
    return ghc.Problem(space, lambda x: form(x) != wanted)


@pytest.mark.parametrize(
    ("space", "initial", "design", "lines"),
    [
        (ROUTES, {"red": ["quay", "mill"]}, [["mill", "quay"], ["shop"]], ["shop  new -> blue", "red   in another order"]),
        (ROUTES, [["shop", "mill"], ["quay"]], [["mill"], ["quay", "shop"]], ["shop  red -> blue"]),
        (ROSTER, [[0, None], [0, 1], [0, 0]], [[0, 1], [0, 0], [0, 0]], ["Bo, Tue   day -> -", "Ana, Tue  new -> day"]),
        (ghc.Grid(seats=[100, 200, 300]), {"seats": 180}, {"seats": 300}, ["seats  new -> 300"]),
        (ghc.Subset(STAFF, 2), ["Cy", "Ana"], ["Bo", "Cy"], ["Ana  dropped", "Bo   added"]),
        (ghc.Product(a=ghc.Bits(2)), {"a": [0, 0]}, {"a": [0, 1]}, ["a, 1  0 -> 1"]),
    ],
)  # fmt: skip
def test_describe_lists_what_changed(space, initial, design, lines):
    best = ghc.solve(wanting(space, design), initial=initial, K=1, N=500, accept="monte-carlo")
    changes = best.describe().partition(f"Changes from initial: {len(lines)}\n")[2]
    assert (best.best_cost, [line[2:] for line in changes.splitlines()]) == (0, lines)
    assert ghc.solve(wanting(space, design), initial=design, N=0).describe().endswith("Nothing changed from initial")


def test_days_are_read_and_shown_as_people_write_them(capsys):
    problem = ghc.Problem(ghc.Table(STAFF[:1], pd.date_range("2030-01-01", periods=2), 2), np.sum)
    best = ghc.solve(problem, initial={"Ana": {"2030-01-02": 1}}, fixed=["2030-01-02"], K=1, N=9)
    assert best.describe().splitlines()[1:3] == ["       2030-01-01 2030-01-02", "  Ana  0          1"]
    assert capsys.readouterr().err.endswith("row 'Ana', column '2030-01-01'\n")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_plan_may_be_a_json_file_or_an_earlier_result(write, encoding):
    space, design = ghc.Lists(["Zoë", "Bo"], DAYS), {"Mon": ["Bo", "Zoë"], "Tue": []}
    assert start(space, write("plan.JSON", json.dumps(design, ensure_ascii=False).encode(encoding))) == design
    assert start(space, ghc.solve(ghc.Problem(space, len), initial=design, N=0)) == design
    with pytest.raises(ghc.InputError, match="not valid JSON"):
        start(space, write("plan.json", "{"))


def test_faults_of_a_plan_from_a_spreadsheet_name_their_cause(tmp_path):
    plan = pd.DataFrame("day", STAFF, DAYS)
    plan.loc["Bo", "Tue"] = "sick"
    plan.to_csv(file := tmp_path / "plan.csv")
    for initial, message in [
        (pd.read_csv(file, index_col=0), "row 'Bo', column 'Tue': 'sick' is not among"),
        (pd.read_csv(file), "row 'Bo', column 'Tue': 'sick' is not among"),
        (plan.set_index("Mon"), "^initial: the column of the rows' names: 'day' is not among"),
        (plan.rename({"Cy": "Cyy"}).reset_index(), "'Cyy' is not among"),
        (plan.rename(columns={"Mon": "Mno"}).reset_index(drop=True), "'Mno' is not among"),
        (plan[1:].reset_index(drop=True), "expected 3 rows, not 2; only those given by name may be fewer"),
        (plan.T, "rows and columns are swapped"),
        (plan.to_dict(), "rows and columns are swapped"),
        (str(file), "read a table with pandas"),
    ]:
        with pytest.raises(ghc.InputError, match=message):
            start(ROSTER, initial)


@pytest.mark.parametrize("heading", [None, "Name"])
@pytest.mark.parametrize("index_col", [None, 0])
def test_a_sheet_is_read_by_the_names_in_its_first_column(tmp_path, capsys, heading, index_col):
    design = {"Ana": {"Mon": "day", "Tue": "-"}, "Bo": ALL_OFF, "Cy": {"Mon": "-", "Tue": "day"}}
    pd.DataFrame(design).T[::-1].rename_axis(heading).to_excel(file := tmp_path / "plan.xlsx")
    assert start(ROSTER, pd.read_excel(file, index_col=index_col)) == design
    pd.read_excel(file).rename(columns={"Unnamed: 0": "Who"}).to_excel(file)  # now its rows are counted as well
    assert start(ROSTER, pd.read_excel(file, index_col=index_col)) == design
    assert not capsys.readouterr().err


def test_a_sheet_without_names_is_read_in_order_and_a_line_says_so(capsys):
    design = start(ROSTER, pd.DataFrame({"Mon": ["-", "-", "day"], "Tue": "-"}))
    assert design == {"Ana": ALL_OFF, "Bo": ALL_OFF, "Cy": {"Mon": "day", "Tue": "-"}}
    assert capsys.readouterr().err == "the rows have no names, so they are taken in this order: ['Ana', 'Bo', 'Cy']\n"
