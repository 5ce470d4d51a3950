import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ghc_ray as ghc
from ghc_ray.built_in.qap import problem as qap
from ghc_ray.built_in.qubo import problem as qubo
from ghc_ray.built_in.tsp import distances
from ghc_ray.built_in.tsp import problem as tsp
from ghc_ray.search import sampling
from tests.helpers import assert_same_rows, random_distances


def graph(n, rng):
    return n, *rng.integers(0, n, (2, 3 * n)), rng.integers(-5, 6, 3 * n).astype(float)


BUILT_IN = {
    "tsp": lambda n, rng: tsp.Tsp(random_distances(n, rng)),
    "atsp": lambda n, rng: tsp.Tsp(random_distances(n, rng, symmetric=False)),
    "points": lambda n, rng: tsp.Tsp(distances.points(rng.random((n, 2)), distances.Metric.EUCLIDEAN)),
    "qap": lambda n, rng: qap.Qap(*rng.integers(-9, 10, (2, n, n))),
    "symmetric qap": lambda n, rng: qap.Qap(random_distances(n, rng), random_distances(n, rng)),
    "qubo": lambda n, rng: qubo.Qubo(*graph(n, rng)),
    "maxcut": lambda n, rng: qubo.max_cut(*graph(n, rng)),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", BUILT_IN)
@given(n=st.integers(4, 25), seed=st.integers(0, 10**6))
def test_each_built_in_delta_is_the_change_in_full_cost(kind, n, seed):
    problem = BUILT_IN[kind](n, np.random.default_rng(seed))
    for neighborhood in problem.neighborhoods:
        landscape = problem.landscape(neighborhood, "random")
        for x, y, delta, _ in sampling.walk(landscape, seed, 30):
            problem.space.encode(y)
            assert delta == pytest.approx(landscape.cost_of(y) - landscape.cost_of(x), abs=1e-9)


VALUES = np.array([3, -1, 4, -1, 5, -9, 2, 6])


def total(x, values):
    return (x * values).sum()


def propose(x, values, random):
    return random.below(len(x))


def delta(x, values, i):
    return (1 - 2 * x[i]) * values[i]


def flip(x, values, i):
    x[i] = 1 - x[i]


def linear(cost=total, **parts):
    move = ghc.Move(**{"propose": propose, "delta": delta, "apply": flip} | parts)
    return ghc.Problem(ghc.Bits(8), cost, data=VALUES, move=move)


@pytest.mark.slow
def test_an_own_move_gives_the_standard_moves_rows_in_python_and_compiled(run):
    compiled = {name: numba.njit(f) for name, f in {"propose": propose, "delta": delta, "apply": flip}.items()}
    settings = {"K": 5, "N": 20, "replications": 5, "trace": True}
    standard = run(linear(), neighborhood="flip", **settings)
    for problem in (linear(), linear(delta=None), linear(**compiled), linear(propose=compiled["propose"])):
        assert_same_rows(run(problem, **settings), standard, ignoring=["config", "neighborhood"])


def test_a_wrong_delta_is_shown_before_the_study_starts(run, tmp_path):
    shown = r"the move \d takes \[.*\] to \[.*\], .* a change of (-?)(\d), but the delta is -?\2; the sign is reversed"
    with pytest.raises(ghc.InputError, match=shown):
        run(linear(delta=lambda x, values, i: -delta(x, values, i)), out=tmp_path)
    assert not (tmp_path / "manifest.json").exists()


def test_tables_that_are_not_kept_up_are_caught():
    move = ghc.Move(
        propose=propose,
        apply=flip,
        delta=lambda x, signs, i: signs[i],
        prepare=lambda x, signs: np.copyto(signs, 1 - 2 * x),
        update=lambda x, signs, i: None,
    )
    with pytest.raises(ghc.InputError, match="the delta disagrees"):
        ghc.solve(ghc.Problem(ghc.Bits(8), lambda x, signs: x.sum(), data=np.zeros(8), move=move))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"apply": lambda x, values, i: x.put(i, 2)}, "outside the space"),
        ({"propose": lambda x, values, random: 1 / 0}, "raised ZeroDivisionError"),
        ({"cost": lambda x, v: 1e-15 * total(x, v), "delta": lambda x, v, i: -1e-15 * delta(x, v, i)}, "sign"),
        ({"delta": lambda x, values, i: math.nan}, "the delta is nan"),
        ({"cost": numba.njit(lambda x, values: open("x"))}, "Numba cannot compile"),  # noqa: SIM115
    ],
)
def test_a_broken_move_is_refused(parts, message):
    with pytest.raises(ghc.InputError, match=message):
        ghc.solve(linear(**parts))


def test_with_a_delta_too_a_chain_leaves_an_infeasible_start():
    def cost(x, values):
        return total(x, values) if x.sum() >= 3 else math.inf

    def change(x, values, i):
        return delta(x, values, i) if x.sum() + 1 - 2 * x[i] >= 3 else math.inf

    result = ghc.solve(linear(cost, delta=change), initial=[0] * 8, K=20, N=50)
    assert (result.initial_cost, result.best_cost) == (math.inf, -11)


def test_an_own_construction():
    problem = ghc.Problem(ghc.Bits(8), total, data=VALUES, starts={"greedy": lambda x, v, random: np.copyto(x, v < 0)})
    assert ghc.solve(problem, initial="greedy", N=0).initial_cost == -11


@pytest.mark.parametrize("name", ["near", "sweep"])
@pytest.mark.parametrize("N", [20, "macro"])
def test_a_users_move_with_the_name_of_one_of_ours_is_theirs(name, N):
    def clear(x, data, i):
        x[i] = 0

    move = ghc.Move(propose=lambda x, data, random: random.below(2), apply=clear)
    problem = ghc.Problem(ghc.Bits(6), sum, move={name: move})
    for asked in ({}, {"neighborhood": name}):
        solved = ghc.solve(problem, **asked, accept="local", initial=[1] * 6, K=2, N=N)
        assert (solved.neighborhood, solved.best_solution) == (name, [0, 0, 1, 1, 1, 1])
