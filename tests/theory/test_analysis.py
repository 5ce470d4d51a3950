import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ghc_ray as ghc
from ghc_ray.results.statistics.movement import wilson
from tests.helpers import assert_rate, command, matrix_file, random_distances
from tests.search import exact

RUNS = 20_000
RULES = [{"accept": "local"}, {"accept": "monte-carlo"}] + [
    {"accept": name} for name in ("annealing", "threshold", "weibull")
]
BUMPS = np.random.default_rng(3).integers(0, 60, (5, 6))
GRID = ghc.Problem(ghc.Grid(a=range(5), b=range(6)), lambda x: BUMPS[x["a"], x["b"]], vectorized=True)


@st.composite
def landscapes(draw, symmetric=False):
    """Connected by a ring, with costs that tie."""
    n, rng = draw(st.integers(3, 25)), np.random.default_rng(draw(st.integers(0, 10**6)))
    ring, other = np.arange(n), rng.permutation(n)
    columns = (
        [(ring + 1) % n, (ring - 1) % n, other, np.argsort(other)]
        if symmetric
        else [(ring + 1) % n, *rng.integers(0, n, (2, n))]
    )
    return ghc.Graph(rng.integers(0, 10, n).tolist(), np.transpose(columns).tolist())


@pytest.mark.slow
@given(landscapes(), st.sampled_from([0.7, 3, 50]), st.sampled_from([0.5, 1]))
def test_the_macro_chain_on_random_landscapes(graph, t, shape):
    (analysis,) = ghc.analyze(graph, accept="weibull", shape=shape, schedule=[t], N=1)
    P, macro, (loop,) = analysis.micro(1).toarray(), analysis.macro(1).toarray(), analysis.outer
    optima, H = np.concatenate([analysis.G, analysis.L]), analysis.H
    assert P.sum(axis=1) == pytest.approx(np.ones(len(P)))
    assert macro.sum(axis=1) == pytest.approx(np.ones(len(macro)))
    through = P[optima][:, H] @ np.linalg.inv(np.eye(len(H)) - P[H][:, H]) @ P[H][:, optima]
    assert macro == pytest.approx(P[optima][:, optima] + through, abs=1e-9)

    micro = analysis.stationary(1)
    restricted = micro[optima] / micro[optima].sum()
    assert micro @ P == pytest.approx(micro, rel=1e-8)
    assert restricted @ macro == pytest.approx(restricted, rel=1e-8)
    assert loop.local_mass == pytest.approx(restricted[len(analysis.G) :].sum())
    assert loop.lower * (1 - 1e-9) <= loop.local_mass <= loop.upper * (1 + 1e-9)


@given(landscapes(symmetric=True), st.sampled_from([0.03, 0.3, 30]))
def test_annealing_gives_boltzmann_to_many_digits_even_when_nearly_reducible(graph, t):
    (analysis,) = ghc.analyze(graph, schedule=[t], N=1)
    weights = np.exp(-(analysis.costs - analysis.costs[0]) / t)
    assert analysis.stationary(1) == pytest.approx(weights / weights.sum(), rel=1e-7, abs=0)


def test_boltzmann_on_eight_cities_from_hot_to_cold():
    (analysis,) = ghc.analyze("tsp", cities=8, neighborhood="2-opt", schedule=[5000, 300, 40, 8], N=1)
    assert len(analysis.costs) == 2520
    for k, t in enumerate([5000, 300, 40, 8], 1):
        weights = np.exp(-(analysis.costs - analysis.costs[0]) / t)
        assert analysis.stationary(k) == pytest.approx(weights / weights.sum(), rel=1e-6, abs=1e-270)


def test_plateaus_reachability_and_reducible_chains_by_hand():
    line = ghc.Graph([0, 5, 2, 2, 9, 0], [[1], [0, 2], [1, 3], [2, 4], [3], [4]])
    (local,) = ghc.analyze(line, accept="local", K=1, N=10**9)
    assert [local.solutions[part, 0].tolist() for part in (local.G, local.L, local.H)] == [[0, 5], [2, 3], [1, 4]]
    assert (local.reachable, local.local_search_property, local.stationary(1)) == (False, True, None)
    assert local.outer[0][2:] == (True, None, None, None, None)
    assert (local.p_best_optimal, local.expected_final_cost) == pytest.approx((2.5 / 6, 7 / 6))
    assert local.replications_99 == math.ceil(math.log(0.01) / math.log(3.5 / 6))


def test_it_agrees_with_a_chain_written_from_the_method_alone(write):
    matrix = random_distances(7, seed=4)
    instance = write("seven.tsp", matrix_file(matrix))
    (analysis,) = ghc.analyze("tsp", instance=instance, neighborhood="2-opt", N=[12, 0, 15], schedule=[40, 20, 10])
    success, mean, _ = exact.law(*exact.two_opt_landscape(matrix), "annealing", [40, 20, 10], [12, 0, 15])
    assert (analysis.p_best_optimal, analysis.expected_final_cost) == pytest.approx((success, mean), rel=1e-10)


def assert_agreement(run, *problem, **settings):
    runs = run(*problem, replications=RUNS, **settings).runs
    analyses = ghc.analyze(*problem, **settings)
    assert any(0.02 < analysis.p_best_optimal < 0.98 for analysis in analyses)
    for analysis in analyses:
        rows = runs[runs.config == analysis.config]
        assert_rate((rows.best_cost <= analysis.costs[0] + 1e-6).sum(), RUNS, analysis.p_best_optimal)
        assert abs(rows.final_cost.mean() - analysis.expected_final_cost) <= 4 * rows.final_cost.sem() + 1e-6


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.slow
def test_the_engine_agrees_on_tours(run, write, symmetric):
    instance = write("x.tsp", matrix_file(random_distances(7, seed=4, symmetric=symmetric)))
    cases = [*RULES, {"initial": "nearest"}]
    assert_agreement(run, "tsp", instance=instance, K=3, N=10, cases=cases, sweep={"neighborhood": ["2-opt", "or-opt"]})


@pytest.mark.slow
def test_the_engine_agrees_on_a_grid(run):
    cases = [
        *RULES,
        {"initial": [2, 2]},
        {"target": 10, "stop_at_target": True},
        {"accept": lambda step: step.t * step.u / step.k},
    ]
    assert_agreement(run, GRID, K=3, N=4, cases=cases, sweep={"neighborhood": ["single", "step"]})


@pytest.mark.slow
def test_the_engine_agrees_on_permutations_bits_and_sequences(run):
    def rough(x):
        return x @ np.arange(1, 6) ** 3 % 23

    for space in (ghc.Permutation(5), ghc.Bits(5)):
        assert_agreement(run, ghc.Problem(space, rough, vectorized=True), K=2, N=5)
    shop = ghc.Sequences(
        {"cut": {"depth": [1, 2, 3]}, "drill": {"size": [4, 5]}, "coat": {}},
        mandatory=["cut"],
        valid=lambda on: on["drill"] or not on["coat"],
    )
    problem = ghc.Problem(
        shop, lambda x: x["cut.depth"] + x["drill"] * x["drill.size"] - 6 * x["coat"], vectorized=True
    )
    cases = [{"switch": [0.7, 0.2]}, {"switch": "uniform", "neighborhood": "per-process"}, {"sequence": "cut+drill"}]
    assert_agreement(run, problem, K=2, N=3, cases=cases)


@pytest.mark.slow
def test_macro_runs_move_as_the_macro_chain_says(run):
    settings = {"N": "macro", "schedule": [8, 4, 2], "target": 0, "trace": True}
    valley = ghc.Graph([0, 3, 5, 1], [[1], [0, 2], [1, 3, 3], [2]])
    assert_agreement(run, valley, **settings)
    (analysis,), results = ghc.analyze(valley, **settings), run(valley, replications=RUNS, **settings)
    for row in results.movement().itertuples():
        macro = analysis.macro(row.k).toarray()
        assert_rate(row.out * row.at_global, row.at_global, macro[0, 1])
        assert_rate(row.back * row.at_local, row.at_local, macro[1, 0])
        assert row.out_low < row.out < row.out_high
    assert set(results.traces().query("evaluations > 0").current_cost) == {0, 1}
    capped = run(valley, **settings, macro_cap=1)
    assert (set(capped.runs.evaluations), capped.movement().capped.sum() > 0) == ({3}, True)


@pytest.mark.slow
def test_macro_runs_on_tours_end_at_local_optima(run, write):
    tours = {
        "problem": "tsp",
        "instance": write("x.tsp", matrix_file(random_distances(8, seed=2))),
        "neighborhood": "2-opt",
    }
    assert_agreement(run, **tours, N="macro", K=4, t0=30, beta=0.8)


def test_a_macro_run_that_would_stop_on_a_hill_is_refused():
    (analysis,) = ghc.analyze(ghc.Graph([0, 1, 2], [[1], [0, 2], [1]]), N="macro", target=1, stop_at_target=True)
    with pytest.raises(ghc.InputError, match="only optima reach"):
        assert analysis.p_best_optimal


def test_wilsons_interval():
    from scipy import stats

    assert wilson(3, 20) == pytest.approx(tuple(stats.binomtest(3, 20).proportion_ci(method="wilson")))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "settings", "message"),
    [
        ("tsp", {"cities": 11}, "1,814,400"),
        (ghc.Problem(ghc.Bits(10**6), sum), {}, "far more"),
        ("rotor", {}, "up to 200,000"),
        (GRID, {"accept": "late"}, "has memory"),
        (GRID, {"accept": lambda step: step.best_cost}, "has memory"),
        (GRID, {"algorithm": "ohc"}, "algorithm = 'ghc'"),
        ("tsp", {"cities": 9, "N": 10**9}, "too much"),
        (
            ghc.Problem(
                ghc.Bits(2), sum, move=ghc.Move(propose=lambda x, d, r: r.uniform(), apply=lambda x, d, m: None)
            ),
            {"t0": 1, "beta": 1},
            "uniform",
        ),
    ],
    ids=range(8),
)
def test_refusals(problem, settings, message):
    with pytest.raises(ghc.InputError, match=message):
        [analysis.outer for analysis in ghc.analyze(problem, K=2, **settings)]


@pytest.mark.slow
def test_the_command_on_the_shipped_workload():
    annealing, wandering = json.loads(command("analyze", "convergence", "--format", "json").stdout)
    assert [annealing[name] for name in ("solutions", "optimum", "global_optima", "local_optima", "hills")] == [
        7,
        0,
        1,
        2,
        4,
    ]
    assert (annealing["sufficient_trend"], wandering["necessary_trend"]) == ("falling", "level")
    assert annealing["outer"][-1]["local_mass"] <= annealing["outer"][-1]["upper"] < 0.02
    assert command("analyze", "convergence").stdout.count("not proof") == 2
