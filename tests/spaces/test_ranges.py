import math
from decimal import Decimal

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ghc_ray as ghc
from ghc_ray import Range

MIXED = ghc.Grid(
    a=Range(-5, 5), b=Range(1e-4, 100, log=True), c=Range(-4000, 5000, 1), d=Range(0, 1, 0.1), e=["x", "y"]
)
SHOP = ghc.Sequences({"cut": {"depth": Range(0, 9)}, "drill": {"size": Range(1, 500, 1), "bit": ["a", "b"]}})


def bowl(x):
    sizes = (x["a"] - 1.2345) ** 2 + math.log(x["b"] / 0.025) ** 2 + abs(x["c"] + 7) / 100
    return sizes + (x["d"] - 0.3) ** 2 + (x["e"] == "x")


def shop(x):
    return (x["cut.depth"] - math.pi) ** 2 + abs(x["drill.size"] - 77) / 50 if x["cut"] and x["drill"] else 30.0


def decoded(span, value):
    grid = ghc.Grid(v=span)
    return grid.argument(np.array(grid.encode({"v": value})))["v"]


typed = st.builds(lambda digits, power: float(Decimal(digits).scaleb(power)), st.integers(1, 9999), st.integers(-3, 0))


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(typed, min_size=3, max_size=3), st.booleans(), st.integers(-12, 12), st.randoms())
def test_typed_numbers_come_back_as_typed_and_values_rise_with_the_index(numbers, log, power, random):
    low, value, high = (float(Decimal(repr(each)).scaleb(power)) for each in sorted(numbers))
    span = Range(low, high, log=log)
    assert [decoded(span, each) for each in (low, value, high)] == [low, value, high]
    assert (span[0], span[len(span) - 1]) == (low, high)
    for index in (random.randrange(1, len(span)) for _ in range(5 * (low < high))):
        assert span[index - 1] < span[index] == decoded(span, span[index])


@pytest.mark.parametrize(
    ("span", "values"),
    [
        (Range(0, 0.5, 0.1), [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]),
        (Range(2, 9, 3), [2, 5, 8]),
        (Range(2.0, 4.0, 1.0), [2, 3, 4]),
        (Range(0.5, 2.5, 1), [0.5, 1.5, 2.5]),
        (Range(0, 1, 1 / 3), [0.0, 1 / 3, 2 / 3, 1.0]),
        (Range(7, 7), [7.0]),
    ],
    ids=repr,
)
def test_steps_give_exact_values_of_the_right_type(span, values):
    assert [repr(span[i]) for i in range(len(span))] == list(map(repr, values))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((3, 1), "low must not be above high"),
        ((0, math.inf), "finite numbers"),
        (("0", 1), "finite numbers"),
        ((0, 1, 0), "step must be above 0"),
        ((0, 1, None, True), "low must be above 0"),
        ((0, 1, 1e-12), "Leave out the step"),
    ],
)
def test_bad_ranges_are_refused(arguments, message):
    with pytest.raises(ghc.InputError, match=message):
        Range(*arguments)


def test_starts_are_even_on_each_parameters_scale():
    grid = ghc.Grid(a=Range(2, 3), b=Range(0.01, 100, log=True), c=Range(1000, 10**7, 1, log=True))
    rows = (
        ghc.Problem(grid, len)
        .landscape("single", "random")
        .starts(np.random.default_rng(0).bit_generator.random_raw(2000))
    )
    found = grid.describe_solutions().arguments(rows)
    for shares in (found["a"] - 2, np.log10(found["b"]) / 4 + 0.5, (np.log10(found["c"]) - 3) / 4):
        assert stats.kstest(shares, "uniform").pvalue > 1e-3


@pytest.mark.slow
def test_python_numba_and_our_compiler_polish_the_same_optimum():
    plain, *others = (
        ghc.solve(ghc.Problem(MIXED, cost), K=50, N=200, compile=compiles)
        for cost, compiles in ((bowl, False), (bowl, True), (numba.njit(bowl), False))
    )
    assert plain.design == pytest.approx({"a": 1.2345, "b": 0.025, "c": -7, "d": 0.3, "e": "y"}, abs=1e-6)
    assert [(each.design, each.cost_mode != "python") for each in others] == [(plain.design, True)] * 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "search", [{"N": 100}, {"algorithm": "sghc", "N": 200}, {"algorithm": "ohc", "M": 60, "fill": "elite"}], ids=repr
)
def test_every_algorithm_searches_ranges_in_sequences_and_stores_them(run, search):
    results = run(ghc.Problem(SHOP, shop), K=60, replications=3, **search)
    assert results.best.design["cut.depth"] == pytest.approx(math.pi, abs=2e-3)
    assert results.best.best_cost == shop({"cut": True, "drill": True} | results.best.design) < 1e-5


def test_a_start_outside_a_range_moves_to_the_nearest_value_and_a_fixed_one_stays():
    start = {"a": 0.123, "b": 500, "c": 3.4, "d": 0.3, "e": "x"}
    found = ghc.solve(ghc.Problem(MIXED, bowl), initial=start, fixed=["a"], K=1, N=0)
    assert found.design == start | {"b": 100, "c": 3}
    with pytest.raises(ghc.InputError, match=r"a = 'wide' is not in Range\(-5, 5\)"):
        ghc.solve(ghc.Problem(MIXED, bowl), initial=start | {"a": "wide"}, K=1, N=0)


def test_what_must_list_solutions_refuses_a_real_range_at_once():
    with pytest.raises(ghc.InputError, match="solutions"):
        ghc.analyze(ghc.Problem(MIXED, bowl), K=2, N=2, neighborhood="single", t0=1, beta=0.5)
    with pytest.raises(ghc.InputError, match="macro"):
        ghc.solve(ghc.Problem(MIXED, bowl), K=2, N="macro")


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: ghc.Grid(v=[0, Range(1, 2)]), "not a list that holds a Range"),
        (lambda: ghc.Product(v=Range(1, 2)), "a Range is a parameter of a Grid"),
        (lambda: ghc.solve(ghc.Problem(ghc.Grid(v=Range(0, 99)), len), initial=[50]), "by name: {'v': 50}"),
    ],
)
def test_slips_with_ranges_get_a_hint(slip, message):
    with pytest.raises(ghc.InputError, match=message):
        slip()
