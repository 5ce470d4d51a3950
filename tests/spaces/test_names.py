import datetime
import json

import numpy as np
import pandas as pd
import pytest

import ghc_ray as ghc
from ghc_ray.study.reading import read

STAFF, DAYS = ["Ana", "Bo", "Cy"], pd.date_range("2030-01-01", periods=2)


def start(space, initial):
    """The integers that `initial` stands for."""
    (configuration,) = read(None, {"problem": ghc.Problem(space, len), "initial": initial}).configurations
    json.dumps(configuration.settings, allow_nan=False)
    return configuration.model.initial


@pytest.mark.parametrize(
    ("space", "initial", "expected"),
    [
        (ghc.Permutation(STAFF), ["Cy", "Ana", "Bo"], [2, 0, 1]),
        (ghc.Permutation(STAFF), pd.Series(["Cy", "Ana", "Bo"], [5, 5, 1]), [2, 0, 1]),
        (ghc.Permutation(pd.Index(STAFF)), pd.Index(["Cy", "Ana", "Bo"]), [2, 0, 1]),
        (ghc.Permutation(STAFF), np.array([2, 0, 1]), [2, 0, 1]),
        (ghc.Permutation([2, 0, 1]), [0, 1, 2], [1, 2, 0]),  # where both would fit, they are names
        (ghc.Integers(DAYS, STAFF), pd.Series(["Bo", "Cy"], DAYS[::-1]), [2, 1]),
        (ghc.Integers([101, 102], 5), {"102": 4, "101": 0}, [0, 4]),  # TOML's keys are text
        (ghc.Integers(2, STAFF), ["Cy", "Cy"], [2, 2]),
        (ghc.Integers(2, 3), pd.Series([2, 1]), [2, 1]),
        (ghc.Bits(STAFF), {"Cy": True, "Ana": False, "Bo": 1}, [0, 1, 1]),
        (ghc.Bits(STAFF), ["Cy"], [0, 0, 1]),
        (ghc.Bits(STAFF), {"Cy", "Ana"}, [1, 0, 1]),
        (ghc.Bits(STAFF), [], [0, 0, 0]),
        (ghc.Subset(STAFF, 2), ["Cy", "Ana"], [2, 0]),
        (ghc.Subset(STAFF, 2), pd.Series([True, False, True], STAFF), [0, 2]),
        (ghc.Subset(5, 1), pd.Series([1]), [1]),
        (ghc.Grid(a=[3, None], b=[(1, 2), (3, 4)]), {"a": None, "b": (3, 4)}, [1, 1]),
        (ghc.Grid(a=[1, 2], b=[0.5, 1.0]), pd.Series({"a": 2, "b": 0.5}), [1, 0]),
        (ghc.Product(a=ghc.Bits(1), b=ghc.Integers(["x"], STAFF)), {"b": pd.Series({"x": "Cy"}), "a": [1]}, [1, 2]),
    ],
)
def test_initial_takes_a_design_by_names(space, initial, expected):
    assert start(space, initial) == expected


def test_a_table_of_what_is_allowed_is_read_by_its_labels():
    allowed = pd.DataFrame({"late": [False, True, True], "early": [True, True, False]}, ["Cy", "Ana", "Bo"])
    assert set(ghc.Integers(STAFF, ["early", "late"], allowed).solutions({})) == {(0, 1, 0), (1, 1, 0)}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ghc.Permutation("abc"), "or a list of as many names"),
        (lambda: ghc.Permutation({"a", "b"}), "or a list of as many names"),
        (lambda: ghc.Bits([]), "from 1 to"),
        (lambda: ghc.Bits(range(10**9)), "the limit is 10,000,000"),
        (lambda: ghc.Integers(["a", "a"], 2), "lists a value twice: 'a'"),
        (lambda: ghc.Integers(pd.Series(["a", np.nan]), 2), "a missing value"),
        (lambda: ghc.Permutation(3, repeats=0), "repeats = 0"),
        (lambda: ghc.Subset(3, 4), "from 1 to 3, and is 4"),
        (lambda: ghc.Integers(2, 3, allowed=np.ones((3, 2))), "a row for each of 2 entries.*Transpose it"),
        (lambda: ghc.Integers(1, 2, allowed=[[1, np.nan]]), "true and false, not nan"),
        (lambda: ghc.Integers(STAFF, 1, allowed=[[1], [0], [1]]), "no value for entry 'Bo'"),
        (lambda: ghc.Integers(["Ana"], 1, allowed=pd.DataFrame([[True]], ["Anna"])), "Did you mean 'Ana'"),
        (lambda: ghc.Product(), "named spaces"),
        (lambda: ghc.Product(a=3), "part 'a' must be a Permutation"),
        (lambda: ghc.Problem(ghc.Space(), len), "needs a `size`"),
        (lambda: start(ghc.Permutation(STAFF), ["Ana", "Bob", "Cy"]), "Did you mean 'Bo'"),
        (lambda: start(ghc.Permutation(STAFF), {"Ana": 1, "Bo": 2, "Cy": 0}), "an order is a list"),
        (lambda: start(ghc.Permutation(STAFF, repeats=2), STAFF + ["Ana"] * 3), "'Bo' has only 1"),
        (lambda: start(ghc.Subset(STAFF, 2), ["Bo", "Bo"]), "2 different"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(ghc.InputError, match=message):
        make()


def test_any_hashable_value_reaches_the_cost_and_the_stored_results(run):
    day = datetime.date(2030, 1, 2)
    space = ghc.Grid(depth=[3, None], layers=[(8,), (8, 4)], rule=[min, max], day=[day, "never"])
    wanted = {"depth": None, "layers": (8, 4), "rule": max, "day": day}
    problem = ghc.Problem(space, lambda x: sum(x[name] != value for name, value in wanted.items()))
    study = {"K": 5, "N": 40, "initial": wanted | {"depth": 3, "rule": min}}
    assert ghc.solve(problem, **study).design == wanted
    results = run(problem, **study, replications=1)
    stored = results.designs().iloc[0]
    assert stored[list(wanted)].tolist() == [None, (8, 4), "max", "2030-01-02"]
    assert results.describe().endswith(
        "  depth   None\n  layers  (8, 4)\n  rule    max\n  day     2030-01-02\n"
        "Changes from initial: 2\n  depth  3 -> None\n  rule   min -> max"
    )
    assert results.replay(stored.config, problem=problem).differences == {}


def test_names_change_the_id_and_not_the_run():
    runs = [ghc.solve(ghc.Problem(ghc.Permutation(n), lambda x: x @ [3, 1, 2]), K=2, N=3) for n in (3, STAFF)]
    assert (runs[0].best_solution, runs[0].accepted) == (runs[1].best_solution, runs[1].accepted)
    assert (runs[1].design, runs[0].config != runs[1].config) == ([STAFF[i] for i in runs[1].best_solution], True)


def test_a_cost_that_expects_names_is_told_that_it_gets_positions():
    hours = dict.fromkeys(STAFF, 8)
    problem = ghc.Problem(ghc.Lists(STAFF, 1), lambda lists: sum(hours[name] for name in lists[0]))
    with pytest.raises(KeyError, match=r"It was given \[\[\d, \d, \d\]\]: positions in the space's list of names"):
        ghc.solve(problem, K=1, N=1)


def test_the_warning_about_truth_values_points_to_the_users_line():
    with pytest.warns(ghc.StudyWarning, match="returns true or false") as caught:
        ghc.solve(ghc.Problem(ghc.Bits(STAFF), sum, constraints={"few": lambda x: x.sum() > 2}), K=1, N=9)
    assert caught[0].filename == __file__


SPELLINGS = [DAYS, DAYS.date, DAYS.to_pydatetime(), DAYS.strftime("%F"), DAYS.to_numpy(), DAYS.to_numpy("M8[D]")]


@pytest.mark.parametrize("own", SPELLINGS)
def test_a_day_is_found_however_it_is_held_but_not_at_another_hour(own):
    space = ghc.Integers(own, STAFF)
    assert [start(space, {given[1]: "Bo", given[0]: "Cy"}) for given in SPELLINGS] == [[2, 1]] * len(SPELLINGS)
    with pytest.raises(ghc.InputError, match="is not among"):
        start(space, {DAYS[0] + pd.Timedelta(hours=9): "Cy", DAYS[1]: "Bo"})


def test_a_roster_of_days_is_described_in_lines_that_fit_and_without_midnight():
    days = pd.date_range("2030-01-01", periods=14)
    rules = {"cover": lambda x: {(day, "early"): -1 for day in days}, "rest": lambda x: pd.Series(-1, days)}
    text = ghc.solve(
        ghc.Problem(ghc.Table(["a long name of a ward"], days, 2), np.sum, constraints=rules), K=1, N=1
    ).describe()
    assert "at cover[2030-01-01, early] and 13 more" in text
    assert "at rest[2030-01-01] and 13 more" in text
    assert max(map(len, text.splitlines())) <= 110
