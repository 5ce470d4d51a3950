"""Costs as people write them are derived, and stay equal to the Python function along a walk."""

import collections
import contextlib
import dataclasses
import functools
import itertools
import math
import types

import numpy as np
import pandas as pd
import pytest
from numpy import roll
from scipy import sparse

import ghc_ray as ghc
from ghc_ray.compiler.linking import program_for
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing import reductions, tape
from tests.compiler.following import follow, graphs_of

N, K = 30, 12
RNG = np.random.default_rng(0)
D, F = RNG.integers(1, 100, (2, N, N))
REAL, POINTS, W = RNG.uniform(1, 9, (N, N)), RNG.uniform(0, 100, (N, 2)), RNG.integers(1, 20, N)
U, V = RNG.integers(N, size=(2, 90))
ROWS, WEIGHTS, EDGES = D.tolist(), W.tolist(), list(zip(U.tolist(), V.tolist(), strict=True))
MIXED, TENTHS = [True, 2, 3.5], RNG.integers(1, 4, N) / 10
ROADS = {(i, j): ROWS[i][j] for i in range(N) for j in range(N) if i != j}
SPARSE = sparse.csr_matrix(D * (F < 15))
ORDER, AGENTS, BITS, SITES = ghc.Permutation(N), ghc.Integers(N, K), ghc.Bits(N), ghc.Subset(N, 6)


def tour_in_a_loop(x):
    total = 0
    for i in range(N):
        total += ROWS[x[i - 1]][x[i]]
    return total


def loads_in_a_loop(x):
    load = np.zeros(K)
    for job in range(N):
        load[x[job]] += W[job]
    return np.maximum(load - 20, 0).sum()


def loads_by_agent(x):
    over = np.zeros(K, int)
    for agent in range(K):
        for job in range(N):
            over[agent] += WEIGHTS[job] * (x[job] == agent)
    return sum(max(0, load - 20) ** 2 for load in over)


def loads_by_add_at(x):
    load = np.zeros((K, 2), int)
    np.add.at(load, (x, np.arange(N) % 2), W)
    return load.max()


def by_position(x):
    position = np.empty(N, int)
    position[x] = np.arange(N)
    return np.abs(position[U] - position[V]).max()


def by_marking(x):
    is_chosen = np.zeros(N, bool)
    is_chosen[x] = True
    return D[is_chosen][:, ~is_chosen].sum()


def in_place(x):
    legs = REAL[x[:-1], x[1:]]
    legs *= 2
    legs[legs > 10] = 10
    legs[::3] = 0
    return float(legs.sum())


def as_a_list(x):
    tour = x.tolist()
    tour.append(tour[0])
    return sum(ROADS[a, b] for a, b in itertools.pairwise(tour))


@dataclasses.dataclass
class Plant:
    distance: np.ndarray
    rate: float = 0.5

    @property
    def depot(self):
        return self.distance[0]

    def leg(self, a, b):
        return self.distance[a, b]

    def __call__(self, x):
        return self.rate * self.leg(x, roll(x, -1)).sum() + self.depot[x[0]]


def scaled(table, x, *, by=1):
    return by * table[x, np.arange(N)].sum()


def knapsack(x):
    weight = W @ x
    if weight > 170 or not x[:4].any():
        return math.inf if weight > 200 else weight
    return -(D[0] @ x) // (x.sum() if x.sum() else 1)


def through_a_row(x):
    table = np.zeros((2, 2))
    table[0][1] = x[0]
    return table[0][1]


def through_a_view(x):
    both = np.stack([x, x])
    first = both[0]
    both += 1
    return first.sum()


JOBS = [{"due": due, "plant": Plant(D, due / 4)} for due in WEIGHTS]
CREWS, PAIRS = list("abcdefghijkl"), [tuple(point) for point in POINTS.tolist()]
WAGES = [dict(zip(CREWS, row, strict=False)) for row in ROWS[:2]]
IDIOMS = {
    "tour": (ORDER, lambda x: D[x, np.roll(x, -1)].sum()),
    "tour from a depot": (ORDER, lambda x: REAL[np.r_[0, x], np.r_[x, 0]].sum()),
    "tour by coordinates": (ORDER, lambda x: np.linalg.norm(np.diff(POINTS[x], axis=0), axis=1).sum()),
    "tour with math": (ORDER, lambda x: sum(math.hypot(*(POINTS[x[i]] - POINTS[x[i - 1]])) for i in range(N))),
    "tour in a loop": (ORDER, tour_in_a_loop),
    "tour as a list": (ORDER, as_a_list),
    "qap": (ORDER, lambda x: (F * D[x][:, x]).sum()),
    "qap by einsum": (ORDER, lambda x: np.einsum("ij,ij->", F, D[np.ix_(x, x)])),
    "qap in loops": (ORDER, lambda x: sum(F[i, j] * D[x[i], x[j]] for i in range(N) for j in range(N))),
    "bandwidth": (ORDER, by_position),
    "in place": (ORDER, in_place),
    "an object": (ORDER, Plant(D)),
    "a method": (ORDER, Plant(REAL).__call__),
    "a partial": (AGENTS, functools.partial(scaled, D, by=3)),
    "a default": (AGENTS, lambda x, table=D: np.take_along_axis(table, x[:, None], 1).sum()),
    "colouring": (AGENTS, lambda x: sum(int(x[u] == x[v]) for u, v in EDGES)),
    "loads in a loop": (AGENTS, loads_in_a_loop),
    "loads by agent": (AGENTS, loads_by_agent),
    "loads by add.at": (AGENTS, loads_by_add_at),
    "one-hot": (AGENTS, lambda x: ((W @ np.eye(K)[x]) ** 2).sum()),
    "bins in use": (AGENTS, lambda x: np.count_nonzero(np.bincount(x, REAL[0], K))),
    "cut": (BITS, lambda x: -W[U][x[U] != x[V]].sum()),
    "cut by a matrix": (BITS, lambda x: -x @ SPARSE @ (1 - x)),
    "old sparse product": (BITS, lambda x: abs(SPARSE * x - SPARSE.T.dot(x)).max()),
    "warehouses": (BITS, lambda x: D[x == 1].min(axis=0).sum() + any(x[:3] > 0) - all(x[i] for i in range(3))),
    "medians": (SITES, lambda x: REAL[x].min(axis=0) @ W),
    "centres": (SITES, lambda x: D[:, x].min(1).max()),
    "marking": (SITES, by_marking),
    "branches": (BITS, knapsack),
    "a part": (ghc.Integers(300, 5), lambda x: (D[x[:12]].sum(axis=1) ** 2).sum() + x @ x),
    "a large remainder": (BITS, lambda x: ((W * 10**16 + 7)[:20] @ x[:20]) % 1009),
    "a weight of zero": (BITS, lambda x: (0 * x + W).max() + x[0]),
    "rounding to thousands": (AGENTS, lambda x: np.round(x * 50000.0, -5).sum()),
    "a mixed list": (BITS, lambda x: sum(MIXED[x[i]] + MIXED[x[i] + 1] for i in range(N))),
    "records": (ORDER, lambda x: sum(JOBS[x[i]]["due"] * JOBS[x[i - 1]]["plant"].rate for i in range(N))),
    "names": (AGENTS, lambda x: sum(WAGES[i % 2][CREWS[x[i]]] for i in range(N))),
    "tour by pairs": (ORDER, lambda x: sum(math.dist(PAIRS[x[i]], PAIRS[x[i - 1]]) for i in range(N))),
    "a builtin": (BITS, sum),
    "part of a tuple": (BITS, lambda x: (x[0], x[1], 2 * x[2], 3 + x[3])[2 + x[4]]),
    "a filter": (ORDER, lambda x: sum(WEIGHTS[i] for i in x[:9] if i > 3)),
    "a set": (AGENTS, lambda x: len(set(x))),
    "the length of a selection": (AGENTS, lambda x: len(x[x > 3])),
    "positions": (BITS, lambda x: W[np.flatnonzero(x)].sum() + (W[x == 1] * D[0][x == 1]).sum()),
    "through a row": (ORDER, through_a_row),
    "through a view": (ORDER, through_a_view),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", IDIOMS)
def test_a_cost_is_derived(name):
    assert follow(ghc.Problem(*IDIOMS[name]), steps=60) == 1


@pytest.mark.parametrize(
    ("data", "read"),
    [
        ((D, 2), lambda data: data[0]),
        ({"table": ROWS}, lambda data: np.array(data["table"])),
        (types.SimpleNamespace(table=D), lambda data: data.table),
        (collections.namedtuple("Data", "table")(D), lambda data: data.table),
    ],
)
def test_data_is_traced_too(data, read):
    assert follow(ghc.Problem(ORDER, lambda x, data: read(data)[x[1:], x[:-1]].sum(), data=data), steps=20) == 1


def test_a_grids_text_and_tuples_can_be_compared_and_looked_up():
    space = ghc.Grid(alloy=["Ti", "Al", "Fe"], box=[(1, 2), (3, 4)], radius=[0.5, 1.5, 2.0], coated=[False, True])
    density, price = {"Ti": 4.5, "Al": 2.7, "Fe": 7.9}, {0.5: 3, 1.5: 4, 2.0: 9}

    def cost(x):
        width, height = x["box"]
        flags = (x["alloy"] != "Al") + x["coated"]  # Python's own truth values, which add up to 2
        return density[x["alloy"]] * width * height * np.sin(x["radius"]) + price[x["radius"]] * flags

    assert follow(ghc.Problem(space, cost)) == 1


@pytest.mark.slow
def test_constraints_may_be_lists_and_dicts():
    constraints = {
        "list": lambda x: [W @ (x == agent) - 30 for agent in range(K)] + [x[0] - x[1]],
        "series": lambda x: pd.Series(np.bincount(x, W, K), CREWS) - 40,
        "dict": lambda x: dict(zip("abcdefghijkl", np.bincount(x, minlength=K) - 3, strict=True)),
    }
    assert follow(ghc.Problem(AGENTS, lambda x: 0, constraints=constraints)) == 1


@pytest.mark.slow
def test_a_sum_of_fractions_does_not_drift_or_keep_a_trace_of_a_huge_term():
    for table in (
        REAL * 10.0 ** RNG.integers(-3, 4, (N, N)),
        np.where(D > 97, 1e18, REAL),
        np.where(D > 97, np.inf, REAL),
    ):
        problem = ghc.Problem(AGENTS, lambda x, table=table: table[x, np.arange(N)].sum())
        assert follow(problem, steps=3000, tolerance=1e-14) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "excess",
    [
        lambda x: TENTHS @ x - 3.0,
        lambda x: np.ceil(TENTHS @ x) - 3,
        lambda x: 1 * (np.maximum(TENTHS @ x - np.array([3.0, 3.1, 3.2, 3.3]), 0).sum() > 0),
        lambda x: np.array([0.1, 0.2, 0.3]) @ x[:3] - 0.3,
    ],
)
def test_where_rounding_could_decide_a_constraint_the_code_says_so(excess):
    """NumPy finds 0.1 + 0.2 above 0.3. `follow` checks that no sure verdict ever differs from it."""
    assert 0.2 < follow(ghc.Problem(BITS, sum, constraints={"weight": excess}), steps=600) < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "cost",
    [
        lambda x: W[:16][x.sum()],
        lambda x: 100 // (x[0] + x[1]),
        lambda x: math.sqrt(x.sum() - 15),
        lambda x: W[:2][x[:2] > 0].min(),
    ],
)
def test_where_python_would_raise_it_is_left_to_python(cost):
    problem = ghc.Problem(BITS, cost)
    shares = []
    for seed in range(8):
        with contextlib.suppress(Obstacle):  # the example itself raised
            shares.append(follow(problem, seed=seed))
    assert 0.1 < np.mean(shares) < 0.9


def under_a_row(x):
    table = np.zeros((N, 2))
    row = table[x[0]]
    table.fill(7)
    return row.sum()


@pytest.mark.parametrize(
    ("cost", "reason"),
    [
        (lambda x: (D[x, x] * 10**15).sum() * 10, "overflow int64"),
        (lambda x: (D.astype(np.int8)[x, x] * 2).sum(), "overflow int8"),
        (lambda x: np.sort(x)[0], "only a program"),
        (under_a_row, "reads a row of it that x has picked before"),
        (lambda x: np.abs(x, x).sum(), "no rule for absolute with `out`"),
        (lambda x: np.reciprocal(x + 1.0).sum(), "no rule for reciprocal"),
        (lambda x: np.diff(x > 1, 2).sum(), "higher differences"),
        (lambda x: (x - 1).sum(dtype=bool), "no rule for sum"),
        (lambda x: x[:0].max(initial=0), "of nothing"),
        (lambda x: 1 << WEIGHTS[x[0]] + 50, "may overflow"),
        (lambda x: functools.reduce(lambda a, b: abs(a - b) + a, x), "more than 400 operations"),
    ],
)
def test_an_obstacle_is_named_with_its_line(cost, reason, monkeypatch):
    monkeypatch.setattr("ghc_ray.compiler.turns.recorder.LARGEST_SHARE", 0)  # else some would run as turns
    with pytest.raises(Obstacle, match=rf"test_idioms.py, line \d+: .*{reason}"):
        graphs_of(ghc.Problem(ORDER, cost))


def test_a_long_formula_of_two_entries_becomes_a_table_of_the_same_values():
    pairs = [(a, (a * a + 1) % 12, a % 3 + 1) for a in range(12)]

    def crowding(x):
        return sum(
            both * (x[a] + 1) * 2 ** (4 - abs(x[a] - x[b])) for a, b, both in pairs if 1 <= abs(x[a] - x[b]) <= 4
        )

    problem = ghc.Problem(ghc.Integers(12, 7), crowding)
    terms = [reduction.terms.term for reduction in program_for(problem, graphs_of(problem))._reductions]
    assert ("lookup", 3 * 7 * 7) in [(term.operation, np.size(term.array)) for term in terms]
    assert follow(problem, steps=300, tolerance=0) == 1


def test_ways_that_begin_alike_share_their_sums():
    (graph,) = graphs_of(ghc.Problem(BITS, lambda x: 1 if W @ x > 9 else 2 if x[0] else 3))
    assert [each.size for each in graph.reductions] == [1]


def test_a_loop_that_is_far_too_long_is_given_up_after_a_few_turns(monkeypatch):
    steps = []
    monkeypatch.setattr(tape.Tape, "spend", lambda self, n, spend=tape.Tape.spend: steps.append(n) or spend(self, n))
    with pytest.raises(Obstacle, match="more than 1,500,000 operations"):
        graphs_of(ghc.Problem(BITS, lambda x: sum(x[i % N] * x[j % N] for i in range(10**4) for j in range(200))))
    assert sum(steps) < 15_000


@pytest.mark.slow
def test_the_limits_hold(monkeypatch):
    problem = ghc.Problem(*IDIOMS["qap in loops"])
    (graph,) = graphs_of(problem)
    assert [sum(term.size for term in each.terms) for each in graph.reductions] == [N * N]
    for module, limit, message in ((reductions, "MAX_TERMS", "800 terms"), (tape, "MAX_STEPS", "800 operations")):
        with monkeypatch.context() as patch:
            patch.setattr(module, limit, 800)
            with pytest.raises(Obstacle, match=message):
                graphs_of(problem)
