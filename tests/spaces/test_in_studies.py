"""The later spaces under each algorithm and kind of cost. A product of them all is compiled once for all."""

import itertools

import numba
import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.jit.random import Random
from tests.helpers import assert_rate, assert_same_rows, through_a_study

SPACE = ghc.Product(
    order=ghc.Permutation(["cut", "dry"], repeats=2),
    crew=ghc.Integers(["Ana", "Bo"], ["early", "late", "night"], allowed=[[1, 1, 0], [1, 1, 1]]),
    sites=ghc.Subset(["x", "y", "z"], 2),
    oven=ghc.Grid(heat=[None, 200], tray=[(1, 2), (3, 1)]),
)
BEST = {
    "order": ["dry", "dry", "cut", "cut"],
    "crew": {"Ana": "late", "Bo": "night"},
    "sites": ["x", "y"],
    "oven": {"heat": 200, "tray": (3, 1)},
}


def cost(x):
    order, oven = x["order"], x["oven"]
    return order[2] + 2 * order[3] - x["crew"].sum() + x["sites"].sum() + (oven["heat"] != 200) + oven["tray"][1]


def costs(rows):
    return np.array([cost(row) for row in rows])


@pytest.mark.slow
def test_the_optimum_is_found_shown_by_name_and_replayed(run, tmp_path):
    study = {"problem": ghc.Problem(SPACE, cost), "K": 10, "N": 60, "M": 12, "replications": 2, "trace": True}
    runs = through_a_study(run, study | {"K": 40, "fill": "crossover"}, "algorithm", ["ghc", "ohc"])
    assert (set(runs.best_cost), set(runs.neighborhood)) == ({-1}, {"mixed"})
    results = run(**study | {"M": None})
    assert results.designs().iloc[0][list(BEST)].to_dict() == BEST
    assert "  crew\n    Ana  late\n    Bo   night\n" in results.describe()
    results.report(tmp_path / "report.html")
    assert "Bo   night" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_every_kind_of_cost_gives_the_same_rows(run):
    study = {"K": 3, "N": 8, "replications": 3, "neighborhood": "single", "t0": 1, "beta": 0.5}
    plain = run(ghc.Problem(SPACE, cost), **study)
    for problem in (ghc.Problem(SPACE, costs, vectorized=True), ghc.Problem(SPACE, numba.njit(cost), cache=3)):
        assert_same_rows(run(problem, **study), plain, ignoring=["config", "problem"])
    assert_same_rows(run(ghc.Problem(SPACE, numba.njit(cost)), **study), plain, ignoring=["config"])
    echo = ghc.Command(["sed", "-E", 's/.*"order": .([01]), .*"heat": (null|200), "tray": .[13], [12].*/\\1/'])
    solved = ghc.solve(ghc.Problem(SPACE, echo), **study | {"replications": None})
    assert solved.best_cost == solved.best_solution[0]


def test_a_numba_cost_is_told_which_values_it_cannot_read():
    with pytest.raises(ghc.InputError, match="cannot read parameter 'rule'"):
        ghc.solve(ghc.Problem(ghc.Grid(rule=[min, max]), numba.njit(lambda x: 0.0)))


@pytest.mark.slow
def test_analyze_predicts_the_runs(run):
    study = {"problem": ghc.Problem(SPACE, cost), "K": 3, "N": 8, "t0": 1, "beta": 0.5}
    (analysis,) = ghc.analyze(**study)
    assert (len(analysis.costs), analysis.costs[0], analysis.reachable) == (6 * 6 * 3 * 4, -1, True)
    runs = run(**study, neighborhood=analysis.settings["neighborhood"], replications=1500).runs
    assert_rate((runs.best_cost == -1).sum(), len(runs), analysis.p_best_optimal)
    with pytest.raises(ghc.InputError, match="neighborhood = 'mixed' adapt as they go"):
        ghc.analyze(**study, neighborhood="mixed")


@pytest.mark.parametrize(
    ("make", "x", "kept"),
    [
        (lambda n: ghc.Integers(n, 9), [5, 6, 7], lambda y: y[:2] == [6, 7]),
        (lambda n: ghc.Subset(n, 2), [2, 0], lambda y: 1 in y),
        (
            lambda n: ghc.Permutation(n, repeats=2),
            [2, 0, 1, 1, 0, 2],
            lambda y: [i for i in y if i < 2] == [1, 0, 0, 1],
        ),
        (lambda n: ghc.Product(a=ghc.Bits(2)), [1, 0], lambda y: y == [1, 0]),
    ],
    ids=["Integers", "Subset", "repeats", "Product"],
)
def test_a_set_carries_over_what_its_members_share(make, x, kept):
    members = {name: (subset, ghc.Problem(make(len(subset)), len)) for name, subset in (("a", "pqr"), ("b", "qrst"))}
    family = ghc.ProblemSet("pqrst", members).family("mixed", "random", 0, "random")
    target = members["b"][1].space
    for word in range(20):
        y, random = np.zeros(target.size, np.int64), Random(word * 0x9E3779B97F4A7C15 % 2**64)
        build, data = target.start_for(target.setup({}).shape)
        build(y, data, random)
        family.transfer.carry(np.array(x), y, family.transfer.data, 0, 1, random)
        assert kept(target.encode(y))


def deal(x, total, random):
    x[:] = 0
    for _ in range(total):
        x[random.below(len(x))] += 1


def pass_one(x, total, move):
    if x[move[0]]:
        x[move[0]] -= 1
        x[move[1]] += 1


def shares(apply=pass_one):
    class Shares(ghc.Space):
        size, shape = 3, 6
        randomize = staticmethod(deal)
        moves = {"pass": ghc.Move(propose=lambda x, total, random: (random.below(3), random.below(3)), apply=apply)}

        def check(self, x):
            if sum(x) != self.shape:
                raise ghc.InputError("the shares must add up")

        def solutions(self, options):
            return (x for x in itertools.product(range(7), repeat=3) if sum(x) == 6)

    return ghc.Problem(Shares(), lambda x: x**2 @ [1, 2, 2] * 1.0)


def test_a_start_that_is_a_method_by_mistake_is_named():
    class Forgetful(type(shares().space)):
        randomize = deal

    class WithSelf(Forgetful):
        def randomize(self, x, shape, random):
            deal(x, shape, random)

    with pytest.raises(ghc.InputError, match=r"`randomize` of Forgetful\(\) is a method.*@staticmethod"):
        ghc.Problem(Forgetful(), sum)
    assert ghc.solve(ghc.Problem(WithSelf(), sum), K=1, N=1).best_cost == 6


@pytest.mark.slow
def test_a_space_of_ones_own(run):
    study = {"problem": shares(), "K": 20, "N": 20, "M": 8, "replications": 2}
    best = min(a * a + 2 * b * b + 2 * (6 - a - b) ** 2 for a in range(7) for b in range(7 - a))
    assert set(through_a_study(run, study, "algorithm", ["ghc", "ohc"]).best_cost) == {best}
    assert (analysis := ghc.analyze(shares(), K=2, N=2)[0]).costs[0] == best
    assert len(analysis.costs) == 28
    leaking = shares(lambda x, total, move: x.fill(1))
    assert leaking.digest() != shares().digest() == shares().digest()
    with pytest.raises(ghc.InputError, match="outside the space: the shares must add up"):
        ghc.solve(leaking)
