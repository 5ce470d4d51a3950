"""Of a cost that returns a dict, each compiled function works out only its own output."""

from collections import defaultdict

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.compiler.linking import program_for
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.turns.recorder import trace
from ghc_ray.compiler.user_function import user_functions
from ghc_ray.compiler.whole.compiling import compile_whole
from ghc_ray.search.follower import SURE, go_to
from tests.helpers import random_distances

DRIVE = random_distances(9, 0).tolist()


def length(route):
    total, here = 0, 8
    for stop in route:
        total, here = total + DRIVE[here][stop], stop
    return total + DRIVE[here][8]


def spectrum(route):
    """The compiler has no rule for this."""
    padded = np.zeros(8)
    padded[: len(route)] = route
    return abs(np.fft.fft(padded)).max()


def plain(routes):
    return sum(length(route) for route in routes)


def with_parts(routes):
    driven, peak, sizes = 0, 0, []
    for route in routes:
        driven += length(route)
        peak = max(peak, spectrum(route))
        sizes.append(len(route) - 4)
    words = ", ".join(f"{length(route):.1f}" for route in routes)
    return {"peak": peak, "cost": driven, "size": sizes, "words": words}


def by_keyword(routes):
    return dict(cost=plain(routes), peaks=[spectrum(route) for route in routes])  # noqa: C408


def filled_by_key(routes):
    report = {"cost": 0, "peaks": []}
    for route in routes:
        report["cost"] += length(route)
        report["peaks"].append(spectrum(route))
    report["words"] = f"{report['cost']:.1f} km"
    return report


def graphs(cost, **options):
    return [trace(each) for each in user_functions(ghc.Problem(ghc.Lists(8, 3), cost, **options))]


@pytest.mark.parametrize("cost", [with_parts, by_keyword, filled_by_key])
def test_other_outputs_cost_nothing(cost):
    (ours,), (bare,) = graphs(cost), graphs(plain)
    assert (ours.elements, len(ours.used_sources(True)[0])) == (bare.elements, 1)


@pytest.mark.slow
def test_the_run_is_that_of_separate_functions():
    study, sizes = {"K": 20, "N": 500, "compile": True}, {"size": lambda routes: [len(route) - 4 for route in routes]}
    together = ghc.solve(ghc.Problem(ghc.Lists(8, 3), with_parts, constraints=["size"]), **study)
    apart = ghc.solve(ghc.Problem(ghc.Lists(8, 3), plain, constraints=sizes), **study)
    assert (together.cost_mode, together.best_solution, together.accepted) == ("derived", apart.best_solution, apart.accepted)  # fmt: skip
    assert together.outputs["peak"] == max(map(spectrum, together.design))


def popping(x):
    queue = list(x)
    return {"first": queue.pop(), "cost": sum(queue)}


def through_an_alias(x):
    loads = [x[0], 0]
    same = loads
    same[1] += 5
    same += [x[1]]
    return {"cost": sum(loads), "same": same}


def halve(values):
    values[0] //= 2
    return values[0]


def through_a_helper(x):
    values = list(x)
    half = halve(values)
    return {"cost": sum(values), "half": half}


def by_reading(x):
    counts = defaultdict(int)
    other = counts[7]
    return {"cost": len(counts) + x[0], "other": other}


def by_reading_elsewhere(x):
    counts = defaultdict(int)
    same = counts
    other = same[7]
    return {"cost": len(counts) + x[0], "other": other}


def with_a_defaultdict(x):
    loads = defaultdict(int)
    for value in x:
        loads[value] += 1
    return {"cost": len(loads), "peak": spectrum(list(loads.values()))}


def using_up(x):
    values = (value + 1 for value in [4, 5])
    first = sum(values)
    return {"first": first, "cost": sum(values) + x[0]}


def with_several_returns(x):
    if x[0] == 3:
        return {"cost": 99, "note": "too high"}
    if x[1] == 3:
        return 77
    parts = {"first": x[0], "second": x[1]}
    return {"cost": sum(parts.values()), **parts, "peak": spectrum(x)}


def after_a_loop(x):
    count = 0
    for last in x:  # noqa: B007
        count += 1
    return {"cost": last, "count": count}


@pytest.mark.parametrize(
    "cost",
    [
        popping,
        through_an_alias,
        through_a_helper,
        by_reading,
        by_reading_elsewhere,
        with_a_defaultdict,
        using_up,
        with_several_returns,
        after_a_loop,
    ],
)
def test_what_changes_something_that_the_cost_reads_stays(cost):
    problem = ghc.Problem(ghc.Integers(3, 4), cost)
    for x in map(np.array, [(3, 1, 2), (2, 0, 1)]):
        try:
            assert compiled_values(problem, x) == cost(x)["cost"]
        except Obstacle:
            assert cost is using_up  # which may stay in Python


def compiled_values(problem, x):
    linked = program_for(problem, list(map(compile_whole, user_functions(problem)))).follower(0)
    assert go_to(x, linked.follower, True) == SURE
    return linked.follower.values[0]
