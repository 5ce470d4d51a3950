"""What probing finds, held against the problem's own data; and the moves that follow from it."""

import itertools
import math
import warnings
from unittest import mock

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.compiler.forms import choose
from ghc_ray.jit.random import Random
from ghc_ray.search.informed import kempe, orders, repair
from ghc_ray.search.informed.affinity import OUT, affinity_of
from ghc_ray.search.informed.mates import mates_of
from ghc_ray.search.informed.prober import new_prober
from tests.compiler.following import any_solution, in_python
from tests.helpers import assert_same_rows, random_distances, through_a_study, tour_length

pytestmark = pytest.mark.filterwarnings("ignore:.*true counts as broken")


def deliveries(n, k, seed=0, capacity=12, allowed=None, lateness=0, space=lambda lists: lists, part=lambda x: x):
    """Roads are longer one way, each stop takes its own time, and each van has its own yard."""
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 100, (n + k, 2))
    roads = (np.abs(points[:, None] - points).sum(axis=2) + np.tri(n + k, k=-1, dtype=int)).tolist()
    service, load = rng.integers(0, 500, n).tolist(), rng.integers(1, 8, n).tolist()

    def minutes(route, van):
        clock, late, here = 0, 0, n + van
        for stop in route:
            clock, here = clock + roads[here][stop] + service[stop], stop
            late += lateness * max(0, clock - 600)
        return clock + roads[here][n + van] + late

    rules = {
        "load": lambda x: [sum(load[stop] for stop in route) - capacity for route in part(x)],
        "first": lambda x: [route[0] - n + 2 if route else 0 for route in part(x)],
    }
    lists = space(ghc.Lists(n, k, allowed))
    problem = ghc.Problem(lists, lambda x: sum(minutes(r, van) for van, r in enumerate(part(x))), constraints=rules)
    return problem, np.array(roads), np.array(load)


def exams(n, periods, seed=0, density=0.3, allowed=None):
    rng = np.random.default_rng(seed)
    shared = {pair: int(rng.integers(1, 9)) for pair in itertools.combinations(range(n), 2) if rng.random() < density}

    def crowding(period):
        return sum(both * max(0, 3 - abs(period[a] - period[b])) for (a, b), both in shared.items())

    rules = {"clashes": lambda period: [period[a] == period[b] for a, b in shared], "early": lambda x: x[0] - 2}
    return ghc.Problem(ghc.Integers(n, periods, allowed), crowding, constraints=rules), set(shared)


def ward(nurses, days):
    dislike = np.random.default_rng(0).integers(0, 9, (nurses, days, 3))
    rules = {
        "shifts": lambda plan: [(row > 0).sum() - (days + 1) // 2 for row in plan],
        "nights": lambda plan: [1 - (plan[:, day] == 2).sum() for day in range(days)],
    }
    who, when = np.indices((nurses, days))
    return ghc.Problem(ghc.Table(nurses, days, 3), lambda plan: dislike[who, when, plan].sum(), constraints=rules)


def proberd(problem):
    """A prober of the whole solution, what keeps its code alive, and random solutions."""
    _, landscape = choose(problem, problem.landscape("mixed", "random"))
    rng, ends = np.random.default_rng(0), [values.stop - 1 for _, _, values in problem.functions()[1:]]
    prober = new_prober(landscape.data.follower, landscape.data.changed, slice(0, problem.size), ends)
    return prober, landscape, np.array([any_solution(problem, rng) for _ in range(16)])


def optimum(problem):
    values = (in_python(problem, np.array(x)) for x in problem.space.solutions({}))
    return min(each[0] for each in values if (each[1:] <= 0).all())


@pytest.mark.slow
def test_probing_finds_the_links_the_clashes_and_the_neighbours():
    problem, roads, load = deliveries(40, 14)
    prober, _alive, samples = proberd(problem)
    affinity = affinity_of(prober, problem.space.shape, samples[0])
    assert affinity.is_exact
    assert affinity.is_orderless[:14].all()
    assert not affinity.is_orderless[14:].all()
    clashes = affinity.worth[:40, :40, OUT] > 10**5
    assert np.array_equal(clashes[:39, :39], ((load[:, None] + load > 12) | np.eye(40, dtype=bool))[:39, :39])
    # The stops' own times are ten times the roads between neighbours, and must not decide who those are.
    ranks = np.where(clashes, math.inf, roads[:40, :40]).argsort(axis=1).argsort(axis=1)
    assert np.take_along_axis(ranks, affinity.near[:, :3].astype(int), axis=1).mean() < 3


@pytest.mark.slow
def test_links_are_not_trusted_where_they_do_not_add_up():
    problem, _, _ = deliveries(12, 3, capacity=30, lateness=1)
    prober, _alive, samples = proberd(problem)
    assert not affinity_of(prober, problem.space.shape, samples[0]).is_exact


@pytest.mark.slow
def test_the_pairs_that_must_differ_are_found_and_no_chain_breaks_one():
    problem, pairs = exams(30, 12)
    prober, _alive, samples = proberd(problem)
    must_differ = kempe.pairs_that_must_differ(prober, samples[0])
    assert set(map(tuple, np.argwhere(np.triu(must_differ)).tolist())) == pairs
    x, longest = np.array(ghc.solve(problem, K=10, N=300, compile=False).best_solution), 0
    move, data, _, _ = kempe.kempe_arm(problem.space.shape, must_differ)
    for word in np.random.default_rng(0).integers(2**63, size=300):
        move.apply(x, data, proposal := move.propose(x, data, Random(word)))
        longest = max(longest, proposal[0])
        assert all(x[a] != x[b] for a, b in pairs)
    assert longest > 3


@pytest.mark.slow
@pytest.mark.parametrize(("most", "is_kept"), [(30, True), (3, False)])
def test_chains_are_relied_on_only_if_they_keep_the_other_constraints(most, is_kept):
    rules = {"clashes": lambda x: (x[1:] == x[:-1]).sum(), "rooms": lambda x: np.bincount(x, minlength=10) - most}
    prober, _alive, samples = proberd(problem := ghc.Problem(ghc.Integers(30, 10), np.sum, constraints=rules))
    chains = kempe.kempe_arm(problem.space.shape, kempe.pairs_that_must_differ(prober, samples[0]))
    assert kempe.keeps_the_constraints(prober, chains, samples) == is_kept


@pytest.mark.slow
def test_the_cells_of_each_entry_are_found():
    prober, _alive, samples = proberd(problem := ward(4, 6))
    rows, columns = np.indices((4, 6)).reshape(2, -1)
    expected = np.vstack([rows == np.arange(4)[:, None], columns == np.arange(6)[:, None]])
    assert np.array_equal(repair.places_by_entry(prober, problem.space.shape, samples), expected)


def parcels(requests, vans, is_by_route):
    """Stop r is a pick-up and stop requests + r its delivery. The last stop has no mate."""
    roads, n = random_distances(2 * requests + 2, 0).tolist(), 2 * requests + 1

    def looked_up(routes):
        where = {stop: (van, place) for van, route in enumerate(routes) for place, stop in enumerate(route)}
        return sum(where[r][0] != where[requests + r][0] or where[r] > where[requests + r] for r in range(requests))

    def not_on_board(route):
        return sum(
            requests <= stop < n - 1 and stop - requests not in route[:place] for place, stop in enumerate(route)
        )

    rules = {
        "pairs": (lambda routes: [not_on_board(route) for route in routes]) if is_by_route else looked_up,
        "stops": lambda routes: [len(route) - 2 * math.ceil(requests / vans) - 1 for route in routes],
    }

    def length(routes):
        return sum(sum(roads[a][b] for a, b in itertools.pairwise([n, *route, n])) for route in routes)

    return ghc.Problem(ghc.Lists(n, vans), length, constraints=rules)


@pytest.mark.slow
@pytest.mark.parametrize("is_by_route", [True, False])
def test_mates_are_found_and_start_together(is_by_route):
    prober, _alive, samples = proberd(problem := parcels(12, 5, is_by_route))
    mates = mates_of(prober, problem.space.shape, samples[0], math.inf)
    assert mates.mate.tolist() == [*range(12, 24), *range(12), -1]
    assert (mates.side.tolist(), mates.is_kept.tolist()) == ([-1] * 12 + [1] * 12 + [0], [True, False])
    with warnings.catch_warnings(action="ignore"):  # it may have too many stops in a van
        start = ghc.solve(problem, K=1, N=0, compile=True).design
    assert all(any(r in route and 12 + r in route[route.index(r) :] for route in start) for r in range(12))
    assert ghc.solve(problem, K=10, N=1000, compile=True).violation == 0


def tour(n, is_symmetric=True):
    roads = random_distances(n, 0, is_symmetric)
    return ghc.Problem(ghc.Permutation(n), lambda x: roads[x, np.roll(x, -1)].sum()), roads


@pytest.mark.parametrize("is_symmetric", [True, False])
def test_the_links_of_an_order_add_up_to_its_cost(is_symmetric):
    problem, _ = tour(20, is_symmetric)
    prober, _alive, samples = proberd(problem)
    links = orders.links_of(prober, samples)
    assert [links[x, np.roll(x, -1)].sum() for x in samples] == list(map(problem.cost, samples))


@pytest.mark.slow
def test_an_order_whose_cost_is_no_sum_of_links_gets_the_mixed_moves(run):
    problem = ghc.Problem(ghc.Permutation(12), lambda x: np.cumsum(x) @ x)
    study = {"K": 5, "N": 100, "compile": True, "schedule": "adaptive", "replications": 2}
    informed, mixed = (run(problem, **study, neighborhood=name) for name in ("informed", "mixed"))
    assert_same_rows(informed, mixed, ignoring=["config", "neighborhood"])


@pytest.mark.slow
@pytest.mark.parametrize("is_symmetric", [True, False])
def test_informed_moves_find_shorter_tours(run, is_symmetric):
    problem, roads = tour(60, is_symmetric)
    study = {"K": 20, "N": 1000, "compile": True, "schedule": "adaptive", "replications": 6}
    informed, mixed = (run(problem, **study, neighborhood=name).runs for name in ("informed", "mixed"))
    assert informed.best_cost.max() < mixed.best_cost.min()
    assert [tour_length(roads, list(x)) for x in informed.best_solution] == informed.best_cost.tolist()
    assert {tuple(sorted(x)) for x in informed.best_solution} == {tuple(range(60))}


def in_a_product(**options):
    return deliveries(
        space=lambda lists: ghc.Product(bits=ghc.Bits(1), vans=lists), part=lambda x: x["vans"], **options
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: deliveries(6, 2, capacity=16)[0],
        lambda: deliveries(5, 3, lateness=2, allowed=~np.eye(5, 3, dtype=bool))[0],
        lambda: in_a_product(n=5, k=2, capacity=15)[0],
        lambda: exams(6, 4, density=0.5, allowed=~np.eye(6, 4, dtype=bool))[0],
        lambda: ward(3, 3),
        lambda: parcels(2, 2, False),
    ],
    ids=["routes", "late routes", "product", "exams", "ward", "parcels"],
)
def test_every_run_finds_the_optimum_of_a_tiny_case_and_stays_in_the_space(run, make):
    problem = make()
    runs = run(problem, K=20, N=150, compile=True, neighborhood="informed", replications=8).runs
    assert set(runs.best_cost) == {optimum(problem)}
    for row in runs.itertuples():
        problem.space.check(list(row.best_solution))
        assert in_python(problem, np.array(row.best_solution))[0] == row.best_cost


@pytest.mark.slow
@pytest.mark.parametrize("make", [lambda: deliveries(40, 16)[0], lambda: exams(40, 9)[0], lambda: ward(6, 14)])
def test_rows_depend_on_the_seed_alone(run, make):
    study = {"problem": make(), "K": 10, "N": 400, "compile": True, "neighborhood": "informed", "replications": 3}
    whole = run(**study)
    with mock.patch("ghc_ray.search.slices.next_stride", return_value=37):
        assert_same_rows(run(**study), whole)
    assert whole.replay(whole.runs.config[2], 2, problem=study["problem"]).differences == {}


@pytest.mark.slow
def test_a_greedy_start_is_feasible_and_informed_moves_beat_the_mixed_ones(run):
    problem, _, _ = deliveries(60, 26)
    study = {"problem": problem, "K": 20, "N": 1000, "compile": True, "replications": 6}
    informed, mixed = run(**study).runs, run(**study, neighborhood="mixed", initial="random").runs
    assert (set(informed.neighborhood), set(informed.initial)) == ({"informed"}, {"greedy"})
    assert (np.isfinite(informed.initial_cost).all(), np.isfinite(mixed.initial_cost).any()) == (True, False)
    assert informed.best_cost.max() < mixed.best_cost.min()


def test_the_users_functions_never_see_an_incomplete_solution():
    def longest(routes):
        assert sorted(stop for route in routes for stop in route) == list(range(6))
        return max(sum(route) for route in routes)

    assert ghc.solve(ghc.Problem(ghc.Lists(6, 3), longest), K=10, N=300, compile=True).best_cost == 5


@pytest.mark.slow
def test_other_algorithms_and_rules_take_the_informed_moves_too(run):
    problem, _, _ = deliveries(6, 2, capacity=16)
    study = {"problem": problem, "K": 20, "N": 100, "M": 20, "compile": True, "replications": 2, "initial": "greedy"}
    runs = through_a_study(run, study | {"neighborhood": "informed"}, "algorithm", ["ghc", "ohc"])
    assert runs.best_cost.min() == optimum(problem)
    runs = through_a_study(run, study | {"M": None}, "accept", ["threshold", "late"])
    assert runs.best_cost.min() == optimum(problem)


def test_released_spaces_keep_their_defaults_under_k_and_n():
    problem, _ = exams(6, 4)
    with warnings.catch_warnings(action="ignore"):
        found = [ghc.solve(problem, **length).neighborhood for length in ({"K": 2, "N": 2}, {"seconds": 0.01})]
    assert found == ["mixed", "informed"]


def test_a_users_own_start_and_move_of_the_new_names_stay_theirs():
    def backwards(x, data, random):
        x[:] = ghc.Lists(3, 1).encode([[2, 1, 0]])

    stay = ghc.Move(propose=lambda x, data, random: 0, apply=lambda x, data, move: None)
    problem = ghc.Problem(ghc.Lists(3, 1), lambda x: x[0][0], starts={"greedy": backwards}, move={"informed": stay})
    assert ghc.solve(problem, K=2, N=20, initial="greedy").design == [[2, 1, 0]]
    assert ghc.solve(problem, K=2, N=20).initial == "random"
