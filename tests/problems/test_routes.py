import itertools
import math

import numpy as np
import pandas as pd
import pytest

import ghc_ray as ghc
from ghc_ray.built_in.tsp import distances, tours
from ghc_ray.built_in.tsp.problem import Tsp
from ghc_ray.spaces.move import Start
from tests.helpers import assert_same_rows, command, matrix_file, random_distances

NAMES = ["Depot", "b", "c", "d", "e", "f", "g"]


def length(d, route, is_open):
    return sum(d[a][b] for a, b in itertools.pairwise([*route, *route[: not is_open]]))


@pytest.mark.slow
@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("n", [2, 3, 7])
@pytest.mark.parametrize(("start", "end"), [(1, None), (1, 1), (1, "any"), (1, 0), (None, 1), ("any", "any")])
def test_a_route_is_the_best_of_all_that_have_its_ends(symmetric, n, start, end):
    d, is_open = random_distances(n, 3, symmetric=symmetric), end not in (None, start) or end == "any"
    fitting = [
        route
        for route in itertools.permutations(range(n))
        if start in (None, "any", route[0]) and (not is_open or end in ("any", route[-1]))
    ]
    found = ghc.solve("tsp", instance=d, start=start, end=end, K=30, N=300)
    assert tuple(found.best_solution) in fitting
    assert found.best_cost == length(d, found.best_solution, is_open) == sum(found.leg_lengths)
    assert found.best_cost == min(length(d, route, is_open) for route in fitting)
    assert ghc.build("tsp", instance=d, start=start, end=end).optima()["0"].cost == found.best_cost


def test_a_long_path_has_no_matrix_and_keeps_its_ends():
    points = np.random.default_rng(0).random((1600, 2))
    found = ghc.solve("tsp", instance=points, start=5, end=9, initial="nearest", K=20, N=50_000)
    assert (found.best_solution[0], found.best_solution[-1], sorted(found.best_solution)) == (5, 9, [*range(1600)])
    assert found.best_cost == pytest.approx(np.linalg.norm(np.diff(points[found.best_solution], axis=0), axis=1).sum())
    assert found.final_cost < 1.15 * 0.7124 * math.sqrt(1600)  # Beardwood, Halton and Hammersley's constant


def test_a_study_lists_its_route_by_name_and_goes_on(run, tmp_path):
    d = pd.DataFrame(random_distances(7, 1), NAMES, NAMES)
    study = {"instance": d, "start": "depot", "end": "c", "K": 9, "N": 99, "trace": True}
    run("tsp", **study, replications=1, out=tmp_path)
    results = run("tsp", **study, replications=3, out=tmp_path)
    assert_same_rows(results, run("tsp", **study, replications=3))
    stops = [line.split() for line in results.describe().splitlines()[3:]]
    assert (stops[0], stops[-1][0], float(stops[-1][2])) == (["Depot"], "c", results.runs.best_cost.min())
    assert [float(b[1]) for b in stops[1:]] == [d.loc[a[0], b[0]] for a, b in itertools.pairwise(stops)]
    assert not results.replay(results.runs.config[0], instance=d).differences
    route = results.designs().design[0]
    assert ghc.solve("tsp", **study | {"N": 0}, initial=route).design == route
    assert ghc.solve("tsp", instance=d, start="b", algorithm="ohc", K=5, M=4).design[0] == "b"


def test_a_name_of_digits_comes_first_and_inf_is_never_mirrored():
    d = pd.DataFrame(
        np.where(np.tri(4, k=-1), math.inf, [[0, 1, 9, 2], [0, 0, 9, 9], [0, 0, 0, 1], [0] * 4]), *[[1, 2, 3, 4]] * 2
    )
    assert ghc.solve("tsp", instance=d, start=1, end="any", K=30, N=300).design == [1, 2, 3, 4]


def test_repeated_addresses_are_visited_together(run):
    places = np.random.default_rng(2).integers(0, 1000, (14, 2))
    repeated = np.random.default_rng(3).permutation(np.repeat(places, 20, axis=0))
    optimum = ghc.build("tsp", instance=places).optima()["0"].cost
    assert run("tsp", instance=repeated, tidy=True, replications=5).runs.best_cost.tolist() == pytest.approx(
        [optimum] * 5
    )
    found = ghc.solve("tsp", instance=repeated, seconds=0.01)
    assert (found.tidy, sorted(found.best_solution)) == (True, [*range(280)])


@pytest.mark.parametrize("gap", [math.inf, 1e7])
def test_missing_roads_cost_no_quality_and_one_that_is_needed_is_named(run, gap):
    d, rng = random_distances(16, 4).astype(float), np.random.default_rng(5)
    is_missing = np.triu(rng.random(d.shape) < 0.6, 2)
    is_missing[0, -1] = False
    d[is_missing | is_missing.T] = gap
    optimum = Tsp(np.minimum(d, 1e7)).optima()["0"].cost
    assert run("tsp", instance=d, tidy=True, replications=5).runs.best_cost.tolist() == [optimum] * 5
    d[3, :2] = d[:2, 3] = d[3, 4:] = d[4:, 3] = gap
    with pytest.warns(ghc.StudyWarning) as warnings:
        found = ghc.solve("tsp", instance=d, tidy=True)
    assert (found.best_cost >= gap, "place 3" in str(warnings[0].message)) == (True, True)


def test_a_rare_way_round_is_found_though_missing_roads_would_allow_far_shorter_ones():
    rng, n = np.random.default_rng(0), 40
    points, planted, is_road = 1000 * rng.random((n, 2)), rng.permutation(n), np.zeros((n, n), bool)
    lengths = np.linalg.norm(points[:, None] - points, axis=2).round()
    is_road[planted, np.roll(planted, 1)] = is_road[np.arange(n), lengths.argsort(axis=1)[:, 1]] = True
    d = np.where(is_road | is_road.T, lengths, math.inf)
    found = ghc.solve("tsp", instance=d, K=100, N=30_000)
    assert found.best_cost == length(d, found.best_solution, is_open=False) < math.inf


@pytest.mark.parametrize("metric", [distances.Metric.EUC, distances.Metric.GREAT_CIRCLE])
def test_the_quick_nearest_neighbour_tour_is_the_plain_one(metric):
    coordinates = np.random.default_rng(6).integers(0, 60, (1600, 2)) / (1 if metric == distances.Metric.EUC else 99)
    problem = Tsp(distances.points(coordinates, metric))
    quick, words = problem.landscape("2-opt", "nearest"), np.arange(3, dtype=np.uint64)
    plain = type(quick)(**vars(quick) | {"start": Start(tours.nearest_neighbour, problem.data)})
    assert quick.start.build is tours.nearest_by_lists
    np.testing.assert_array_equal(quick.starts(words), plain.starts(words))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": "Depo"}, "Did you mean 'Depot'"),
        ({"end": 7}, "count from 0 to 6"),
        ({"start": 0, "budget": 9}, "cannot go with start"),
        ({"instance": np.ones((4, 5))}, "square matrix"),
        ({"instance": pd.DataFrame(np.ones((4, 4)), list("abcd"), list("abce"))}, "'d' heads a row"),
    ],
)
def test_what_is_no_route_is_refused(settings, message):
    with pytest.raises(ghc.InputError, match=message):
        ghc.solve("tsp", **{"instance": pd.DataFrame(random_distances(7, 1), NAMES, NAMES)} | settings)


@pytest.mark.slow
def test_the_commands_say_what_they_read(write, tmp_path):
    file = write("stops.csv", "name,x,y\nA,0,0\nDepot,3,4\nB,3,0\nC,0,-1\n")
    done = command("solve", file, "--start", "Depot", "--end", "any", "--seconds", 0.1)
    assert "4 places; straight-line distances, not rounded; a path from Depot to anywhere" in done.stderr
    assert "searching with algorithm = ghc, accept = annealing" in done.stderr
    assert [line.split() for line in done.stdout.splitlines()[-4:]] == [
        ["Depot"],
        ["B", "4", "4"],
        ["A", "3", "7"],
        ["C", "1", "8"],
    ]
    write("m.tsp", matrix_file(random_distances(5, 1)))
    done = command("run", write("s.toml", 'problem = "tsp"\ninstance = "m.tsp"'), "--dry-run")
    assert "read m.tsp: a TSPLIB file of a symmetric matrix, with 5 places" in done.stderr
