"""The adaptive schedule, mixed moves, and where they are the defaults."""

import math

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.search.steering.temperature import wanted_share
from ghc_ray.study.reading import read
from tests.helpers import assert_same_rows
from tests.runtime import tables

RNG = np.random.default_rng(4)
PRICES, EACH = RNG.integers(0, 1000, (40, 6)), np.arange(40)
SPACE = ghc.Integers(40, list("abcdef"))


def price(x):
    return PRICES[EACH, x].sum()


def path(cost, **settings):
    solved = ghc.solve(ghc.Problem(SPACE, cost), **{"K": 20, "N": 200} | settings)
    return solved.best_solution, solved.accepted, solved.best_at


@pytest.mark.parametrize(
    "change", [lambda c: c * 2.0**-200, lambda c: c * 2.0**200, lambda c: c - 10**6], ids=["small", "large", "shifted"]
)
def test_the_scale_of_the_cost_changes_nothing(change):
    assert path(lambda x: change(price(x))) == path(price)


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [2e3, 1e6, 1e12, math.inf])
def test_a_penalty_of_any_size_leaves_the_search_to_find_the_optimum(penalty):
    banned = (PRICES.argmin(axis=1) + EACH % 2) % 6
    optimum = np.where(np.arange(6) == banned[:, None], 10**6, PRICES).min(axis=1).sum()
    problem = ghc.Problem(SPACE, lambda x: price(x) + (penalty * broken if (broken := (x == banned).sum()) else 0))
    assert ghc.solve(problem, K=50, N=300, initial=((banned + 1) % 6).tolist()).best_cost == optimum


@pytest.mark.parametrize("accept", ["annealing", "weibull"])
def test_the_share_of_uphill_proposals_taken_follows_its_curve(accept):
    """With one move on separate entries and no ties, as many moves go down as up, and nearly all proposals go up."""
    K, N = 20, 10_000
    solved = ghc.solve(ghc.Problem(SPACE, price), K=K, N=N, neighborhood="change", accept=accept, trace=True)
    rates = np.array([point["acceptance_rate"] for point in solved.trace_points[1:]]).reshape(K, -1).mean(axis=1)
    wanted = np.array([wanted_share((k + 0.5) / K, K * N, SPACE.size) for k in range(K)])
    for loops in (slice(2, 5), slice(5, 9)):
        assert 0.75 < rates[loops].sum() / 2 / wanted[loops].sum() < 1.33
    assert rates[-3:].mean() < rates[2] / 100


def test_a_hundred_proposals_are_not_wasted_on_heat(run):
    runs = run(ghc.Problem(SPACE, price), K=10, N=10, sweep={"accept": ["annealing", "local"]}, replications=20).runs
    annealing, local = runs.best_cost.to_numpy().reshape(2, -1)
    assert annealing.mean() <= local.mean() + 2 * (annealing - local).std() / math.sqrt(20)


@pytest.mark.slow
@pytest.mark.parametrize(
    "search", [{"K": 20, "N": 150, "accept": "local"}, {"algorithm": "ohc", "K": 750, "M": 5, "keep": 1}], ids=str
)
def test_the_shares_follow_their_success(search):
    """Counting up the first entry helps for a while, and from then on only the second."""
    calls = []

    def counting(i):
        return ghc.Move(
            propose=lambda x, data, random: calls.append(i) or i, apply=lambda x, data, i: x.put(i, x[i] + 1)
        )

    class Counters(ghc.Space):
        size, randomize, moves = 2, staticmethod(lambda x, shape, random: x.fill(0)), {"first": counting(0)}

    turn = 1000 if "N" in search else 250
    problem = ghc.Problem(Counters(), lambda x: x[1] - x[0] if x[0] < turn else -turn - x[1], move=counting(1))
    ghc.solve(problem, neighborhood="mixed", **search)
    assert (np.mean(calls[-2800:-2200]) < 0.1, np.mean(calls[-600:]) > 0.9) == (True, True)


@pytest.mark.slow
@pytest.mark.parametrize("place", ["array", "global"])
def test_a_move_with_tables_stays_right_among_others(run, place, monkeypatch):
    study = {"neighborhood": "mixed", "schedule": "adaptive", "K": 5, "N": 30, "replications": 2, "trace": True}
    unbroken = run(tables.plain(place), **study).runs
    for row in unbroken.itertuples():  # the running sum of deltas against a fresh cost
        assert row.trace_points[-1]["current_cost"] == pytest.approx(row.final_cost)
    monkeypatch.setattr("ghc_ray.runtime.scheduling.task.PAUSE_SECONDS", -1)
    assert (
        run(tables.plain(place), **study).runs.trace_points.map(list).tolist()
        == unbroken.trace_points.map(list).tolist()
    )


@pytest.mark.slow
def test_sequences_can_be_mixed_and_still_count_their_switches():
    shop = ghc.Sequences({"cut": {"depth": [1, 2, 3]}, "coat": {}}, mandatory=["cut"])
    solved = ghc.solve(ghc.Problem(shop, lambda x: x["cut.depth"] - x["coat"]), seconds=0.05, switch=[1.0], K=10)
    assert (solved.neighborhood, solved.design) == ("mixed", {"sequence": "cut+coat", "cut.depth": 1})
    assert (solved.switches, sum(solved.visits)) == (solved.evaluations, 10)


BITS, FLIP = ghc.Problem(ghc.Bits(3), sum), ghc.Bits.moves["flip"]
OWN_MIXED = ghc.Problem(ghc.Bits(3), sum, move={"mixed": FLIP})


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"problem": BITS}, ("flip", "geometric")),
        ({"problem": ghc.Problem(ghc.Permutation(["a", "b"]), sum)}, ("swap", "geometric")),
        ({"problem": BITS, "seconds": 1}, ("mixed", "adaptive")),
        ({"problem": BITS, "seconds": 1, "algorithm": "ohc"}, ("mixed", None)),
        ({"problem": BITS, "seconds": 1, "beta": 0.9}, ("mixed", "geometric")),
        ({"problem": BITS, "seconds": 1, "neighborhood": "sweep", "schedule": "linear"}, ("sweep", "linear")),
        ({"problem": ghc.Problem(ghc.Bits(3), sum, move=FLIP), "seconds": 1}, ("own", "adaptive")),
        ({"problem": ghc.Problem(ghc.Bits(3), sum, constraints={"g": sum})}, ("mixed", "adaptive")),
        ({"problem": ghc.Problem(ghc.Permutation(2, repeats=2), sum), "t0": 1}, ("mixed", "geometric")),
        ({"problem": ghc.Problem(ghc.Subset(3, 2), sum), "N": "macro"}, ("exchange", "geometric")),
        ({"problem": BITS, "seconds": 1, "accept": lambda step: 1 / step.t}, ("mixed", "geometric")),
        ({"problem": ghc.ProblemSet("pqr", {"a": ("pqr", OWN_MIXED), "b": ("pqr", BITS)})}, ("flip", "geometric")),
        ({"problem": "tsp", "cities": 20, "seconds": 1}, ("near", "geometric")),
    ],
)
def test_the_defaults(settings, expected):
    (configuration,) = read(None, settings).configurations
    assert (configuration.settings["neighborhood"], configuration.settings.get("schedule")) == expected


@pytest.mark.slow
@pytest.mark.parametrize("space", [SPACE, ghc.Sequences({"a": {"v": range(50)}, "b": {"v": range(50)}})], ids=repr)
def test_a_candidate_that_lockstep_proposes_again_counts_once(run, space, monkeypatch):
    """It does so whenever another chain ends, or the batch pauses."""

    def cost(x):
        return PRICES[EACH, x].sum(axis=-1) if space is SPACE else 7000 + 50 * (x["a.v"] + x["b.v"] + 50 * x["a"])

    study = {"K": 5, "N": 40, "replications": 6, "target": 9000 if space is SPACE else 7100, "stop_at_target": True}
    one_by_one = run(ghc.Problem(space, cost), **study)
    assert one_by_one.runs.evaluations.nunique() > 1
    monkeypatch.setattr("ghc_ray.runtime.scheduling.task.PAUSE_SECONDS", -1)
    assert_same_rows(run(ghc.Problem(space, cost, vectorized=True), **study), one_by_one)


def test_a_subclass_that_replaces_the_moves_gets_no_others():
    class Rolled(ghc.Bits):
        moves = {
            "roll": ghc.Move(
                propose=lambda x, data, random: 1, apply=lambda x, data, by: x.put(range(4), np.roll(x, by))
            )
        }

    problem = ghc.Problem(Rolled(4), lambda x: x @ [1, 2, 4, 8])
    assert (
        ghc.solve(problem, neighborhood="mixed", accept="monte-carlo", K=2, N=20, initial=[0, 1, 1, 0]).best_cost == 3
    )


def test_an_emptied_manifest_is_restored_with_the_defaults_of_its_rows(run, tmp_path):
    study = {"problem": ghc.Problem(SPACE, price), "K": 2, "N": 5, "replications": 2}
    run(**study, out=tmp_path)
    (tmp_path / "manifest.json").write_bytes(b"")
    assert_same_rows(run(**study, out=tmp_path), run(**study))
