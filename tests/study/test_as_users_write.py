"""Problems and calls as people write them who come from other tools: each is understood, or gets a warning."""

import itertools
import re
import warnings

import numba
import numpy as np
import pandas as pd
import pytest

import ghc_ray as ghc
from ghc_ray.spaces.space import description_of
from ghc_ray.study import preflight
from ghc_ray.study.reading import read

SHORT = {"K": 5, "N": 20, "accept": "local"}


@pytest.mark.parametrize(
    "space",
    [lambda **grid: ghc.Grid(**grid), lambda **grid: ghc.Sequences({"fit": grid}, mandatory=["fit"])],
    ids=["Grid", "Sequences"],
)
def test_whole_numbers_among_fractions_arrive_as_given(space):
    seen = set()
    problem = ghc.Problem(space(n=[0.25, 1, 3, np.int64(6)]), lambda x: seen.update(map(repr, x.values())) or 0)
    best = ghc.solve(problem, **SHORT)
    assert seen - {"True"} == {"0.25", "1", "3", "6"}
    assert repr([*best.design.values()][-1]) in seen


def test_so_they_do_for_a_command_and_in_a_folder_while_arrays_hold_floats(run):
    grid, length = ghc.Grid(n=[0.25, 3]), ghc.Command(["awk", "{ print length($0) }"])
    results = run(ghc.Problem(grid, length), budget=2)
    assert (results.calls().set_index("n").cost.to_dict(), "  n  3\n" in results.describe() + "\n") == (
        {0.25: 11, 3: 8},
        True,
    )
    assert (
        description_of(grid).arguments(np.array([[0], [1]]))["n"].dtype
        == description_of(grid).layout().record["n"].dtype
        == float
    )


@pytest.mark.parametrize("bounds", [(0, 10), (-5.0, 5), (0.0, 1.0), (0, 10, 0.5)])
def test_a_tuple_that_looks_like_bounds_gets_a_hint(bounds):
    with pytest.warns(ghc.StudyWarning, match=r"n = \(.*\) is [23] values, and not a range"):
        assert ghc.Grid(n=bounds).parameters == {"n": list(bounds)}
    assert ghc.Grid(a=list(bounds), b=(0, 1), c=(False, True), d=(1, 2, 4), e=("x", "y")).size == 5


@pytest.mark.parametrize(
    ("cost", "compile"),
    [
        (lambda x: [x.sum() - 1], False),
        (lambda x: (x.sum() - 1.0,), True),
        (numba.njit(lambda x: (x.sum() - 1,)), False),
    ],
)
def test_a_cost_may_return_its_number_in_a_tuple_or_a_list(cost, compile):
    problem = ghc.Problem(ghc.Bits(4), cost)
    assert problem.landscape("flip", "random").cost_of(np.ones(4, int)) == 3
    assert not compile or ghc.solve(problem, **SHORT, compile=True).best_cost == -1


@pytest.mark.parametrize(
    "space",
    [ghc.Integers(3, [10, 20, 30]), ghc.Permutation(range(1, 4)), ghc.Product(a=ghc.Subset([0.5, 1.5, 2.5], 2))],
    ids=repr,
)
def test_numbers_as_names_get_a_warning(space):
    with pytest.warns(ghc.StudyWarning, match=r"gets positions from 0, and not the numbers \["):
        preflight.check(read(None, {"problem": ghc.Problem(space, len)}).models, 0)


KM = np.random.default_rng(0).integers(1, 99, (6, 6))
MILES, CALLS = pd.DataFrame(KM), []


class Van:
    def __init__(self):
        self.depot, self.km = [5], KM.tolist()

    def leg(self, a, b):
        return self.km[a][b]

    def length(self, x):
        return sum(self.leg(a, b) for a, b in itertools.pairwise(self.depot + x + self.depot))


def swapped(x):
    y = x[:]
    y[0], y[1] = y[1], y[0]
    return 10 * x[0] + y[0]


def warnings_of(problem, **settings):
    with warnings.catch_warnings(record=True, action="always") as told:
        preflight.check(read(None, {"problem": problem, **settings}).models, 0)
    return [str(each.message) for each in told]


@pytest.mark.parametrize(
    "problem",
    [
        ghc.Problem(ghc.Permutation(5), lambda x: sum(KM[a][b] for a, b in itertools.pairwise([0] + x + [0]))),  # noqa: RUF005
        ghc.Problem(
            ghc.Permutation(5), lambda x: sum(MILES.iloc[a, b] for a, b in zip(x, x[1:] + x[:1], strict=False))
        ),
        ghc.Problem(ghc.Permutation(5), Van().length),
        ghc.Problem(ghc.Permutation(5), swapped),
        ghc.Problem(ghc.Product(a=ghc.Permutation(5)), len, constraints={"stops": lambda x: len(x["a"] + [5]) - 6}),
    ],
    ids=["depot", "rotated", "method", "slice", "constraint"],
)
def test_a_cost_that_joins_lists_gets_a_warning(problem):
    (message,) = warnings_of(problem)
    assert re.search("seems to be written for a list.*on a list it gives -?[0-9]+, and on the array", message)
    assert warnings_of(problem, budget=5) == []


@pytest.mark.parametrize(
    "cost",
    [
        lambda x: np.max(x[1:] + x[:-1]),
        lambda x: np.sum(x == 1) + len([0] + x),  # noqa: RUF005
        lambda x: len([0] + list(x)),  # noqa: RUF005
        lambda x: print(x) or len([0] + x),  # noqa: RUF005
        lambda x: CALLS.append(x) or 0,
    ],
)
def test_other_costs_get_none_and_the_trial_has_no_effect(cost, capsys):
    assert (warnings_of(ghc.Problem(ghc.Permutation(5), cost)), CALLS, capsys.readouterr().out) == ([], [], "")


@pytest.mark.parametrize("settings", [{"budget": 4}, {"budget": 4, "log": False}, SHORT])
def test_failures_that_count_as_infeasible_are_reported(run, settings):
    failed = []
    problem = ghc.Problem(ghc.Grid(wall=range(4)), lambda x: x["wall"] or failed.append(x) or float("thin wall"))
    with pytest.warns(ghc.StudyWarning, match="failed, and counted as infeasible. The first: ValueError.*thin") as told:
        assert ghc.solve(problem, on_error="infeasible", **settings).best_cost == 1
    assert str(told[0].message).startswith(f"{len(failed)} call")
    with pytest.warns(ghc.StudyWarning, match="failed.*The first: ValueError.*thin"):
        run(problem, on_error="infeasible", replications=1, **settings)


def test_costs_beside_the_first_designs_are_said_to_be_unused():
    problem, old = ghc.Problem(ghc.Grid(w=range(7)), lambda x: x["w"]), pd.DataFrame({"w": [1, 6], "mass": [3.5, 2]})
    with pytest.warns(ghc.StudyWarning, match="each is called again; it does not use the column 'mass'"):
        ghc.solve(problem, budget=2, initial=old)
    assert ghc.solve(problem, budget=2, initial=old[["w"]]).best_cost == 1


def test_solve_and_run_say_what_they_ignore(run):
    with pytest.warns(ghc.StudyWarning, match="replications is ignored"):
        ghc.solve(ghc.Problem(ghc.Bits(3), sum), **SHORT, replications=8)
    with pytest.warns(ghc.StudyWarning, match="never called"):
        run(ghc.Problem(ghc.Bits(3), sum), **SHORT, replications=1, progress=print)
