"""Costs of lists and rows in many styles. Each must equal Python along a walk, and most must be kept turn by turn."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.compiler.obstacle import Obstacle
from tests.compiler.following import any_solution, follow, graphs_of, share_equal_to_python

pytestmark = pytest.mark.slow

N, K = 12, 4
RNG = np.random.default_rng(5)
KM = RNG.uniform(1, 30, (N + 1, N + 1))
MINUTES = RNG.integers(1, 30, (N + 1, N + 1)).tolist()
WEIGHT = RNG.integers(1, 9, N).tolist()
LISTS, TABLE = ghc.Lists(N, K), ghc.Table(K, 24, 3)


@dataclass
class Truck:
    name: str
    room: int


TRUCKS = [Truck(name, 10 + 3 * i) for i, name in enumerate("abcd")]


def with_a_helper(routes):
    def length(route):
        path = [N, *route, N]
        return sum(KM[a, b] for a, b in itertools.pairwise(path))

    return sum(length(route) for route in routes if route)


def by_number(routes):
    total = 0
    for v in range(K):
        if not routes[v]:
            continue
        here = N
        for stop in routes[v]:
            total += MINUTES[here][stop]
            here = stop
        total = total + MINUTES[here][N] + 100
    return total


def with_records(routes):
    over = {}
    for v in range(len(routes)):
        truck = TRUCKS[v]
        load = sum(WEIGHT[stop] for stop in routes[v])
        over[truck.name] = load - truck.room
    return max(over.values()) + over["b"]


def longest_and_spread(routes):
    times, worst = [], 0
    for route in routes:
        clock = 0
        for a, b in zip([N, *route], route, strict=False):
            clock += MINUTES[a][b]
        times.append(clock)
        if clock > worst:
            worst = clock
    return worst + np.var(times)


def nested_sum(routes):
    return sum(KM[a][b] for route in routes for a, b in itertools.pairwise(route))


def mapped(routes):
    def ends(route):
        if not route:
            return 0
        return WEIGHT[route[0]] - WEIGHT[route[-1]]

    return sum(map(ends, routes)) + max(map(len, routes))


def gives_up_early(routes):
    total = 0.0
    for truck, route in zip(TRUCKS, routes, strict=True):
        load = 0
        for stop in route:
            load += WEIGHT[stop]
            if load > truck.room + 5:
                return math.inf
            total += load / 7
    return total


def adds_to_entries(routes):
    loads = defaultdict(int)
    for v, route in enumerate(routes):
        for stop in route:
            loads[v] += WEIGHT[stop]
    return len(loads) * 100 + max(loads.values())


def stops_at_a_limit(routes):
    total = 0
    for route in routes:
        if total > 25:
            break
        for stop in route:
            total += WEIGHT[stop]
    return total


def through_a_closure(routes):
    def load(v):
        return sum(WEIGHT[stop] for stop in routes[v]) ** 2

    return sum(load(v) for v in range(K))


def fails_on_an_empty_list(routes):
    return sum(WEIGHT[route[0]] for route in routes)


def with_arrays(routes):
    return sum(KM[route[:-1], route[1:]].sum() for route in routes if len(route) > 1)


def with_another_part(x):
    total = 0
    for v, route in enumerate(x["routes"]):
        pace = x["pace"][v] + 1
        for stop in route:
            total += WEIGHT[stop] * pace + x["extra"][stop]
    return total


def runs_in_rows(plan):
    total = 0
    for nurse in range(K):
        day = 0
        while day < 24:
            total += plan[nurse, day] * (nurse + 1)
            day += 1 + plan[nurse, day]
    return total


def runs_in_columns(plan):
    return sum(sorted(plan[:, day])[1] for day in range(24))


def long_streaks(plan):
    """A graph could hold it, with a longer formula for each day."""
    total = 0
    for row in plan:
        streak = 0
        for shift in row:
            streak = streak + 1 if shift else 0
            total += streak > 3
    return total


def turns_of(problem):
    return [turns.count for graph in graphs_of(problem) for turns in graph.used_sources(with_doubts=True)[0]]


APART = [
    *((LISTS, cost) for cost in (with_a_helper, by_number, with_records, longest_and_spread, nested_sum, mapped)),
    *((LISTS, cost) for cost in (gives_up_early, adds_to_entries, stops_at_a_limit, through_a_closure, with_arrays)),
    (ghc.Product(pace=ghc.Integers(K, 3), routes=LISTS, extra=ghc.Bits(N)), with_another_part),
    (TABLE, runs_in_rows),
    (TABLE, runs_in_columns),
    (TABLE, long_streaks),
]


@pytest.mark.parametrize(("space", "cost"), APART, ids=lambda each: getattr(each, "__name__", ""))
def test_turns_run_apart_and_equal_python(space, cost):
    problem = ghc.Problem(space, cost)
    assert set(turns_of(problem)) == {24 if cost is runs_in_columns else K}
    assert follow(problem, 200) > 0.95


def test_a_turn_that_fails_hands_the_solution_to_python():
    assert 0.05 < follow(ghc.Problem(ghc.Lists(N, 3), fails_on_an_empty_list), 300) < 1


def test_a_result_far_beyond_those_that_were_sampled_is_handed_to_python():
    def cost(routes):
        return sum(10**15 if len(route) == 5 and route[0] > 8 and route[1] < 4 else len(route) for route in routes)

    assert 0.5 < follow(ghc.Problem(ghc.Lists(N, 3), cost), 1500) < 1


def test_each_list_may_have_an_entry_of_a_constraint():
    rules = {
        "room": lambda routes: {
            t.name: sum(WEIGHT[s] for s in r) - t.room for t, r in zip(TRUCKS, routes, strict=True)
        },
        "km": lambda routes: [sum(KM[N, stop] for stop in route) - 40 for route in routes],
    }
    problem = ghc.Problem(LISTS, by_number, constraints=rules)
    assert turns_of(problem) == [K] * 3
    assert follow(problem, 300) == 1


def changes_a_list(routes):
    for route in routes:
        route.append(N)
    return sum(len(route) * route[0] for route in routes)


def carries_a_stop_over(routes):
    total, here = 0, N
    for route in routes:
        for stop in route:
            total, here = total + MINUTES[here][stop], stop
    return total


def changes_what_a_later_turn_reads(routes):
    factor, total = 1, 0

    def raise_factor():
        nonlocal factor
        factor += 1

    for route in routes:
        total += sum(route) * factor
        raise_factor()
        total += sum(route) * factor
    return total


def pops_if_the_total_says_so(routes):
    total = 0
    for route in routes:
        left = [1, 2, *route]
        total += left.pop() if total > 9 else 7
        total += len(left)
    return total


def pops_as_often_as_the_total_says(routes):
    total = 0
    for route in routes:
        left = [1, 2, *route]
        for _ in range(total % 3):
            total += left.pop()
        total += sum(left)
    return total


def pops_a_key_and_a_value(routes):
    seen = {}
    for route in routes:
        left = [1, 2, *route]
        seen[left.pop()] = left.pop()
    return sum(seen)


def sets_an_attribute_from_the_total(routes):
    total = 0
    for route in routes:
        truck = Truck("spare", sum(route))
        truck.room = total
        total += truck.room + len(route)
    return total


def changes_a_row(plan):
    total = 0
    for row in plan:
        row.sort()
        total += row[3]
    return total + plan[0, 0]


@pytest.mark.parametrize(
    ("space", "cost"),
    [
        (LISTS, changes_a_list),
        (LISTS, carries_a_stop_over),
        (LISTS, changes_what_a_later_turn_reads),
        *(
            (LISTS, cost)
            for cost in (pops_if_the_total_says_so, pops_as_often_as_the_total_says, pops_a_key_and_a_value)
        ),
        (LISTS, sets_an_attribute_from_the_total),
        (TABLE, changes_a_row),
    ],
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_turns_that_depend_on_each_other_stay_one_program(space, cost):
    problem = ghc.Problem(space, cost)
    with pytest.raises(Obstacle) as refusal:
        graphs_of(problem)
    assert refusal.type is Obstacle  # and no effect, which would rule out a program too
    assert share_equal_to_python(problem, [any_solution(problem, RNG) for _ in range(20)]) == 1
