import itertools
import math

import numba
import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.built_in.tsp import problem as tsp
from ghc_ray.search import sampling
from ghc_ray.search.sghc.algorithm import sample_transfers
from tests.helpers import assert_same_rows, matrix_file, random_distances, tour_length

PUBLISHED = [[c for c in range(20) if c not in out] for out in ((0, 1), (2, 3), (4, 5), (4, 6))]
TOURS = {"problem": "mtsp", "cities": 20, "subsets": PUBLISHED}
SGHC = {"algorithm": "sghc"}
PRICES = np.array([4, -3, 2, -5, 1, -1])
SUBSETS = {"left": [0, 1, 2, 3], "right": [5, 3, 2], "all": [0, 1, 2, 3, 4, 5]}


def price(x, prices):
    return (x * prices).sum()


def shops(cost=price, transfer=None, **options):
    members = {name: (s, ghc.Problem(ghc.Bits(len(s)), cost, data=PRICES[s], **options)) for name, s in SUBSETS.items()}
    return ghc.ProblemSet(range(6), members, transfer=transfer)


def test_the_published_detachment_and_its_chains():
    tours = ghc.build("sghc-tours")
    assert tours.detachment.tolist() == [[0, 4, 4, 4], [4, 0, 4, 4], [4, 4, 0, 2], [4, 4, 2, 0]]
    assert tours.activity[0].tolist() == [0, 0] + [1] * 18
    inverse, balanced = tours.generation("inverse"), tours.generation("balanced")
    assert inverse.shares == pytest.approx(np.array([3, 3, 4, 4]) / 14)
    assert balanced.shares == pytest.approx(np.full(4, 0.25))
    assert (inverse.symmetric, inverse.irreducible, inverse.aperiodic) == (False, True, True)
    assert (balanced.symmetric, balanced.irreducible, balanced.aperiodic) == (True, True, True)
    pairs = tours.generation(np.eye(4)[[1, 0, 3, 2]])
    assert (pairs.symmetric, pairs.irreducible, pairs.aperiodic) == (True, False, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("generation", "shares"), [("inverse", [3, 3, 4, 4]), ("balanced", [1] * 4), ("uniform", [1] * 4)]
)
def test_observed_shares(run, generation, shares):
    runs = run(**TOURS, **SGHC, generation=generation, accept="local", K=5000, N=1, replications=100).runs
    observed = np.stack(runs.visits) / 5000
    assert observed.sum(axis=1) == pytest.approx(np.ones(100))
    assert (abs(observed.mean(axis=0) - np.divide(shares, sum(shares))) < 4 * observed.std(axis=0) / 10).all()
    assert (runs.switches == 5000).all() == (generation == "inverse")


def test_a_generation_function_gets_k_and_the_detachment():
    def towards(k, detachment):
        assert detachment[2, 3] == 2
        return np.eye(4)[[k % 4] * 4]

    assert ghc.solve(**TOURS, **SGHC, generation=towards, K=6, N=[0, 3, 0, 0, 3, 0]).visits == [1, 2, 2, 1]


def test_a_matrix_must_be_stochastic_and_should_reach_every_member():
    with pytest.raises(ghc.InputError, match=r"not stochastic: row 0.*sums to 2"):
        ghc.solve(**TOURS, **SGHC, generation=np.full((4, 4), 0.5))
    with pytest.raises(ghc.InputError, match="4 x 4"):
        ghc.solve(**TOURS, **SGHC, generation=[[1]])
    with pytest.warns(ghc.StudyWarning, match="unreachable"):
        result = ghc.solve(**TOURS, **SGHC, generation=np.eye(4), K=3)
    assert (result.member_costs.count(None), result.member_solutions.count([]), result.switches) == (3, 3, 0)


@pytest.mark.slow
@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(
    "subsets",
    [
        [[0, 1, 2, 3, 4, 5]],
        [[0, 1, 2, 3, 4]] * 2,
        [[0, 1, 2, 3], [4, 5, 6, 7, 8]],
        [[8], [1, 2], [3, 1, 5], [7, 6, 5, 4, 3, 2, 1]],
    ],
    ids=["single", "equal", "disjoint", "sizes"],
)
def test_every_member_is_solved_as_brute_force_and_held_karp_solve_it(run, write, symmetric, subsets):
    matrix = random_distances(9, seed=5, symmetric=symmetric)
    tours = {"problem": "mtsp", "instance": write("x.tsp", matrix_file(matrix)), "subsets": subsets}
    shortest = [min(tour_length(matrix, tour) for tour in itertools.permutations(subset)) for subset in subsets]
    assert [optimum.cost for optimum in ghc.build(**tours).optima().values()] == shortest
    cases = [{"algorithm": "ghc"}] + [{**SGHC, "transfer": name} for name in ("random", "cheapest", "fresh")]
    results = run(**tours, cases=cases, K=60, N=300, t0=40, beta=0.98, replications=3)
    for row in results.members().itertuples():
        assert sorted(row.best_solution) == sorted(subsets[int(row.member)])
        assert row.best_cost == tour_length(matrix, row.best_solution) == shortest[int(row.member)]
    assert results.runs.evaluations[::3].tolist() == [18_000 * len(subsets), 18_000, 18_000, 18_000]
    assert (results.runs.groupby("replication").initial_cost.nunique() == 1).all()
    assert results.summary()[["gamma", "optimal", "gap"]].values.tolist() == [[3, 3, 0]] * 4


def test_held_karp_finds_published_optima(data):
    for name, length in (("gr17", 2085), ("ulysses16", 6859), ("br17", 39)):
        (file,) = data.glob(f"tsplib/{name}.*tsp")
        assert ghc.build("tsp", instance=file).optima()["0"].cost == length
    with pytest.raises(ghc.InputError, match="up to 20 cities"):
        ghc.build("tsp", cities=21).optima()


def test_transfers_keep_the_order_and_cheapest_takes_the_best_place():
    tours = ghc.build("mtsp", cities=9, subsets=[range(8), range(1, 9)])
    for transfer in ("random", "cheapest"):
        family = tours.family("2-opt", "random", 0, transfer)
        starts = sampling.first_solutions(family.members[0], 0)
        carried = [y.tolist() for source, _, y in sample_transfers(family, 0) if source == 0]
        extras = []
        for x, y in zip(starts.tolist(), carried, strict=True):
            shared = [city for city in x if city != 0]
            assert [city for city in y if city != 8] == shared
            least = min(tour_length(tours.whole.data, [*shared[:p], 8, *shared[p:]]) for p in range(7))
            extras.append(tour_length(tours.whole.data, y) - least)
        assert (max(extras) < 1e-9) == (transfer == "cheapest")


def test_drawn_subsets_are_distinct_and_follow_the_instance_seed():
    drawn = ghc.build("mtsp", cities=6, subsets=15, subset_size=4).subsets
    assert sorted(map(tuple, drawn)) == list(itertools.combinations(range(6), 4))
    assert drawn != ghc.build("mtsp", cities=6, subsets=15, subset_size=4, instance_seed=1).subsets
    with pytest.raises(ghc.InputError, match="do not have 16 different subsets"):
        ghc.build("mtsp", cities=6, subsets=16, subset_size=4)
    with pytest.raises(ghc.InputError, match=r"subset 1.*from 0 to 5"):
        ghc.build("mtsp", cities=6, subsets=[[0, 1], [5, 6]])


def test_one_member_is_plain_ghc():
    plain = ghc.solve("tsp", cities=20, neighborhood="2-opt", K=5, N=100, trace=True)
    for algorithm in ("ghc", "sghc"):
        alone = ghc.solve("mtsp", cities=20, subsets=[range(20)], algorithm=algorithm, K=5, N=100, trace=True)
        assert (alone.best_solution, alone.trace_points, alone.best_at) == (
            plain.best_solution,
            plain.trace_points,
            plain.best_at,
        )


def test_the_trace_and_the_target_span_all_members():
    whole = ghc.solve(**TOURS, **SGHC, K=50, N=40, trace=True, target=5000)
    best = [point["best_cost"] for point in whole.trace_points]
    assert best == sorted(best, reverse=True)
    assert best[-1] == pytest.approx(whole.best_cost) == min(whole.member_costs)
    assert whole.best_cost == pytest.approx(tour_length(tsp.generated(20, 0).data, whole.best_solution))
    stopped = ghc.solve(**TOURS, **SGHC, K=50, N=40, target=5000, stop_at_target=True)
    assert 0 < stopped.evaluations == stopped.target_at == whole.target_at < 2000


@pytest.mark.slow
def test_a_users_set_gives_the_same_rows_with_every_kind_of_cost_and_rule(run):
    cases = [
        {"algorithm": "ghc"},
        {**SGHC, "target": -9, "stop_at_target": True},
        {**SGHC, "accept": "late", "history": 3},
    ]
    settings = {"cases": cases, "N": [0, 4, 9, 0, 5, 5, 8, 0], "replications": 8, "trace": True}
    plain = run(shops(), **settings)
    assert plain.members().groupby("member").best_cost.min().to_dict() == {"left": -8, "right": -6, "all": -9}
    assert_same_rows(run(shops(lambda x, prices: x @ prices, vectorized=True), **settings), plain, ignoring=["config"])
    settings["cases"] = cases[1:2]
    assert_same_rows(run(shops(numba.njit(price)), **settings), run(shops(), **settings), ignoring=["config"])


@pytest.mark.parametrize(
    "accept", ["record", "deluge", lambda step: step.t * (len(step.x) == len(step.y) in (3, 4, 6))]
)
def test_other_rules(accept):
    assert ghc.solve(shops(), **SGHC, accept=accept, K=30, N=30).member_costs == [-8, -6, -9]


def test_an_own_transfer_can_do_what_the_standard_one_does(run):
    def carry(x, source, y, target, random):
        held = dict(zip(source.objects, x, strict=True))
        y[:] = [held.get(item, fresh) for item, fresh in zip(target.objects, y, strict=True)]

    settings = {**SGHC, "K": 10, "N": 2, "replications": 5}
    assert_same_rows(run(shops(transfer=carry), **settings), run(shops(), **settings), ignoring=["config", "transfer"])
    with pytest.raises(ghc.InputError, match=r"the transfer from 'left' to .* outside the space"):
        ghc.solve(shops(transfer=lambda x, source, y, target, random: y.fill(7)), **SGHC)


def test_members_of_different_spaces():
    members = {
        "order": ("abc", ghc.Problem(ghc.Permutation(3), lambda x: 5 + x[0])),
        "sizes": ("cd", ghc.Problem(ghc.Grid(c=[3, 4], d=[1, 2]), lambda x: x["c"] * x["d"])),
    }
    with pytest.raises(ghc.InputError, match="need a transfer function"):
        ghc.ProblemSet("abcd", members)
    result = ghc.solve(ghc.ProblemSet("abcd", members, transfer=lambda *arguments: None), **SGHC, K=10, N=20)
    assert (result.member_costs, result.best_member, result.design) == ([5, 3], "sizes", {"c": 3, "d": 1})


def test_orders_are_carried_over_by_object():
    def member(subset):
        return subset, ghc.Problem(
            ghc.Permutation(len(subset)), lambda x: seen.append("".join(subset[i] for i in x)) or 0
        )

    seen = []
    orders = ghc.ProblemSet("abcde", {"p": member("abcd"), "q": member("edba")})
    ghc.solve(orders, **SGHC, generation="inverse", accept="local", K=20, N=0)
    assert len(seen) == 21
    assert len({order.replace("c", "").replace("e", "") for order in seen}) == 1 < len(set(seen))


def test_noisy_members_are_valued_on_fresh_draws(run):
    problem = shops(lambda x, prices, rng: price(x, prices) + rng.normal(0, 4), noisy=True)
    runs = run(problem, **SGHC, K=6, N=5, replications=200, reevaluations=4).runs
    errors = runs.best_cost - [price(row.best_solution, PRICES[SUBSETS[row.best_member]]) for row in runs.itertuples()]
    assert abs(errors.mean()) < 4 * 2 / math.sqrt(200)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_failure_in_one_member_fails_only_its_run(run, vectorized):
    problem = shops(lambda x, prices: x @ prices + (math.nan if len(prices) == 3 else 0), vectorized=vectorized)
    settings = {**SGHC, "accept": "local", "K": 1, "N": 5}
    with pytest.warns(ghc.StudyWarning, match="NaN"):
        runs = run(problem, **settings).runs
    assert 0 < (runs.status == "ok").sum() < 30
    assert all(visits[1] == 0 for visits in runs.visits.dropna())
