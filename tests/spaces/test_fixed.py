"""`fixed` in every space, against a list of all solutions."""

import itertools
import zlib

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.spaces.legend import decode
from tests.helpers import matrix_file, random_distances, tour_length

pytestmark = pytest.mark.filterwarnings("error")
STAFF, DAYS, JOBS = ["Ana", "Bo", "Cy"], ["Mon", "Tue", "Wed"], list("abcde")
FORGE = ghc.Sequences(
    {"cast": {"heat": [1, 2, 3]}, "mill": {"feed": [4, 5]}, "weld": {"amps": [6, 7]}}, mandatory=["cast"]
)
FORGED = {"sequence": "cast+mill", "cast.heat": 3, "mill.feed": 5}
ROUTES = ghc.Lists(JOBS, ["red", "blue"], allowed=[[1, 1]] * 4 + [[0, 1]])
ROUTED = {"red": ["c", "b", "a"], "blue": ["e", "d"]}


@pytest.fixture(autouse=True)
def with_compiled_loops():
    """Brief runs stay plain Python here. The tests of each algorithm, below, are long enough to be compiled."""


class Dials(ghc.Space):
    """A user's space, in plain Python: three dials whose sum is even."""

    size = 3
    moves = {"two": ghc.Move(propose=lambda x, shape, random: (random.below(3), random.below(3)), apply=lambda x, shape, move: turn(x, move))}  # fmt: skip

    @staticmethod
    def randomize(x, shape, random):
        x[:] = 0

    def solutions(self, options):
        return (x for x in itertools.product(range(4), repeat=3) if sum(x) % 2 == 0)


def turn(x, move):
    for dial in move:
        x[dial] = (x[dial] + 1) % 4


def has_routes(design):
    return [job for job in design["red"] if job in "ac"] == ["c", "a"] and "d" in design["blue"]


# A space, `initial`, `fixed`, and what that means for a design.
CASES = {
    "order": (ghc.Permutation(JOBS), list("cadeb"), ["a", "e"], lambda d: (d[1], d[3]) == ("a", "e")),
    "repeats": (ghc.Permutation(3, repeats=2), [1, 0, 2, 2, 1, 0], [1], lambda d: d[0] == d[4] == 1),
    "bits": (ghc.Bits(JOBS), ["a", "b"], ["b", 4], lambda d: (d["b"], d["e"]) == (1, 0)),
    "integers": (ghc.Integers(DAYS, 3, [[1, 1, 0]] * 2 + [[1, 1, 1]]), [0, 1, 2], "Tue", lambda d: d["Tue"] == 1),
    "subset": (ghc.Subset(7, 4), [1, 6, 3, 5], [5, 6], lambda d: {5, 6} <= set(d)),
    "grid": (ghc.Grid(a=[1, 2, 3], b=["x", "y"], c=[4, 5, 6]), {"a": 3, "b": "x", "c": 4}, ["a"], lambda d: d["a"] == 3),
    "parameter": (FORGE, FORGED, ["cast.heat"], lambda d: d["cast.heat"] == 3),
    "process": (FORGE, FORGED, ["mill", "mill.feed"], lambda d: d.get("mill.feed") == 5),
    "table": (
        ghc.Table(STAFF, DAYS, 2), np.eye(3, dtype=int), ["Ana", "Tue", ("Cy", "Wed")],
        lambda d: [*d["Ana"].values(), d["Bo"]["Tue"], d["Cy"]["Tue"], d["Cy"]["Wed"]] == [1, 0, 0, 1, 0, 1],
    ),
    "lists": (ROUTES, ROUTED, ["a", "c", "d"], has_routes),
    "product": (
        ghc.Product(on=ghc.Bits(1), all=ghc.Subset(3, 2), vans=ROUTES), {"on": [1], "all": [0, 2], "vans": ROUTED},
        {"all": [0, 2], "vans": list("abcd")},
        lambda d: d["all"] == [0, 2] and has_routes(d["vans"]) and d["vans"]["red"] == ["c", "b", "a"],
    ),
    "a user's": (Dials(), [1, 3, 2], [1], lambda d: d[1] == 3),
}  # fmt: skip


def rugged(space):
    """A cost that has nothing to do with the solutions' structure, and the designs that it has been given."""
    seen = set()

    def key(argument):
        if isinstance(space, ghc.Subset):
            return repr(sorted(argument))
        return repr(argument | {"all": sorted(argument["all"])} if isinstance(space, ghc.Product) else argument)

    def cost(argument):
        seen.add(text := key(argument))
        return zlib.crc32(text.encode()) % 1000

    return cost, seen


def allowed(case):
    """The costs of the solutions that keep what is fixed, and those solutions as the cost sees them."""
    space, _, _, keeps = CASES[case]
    cost, seen = rugged(space)
    solutions = (np.array(x) for x in space.solutions({}))
    return [cost(space.argument(x)) for x in solutions if keeps(decode(space.legend, x))], seen


def search(case, **settings):
    space, initial, fixed, keeps = CASES[case]
    cost, seen = rugged(space)
    best = ghc.solve(ghc.Problem(space, cost), initial=initial, fixed=fixed, **settings)
    assert keeps(best.design)
    return best, seen


@pytest.mark.parametrize("case", CASES)
def test_a_walk_meets_every_solution_that_keeps_what_is_fixed_and_no_other(case):
    costs, wanted = allowed(case)
    best, seen = search(case, accept="monte-carlo", K=1, N=60 * len(wanted) if len(wanted) < 40 else 4000)
    assert (seen, best.best_cost) == (wanted, min(costs))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    "settings",
    [
        {"algorithm": "ohc", "fill": "crossover", "M": 8, "K": 6},
        {"algorithm": "ohc", "fill": "random", "M": 8, "K": 3},
        {"improve": 10, "M": 3, "K": 2},
        {"budget": 12},
    ],
    ids=["crossover", "random fill", "short runs", "guided"],
)
def test_no_algorithm_costs_a_solution_that_breaks_it(case, settings):
    _, seen = search(case, **settings)
    assert len(seen) > 1
    assert seen <= allowed(case)[1]


@pytest.mark.parametrize(("case", "move"), [("order", "reverse"), ("bits", "sweep"), ("subset", "exchange"), ("grid", "step"), ("process", "per-process"), ("lists", "shift"), ("product", "single")])  # fmt: skip
def test_so_it_is_with_a_move_by_name(case, move):
    assert search(case, neighborhood=move, accept="monte-carlo", K=1, N=1500)[1] == allowed(case)[1]


def test_sghc_keeps_a_parameter_and_cannot_keep_a_process():
    _, seen = search("parameter", algorithm="sghc", transfer="random", K=20, N=10)
    assert seen <= allowed("parameter")[1]
    with pytest.raises(ghc.InputError, match="the sequence 'cast', which `fixed` rules out"):
        search("process", algorithm="sghc")


def test_a_users_move_is_drawn_again_until_it_keeps_what_is_fixed():
    def shift(x, data, move):
        lists = ROUTES.argument(x)
        lists[0].reverse() if move == 2 else lists[move].insert(0, lists[1 - move].pop()) if lists[1 - move] else None
        x[:] = ghc.Lists(5, 2).encode(lists)

    space, (cost, seen) = ghc.Lists(JOBS, ["red", "blue"]), rugged(ROUTES)
    problem = ghc.Problem(space, cost, move=ghc.Move(propose=lambda x, data, random: random.below(3), apply=shift))
    ghc.solve(problem, initial={"red": list("bcade")}, fixed=["c", "a"], accept="monte-carlo", K=1, N=100)
    routes = [eval(text)[0] for text in seen]
    assert len(routes) > 3
    assert all([job for job in route if job in (0, 2)] == [2, 0] for route in routes)


@pytest.mark.parametrize("case", ["order", "bits", "subset", "table", "lists"])
def test_if_all_is_fixed_the_start_is_the_answer(case):
    space, initial, _, _ = CASES[case]
    fixed = initial if case == "subset" else STAFF if case == "table" else JOBS
    best = ghc.solve(ghc.Problem(space, lambda x: 7), initial=initial, fixed=fixed, K=5, N=5)
    assert (best.design, best.evaluations) == (
        decode(space.legend, space._mend(np.array(initial).tolist()).solution),
        0,
    )


@pytest.mark.slow
def test_a_built_in_tour_gets_the_best_that_is_left_and_replays(run, write):
    matrix, initial = random_distances(8, 0), [3, 1, 4, 0, 5, 2, 6, 7]
    tours = (tour for tour in itertools.permutations(range(8)) if (tour[0], tour[4]) == (3, 5))
    study = {"instance": write("a.tsp", matrix_file(matrix)), "initial": initial, "fixed": [3, 5], "replications": 2}
    results = run("tsp", **study)
    assert set(results.runs.best_cost) == {min(tour_length(matrix, tour) for tour in tours)}
    assert results.replay(results.runs.config[0], 1).differences == {}


@pytest.mark.slow
def test_informed_moves_keep_it_and_reach_the_best_that_is_left():
    drive = random_distances(8, 1).tolist()

    def length(route):
        total, here = 0, 7
        for stop in route:
            total, here = total + drive[here][stop], stop
        return total + drive[here][7]

    def keeps(routes):
        return [stop for stop in routes[0] if stop in (1, 4, 6)] == [4, 1, 6] and 0 in routes[1]

    space, few = ghc.Lists(7, 2), {"few": lambda routes: [len(route) - 4 for route in routes]}
    problem = ghc.Problem(space, lambda routes: sum(length(route) for route in routes), constraints=few)
    best = ghc.solve(problem, initial=[[4, 2, 1, 6], [0]], fixed=[0, 1, 4, 6], K=50, N=2000)
    plans = (space.argument(np.array(x)) for x in space.solutions({}))
    assert best.best_cost == min(problem.cost(p) for p in plans if keeps(p) and max(map(len, p)) <= 4)
    assert (keeps(best.design), best.neighborhood, best.cost_mode) == (True, "informed", "derived")


@pytest.mark.parametrize(
    ("case", "settings", "message"),
    [
        ("order", {"initial": None}, "that must give a solution"),
        ("order", {"initial": ["c"]}, "'a' cannot stay as it is"),
        ("order", {"fixed": ["aa"]}, "Did you mean 'a'"),
        ("order", {"fixed": [True, False]}, "not true and false"),
        ("order", {"fixed": {"a": [1]}}, "a dict is for the parts of a Product"),
        ("order", {"N": "macro"}, "cannot go with fixed"),
        ("order", {"algorithm": "ohc", "fill": lambda y, kept, random: None}, "knows nothing of what is fixed"),
        ("subset", {"fixed": [0]}, "0 cannot stay"),
        ("integers", {"initial": [0, 2, 2]}, "'Tue' cannot stay"),
        ("grid", {"initial": {"a": 2.9}}, "'a' cannot stay"),
        ("grid", {"initial": [[2, 0, 0], [1, 0, 0]], "budget": 5}, "differ in what is fixed"),
        ("table", {"fixed": ["Sun"]}, "no row of .* no column of"),
        ("lists", {"initial": {"red": list("eacd")}, "fixed": ["e"]}, "'e' cannot stay"),
        ("lists", {"fixed": ["red"]}, "'red' is a list, and only items can be fixed"),
        ("table", {"initial": {"Bo": [0, 0, 0]}}, "'Ana' cannot stay"),
        ("product", {"fixed": ["on"]}, "a dict by part"),
        ("product", {"fixed": {"van": []}}, "Did you mean 'vans'"),
    ],
)
def test_bad_input_names_its_cause(case, settings, message):
    space, initial, fixed, _ = CASES[case]
    with pytest.raises(ghc.InputError, match=message):
        ghc.solve(ghc.Problem(space, len), **{"initial": initial, "fixed": fixed} | settings)


def test_a_bare_number_in_a_table_without_names_must_say_which_way_it_runs():
    problem, initial = ghc.Problem(ghc.Table(2, 2, 2), np.sum), [[1, 1], [1, 1]]
    with pytest.raises(ghc.InputError, match=r"write \(0, None\) for the row"):
        ghc.solve(problem, initial=initial, fixed=[0])
    assert ghc.solve(problem, initial=initial, fixed=[(None, 0)], K=5, N=20).design == [[1, 0], [1, 0]]


def test_a_fixed_column_leaves_a_newcomers_cell_free(capsys):
    problem = ghc.Problem(ghc.Table(STAFF[:2], DAYS[:2], 3), lambda plan: abs(plan - 1).sum())
    best = ghc.solve(problem, initial={"Ana": [2, 2]}, fixed=["Mon"], K=5, N=20)
    assert best.design == {"Ana": {"Mon": 2, "Tue": 1}, "Bo": {"Mon": 1, "Tue": 1}}
    assert "fixed leaves 1 cell free" in capsys.readouterr().err


@pytest.mark.parametrize(("is_ill", "notes"), [(True, 1), (False, 0)])
def test_a_fixed_cell_that_is_no_longer_allowed_is_named(capsys, is_ill, notes):
    allowed = np.ones((2, 2, 2), bool)
    allowed[0, :, 1] = not is_ill
    problem = ghc.Problem(ghc.Table(STAFF[:2], DAYS[:2], 2, allowed), np.sum)
    ghc.solve(problem, initial=[[1, 1], [0, 0]], fixed=["Mon"], K=1, N=1)
    assert capsys.readouterr().err.count("the first is in row 'Ana', column 'Mon'") == notes


def test_a_rule_that_the_fixed_part_breaks_gets_a_hint(run):
    problem = ghc.Problem(ghc.Bits(3), sum, constraints={"first": lambda x: 1 - x[0]})
    for search in (ghc.solve, run):
        with pytest.warns(ghc.StudyWarning, match="breaks first by 1. If what is `fixed` breaks that already"):
            search(problem, initial=[0, 0, 0], fixed=[0], K=1, N=5)
