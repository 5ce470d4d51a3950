"""`fill = "edges"` as a user meets it."""

import math
import signal

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.runtime.answer.for_a_file import best_within
from ghc_ray.runtime.scheduling.task import Batch, Done, perform
from ghc_ray.search.algorithm import Attempt
from ghc_ray.search.checkpoint import Watcher
from ghc_ray.search.ohc.restarts import next_population
from ghc_ray.study.reading import read
from tests.helpers import best_known, matrix_file, random_distances, tour_length
from tests.runtime.pauses import rows_of


def plane(n, seed=0):
    """Whole distances, so that all of these tests share their machine code."""
    points = np.random.default_rng(seed).uniform(0, 1000, (n, 2))
    return np.linalg.norm(points[:, None] - points, axis=2).round()


@pytest.mark.slow
@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("ends", [{}, {"start": 0, "end": "any"}, {"start": 1, "end": 0}, {"end": "any"}], ids=str)
def test_it_finds_the_exact_optimum_of_round_trips_and_paths(symmetric, ends):
    for n in (2, 3, 4, 5, 9, 15):
        route = {"instance": random_distances(n, n, symmetric), **ends}
        solved = ghc.solve("tsp", **route, fill="edges", M=30)
        assert solved.best_cost == ghc.build("tsp", **route).optima()["0"].cost
        assert sorted(solved.best_solution) == list(range(n))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pcb442.tsp", "att532.tsp", "ftv170.atsp", "kro124p.atsp"])
def test_it_reaches_published_optima(data, name):
    optimum = best_known(data)[name.partition(".")[0]]
    solved = ghc.solve("tsp", instance=data / "tsplib" / name, fill="edges", K=500, target=optimum, stop_at_target=True)
    assert (solved.best_cost, solved.target_at) == (optimum, solved.best_at)


@pytest.mark.slow
def test_a_long_path_through_a_lattice_takes_only_unit_steps():
    """With too many points for a matrix, and with ties everywhere."""
    points = np.array([(x, y) for x in range(40) for y in range(39)], float)
    solved = ghc.solve("tsp", instance=points, start=0, end="any", fill="edges", M=20, stall=30)
    assert solved.best_solution[0] == 0
    assert len(points) - 1 <= solved.best_cost < len(points) + 1


@pytest.mark.parametrize("islands", [1, 3])
def test_its_rows_agree_with_its_tours(islands):
    matrix = plane(80)
    solved = ghc.solve("tsp", instance=matrix, fill="edges", M=6, K=60, islands=islands, trace=True)
    assert solved.population_costs == sorted(tour_length(matrix, tour) for tour in solved.population)
    assert (len(solved.population), solved.best_solution) == (6 * islands, solved.population[0])
    assert solved.initial_cost == ghc.solve("tsp", instance=matrix, N=0).initial_cost
    steps, costs = ([point[name] for point in solved.trace_points] for name in ("evaluations", "best_cost"))
    assert (len(steps), steps, steps[-1]) == (61, sorted(steps), solved.evaluations)
    assert (costs, costs[-1]) == (sorted(costs, reverse=True), solved.best_cost)
    assert 0 < solved.best_at <= solved.evaluations


def test_a_converged_population_starts_again_with_its_best_unless_stall_ends_it():
    settings = {"instance": plane(150), "fill": "edges", "M": 4, "K": 3000, "trace": True}
    stalled, whole = ghc.solve("tsp", **settings, stall=40), ghc.solve("tsp", **settings)
    assert stalled.evaluations * 10 < whole.evaluations
    assert whole.best_cost < stalled.best_cost


def test_a_given_tour_is_never_lost():
    best = ghc.solve("tsp", instance=plane(120), fill="edges")
    assert (
        ghc.solve("tsp", instance=plane(120), fill="edges", M=2, K=1, initial=best.design).best_cost == best.best_cost
    )


def started(**settings):
    (configuration,) = read(None, {"problem": "tsp", "instance": plane(60), "fill": "edges"} | settings).configurations
    return configuration


@pytest.mark.slow
@pytest.mark.parametrize("islands", [1, 2])
def test_pausing_in_the_middle_of_generations_changes_no_row(islands):
    settings = {"M": 5, "K": 40, "islands": islands, "trace": True}
    configuration = started(**settings)
    batch = Batch(configuration.id, 0, configuration.settings, np.arange(2))
    unbroken, pauses = rows_of(perform({0: configuration.model}, [batch], math.inf)[0]), 0
    while not isinstance(result := perform({0: configuration.model}, [batch], -1)[0], Done):
        batch, pauses = batch._replace(checkpoint=result), pauses + 1
    assert (rows_of(result), pauses > 300) == (unbroken, True)


@pytest.mark.parametrize("islands", [1, 2])
def test_timed_runs_replay(run, islands):
    results = run(
        "tsp", instance=(matrix := plane(60)), fill="edges", M=8, islands=islands, seconds=0.05, replications=2
    )
    for row in results.runs.itertuples():
        assert results.replay(row.config, row.replication, instance=matrix).differences == {}


@pytest.mark.parametrize("ticks", [1, 2, 5, 9, 14])
def test_ctrl_c_leaves_whole_tours_with_their_costs(ticks, monkeypatch):
    monkeypatch.setattr("ghc_ray.search.slices.SLICE_SECONDS", 0)
    monkeypatch.setattr("ghc_ray.search.checkpoint.SHOW_SECONDS", -1)
    configuration, seen = started(M=6), []
    watcher = Watcher(lambda progress: seen.append(progress) or (len(seen) == ticks and signal.raise_signal(2)))
    columns = configuration.model.search(configuration.settings).run(np.arange(1), watcher).columns
    assert columns["population_costs"][0].tolist() == [tour_length(plane(60), x) for x in columns["population"][0]]
    assert (watcher.was_interrupted, columns["best_cost"][0]) == (True, seen[-1].best)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"cities": 1000, "seconds": 5}, ("ohc", 100)),
        ({"cities": 5000, "seconds": 5}, ("ohc", 27)),
        ({"cities": 20_000, "seconds": 5}, ("ghc", None)),
        ({"cities": 99, "seconds": 5}, ("ghc", None)),
        ({"cities": 1000}, ("ghc", None)),
        ({"cities": 1000, "seconds": 5, "K": 100}, ("ghc", None)),
        ({"cities": 1000, "seconds": 5, "accept": "annealing"}, ("ghc", None)),
        ({"cities": 1000, "seconds": 5, "algorithm": "ghc"}, ("ghc", None)),
        ({"cities": 1000, "seconds": 5, "M": 20, "stall": 9}, ("ohc", 20)),
        ({"cities": 1000, "seconds": 5, "algorithm": "ohc"}, ("ohc", 100)),
        ({"cities": 1000, "seconds": 5, "algorithm": "ohc", "keep": 5}, ("ohc", 50)),
        ({"cities": 5000, "seconds": 20, "islands": 4}, ("ohc", 27)),
        ({"cities": 1000, "fill": "edges"}, ("ohc", 100)),
    ],
    ids=str,
)
def test_it_is_the_default_for_a_budget_of_seconds_in_which_it_can_converge(settings, expected):
    (configuration,) = read(None, {"problem": "tsp"} | settings).configurations
    assert (configuration.settings["algorithm"], configuration.settings.get("M")) == expected


def test_fills_that_are_compared_with_it_are_populations_too():
    fills = ["edges", "crossover", "neighbor"]
    cases = [*({"fill": fill} for fill in fills), {"accept": "local"}]
    for varied, expected in (({"sweep": {"fill": fills}}, fills), ({"cases": cases}, [*fills, None])):
        study = read(None, {"problem": "tsp", "cities": 9} | varied)
        assert [each.settings.get("fill") for each in study.configurations] == expected


def test_a_population_that_cannot_converge_in_time_gets_a_warning():
    with pytest.warns(ghc.StudyWarning, match="M = 100 is too many to converge in 5 seconds.* about 27"):
        read(None, {"problem": "tsp", "cities": 5000, "seconds": 5, "M": 100})


@pytest.mark.parametrize("pace", [0.001, 0.01, 0.05])
def test_solve_fits_its_populations_to_the_pace_that_it_meets(pace):
    earlier, left = [], 5.0
    while left > 0 and (changes := next_population(200, earlier, left)):
        earlier.append(Attempt(changes, 0, pace * changes["M"] ** 1.3))
        left -= earlier[-1].seconds
    assert earlier[0].settings["M"] == 8
    assert -0.01 < left < 0.5
    assert max(run.seconds for run in earlier) > min(2.5, pace * 2000)


@pytest.mark.parametrize("measured", [{4: 1.63, 8: 4.19, 16: 12.0, 32: 28.3, 48: 45.5}, {4: 2.96, 16: 21.1, 28: 46.5}])
def test_a_trial_of_four_tours_sizes_a_population_that_converges_in_time(measured):
    """By M, the seconds that usa13509 and d18512 took."""
    trial = [Attempt({"M": 4}, 0, measured[4])]
    for M, seconds in list(measured.items())[1:]:
        assert 0.75 * M <= next_population(24, trial, seconds)["M"] <= M


def test_solve_gives_the_tour_of_a_population(write):
    matrix = plane(100).astype(int)
    found = best_within(write("x.tsp", matrix_file(matrix)), 0.5, 0, 1).found
    assert (
        found.cost == tour_length(matrix, found.solution) == ghc.solve("tsp", instance=matrix, fill="edges").best_cost
    )


@pytest.mark.parametrize(
    ("problem", "settings", "message"),
    [
        ("tsp", {"cities": 9, "fill": "edge"}, "Did you mean 'edges'"),
        ("rotor", {"fill": "edges"}, "fill = 'edges': expected 'neighbor', 'random', 'elite' or 'crossover' for this"),
        ("tsp", {"cities": 9, "fill": "edges", "log": True}, "no calls to log"),
        ("tsp", {"cities": 9, "fill": "edges", "M": 1}, "M = 1"),
    ],
)
def test_bad_settings(problem, settings, message):
    with pytest.raises(ghc.InputError, match=message):
        ghc.solve(problem, **settings)


def test_an_ignored_setting_is_told_what_rules_it_out():
    with pytest.warns(ghc.StudyWarning, match="^K applies to no .*algorithm = 'ohc', fill = 'edges'.*seconds = 2"):
        read(None, {"problem": "tsp", "cities": 9, "fill": "edges", "K": 10, "seconds": 2})
