import itertools
import math
import sys
from collections import Counter

import numba
import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.built_in.rotor import grids
from tests.helpers import assert_rate, assert_same_rows, assert_uniform

ROTOR = grids.space()
SMALL = ghc.Sequences(
    {"cut": {"depth": [1, 2, 3], "tool": ["a", "b"]}, "drill": {"size": [4, 5, 6]}, "coat": {}},
    mandatory=["cut"],
    valid=lambda on: on["drill"] or not on["coat"],
)


def shop(x):
    return (x["cut.depth"] - 2) ** 2 + (x["cut.tool"] == "a") + x["drill"] * (x["drill.size"] - 5) - 2 * x["coat"]


def proposals(space, steps, *, accept="monte-carlo", **settings):
    """Every design that the engine costs, the first one included."""
    seen = []
    ghc.solve(ghc.Problem(space, lambda x: seen.append(x) or (len(seen) > 1)), accept=accept, K=1, N=steps, **settings)
    return seen


def name(space, x):
    return space.name_of(space.mask_of([process for process in space.processes if x[process]]))


def test_table_2():
    assert ROTOR.distances().tolist() == [
        [0, 2, 1, 1, 3],
        [2, 0, 3, 3, 5],
        [1, 3, 0, 2, 2],
        [1, 3, 2, 0, 2],
        [3, 5, 2, 2, 0],
    ]


@pytest.mark.slow
def test_table_4_from_the_formula_and_from_the_running_engine():
    switch = [0.9, 0.9, 0, 0, 0]
    expected = {0: None, 1: 0.036, 2: 0.081, 3: 0, 5: 0}
    path = [name(ROTOR, x) for x in proposals(ROTOR, 30_000, switch=switch)]
    moves, departures = Counter(itertools.pairwise(path)), Counter(path[:-1])
    for (i, a), (j, b) in itertools.permutations(enumerate(ROTOR.names), 2):
        probability = expected[ROTOR.distances()[i, j]]
        assert ROTOR.travel(switch, a, b) == ROTOR.travel(switch)[i, j] == pytest.approx(probability)
        assert_rate(moves[a, b], departures[a], probability)


def test_travel_agrees_with_shuffling_and_flipping_in_every_way():
    space, switch = ghc.Sequences(dict.fromkeys("abcd")), [1, 0.7, 0.2, 0]
    for target in itertools.product([False, True], repeat=4):
        chances = [
            math.prod(p if flip else 1 - p for p, flip in zip(order, target, strict=True))
            for order in itertools.permutations(switch)
        ]
        assert space.travel(switch, [], list(itertools.compress("abcd", target))) == pytest.approx(np.mean(chances))


@pytest.mark.slow
@pytest.mark.parametrize(("p", "expected"), [(0.9, 1584), (0.5, 1200), (0.1, 304)])
def test_switch_counts_over_a_uniform_mix(run, p, expected):
    switch = [p, p, 0, 0, 0]
    assert 10_000 * (1 - ROTOR.travel(switch).diagonal().mean()) == pytest.approx(expected)
    problem = ghc.Problem(ROTOR, lambda x: np.zeros(len(x)), vectorized=True)
    results = run(problem, switch=switch, accept="local", K=10, N=100, replications=1000)
    switches, visits = results.runs.switches, np.stack(results.runs.visits)
    assert abs(10 * switches.mean() - expected) < 4 * 10 * switches.sem()
    assert results.summary().kappa[0] == pytest.approx(switches.mean())
    assert set(visits.sum(axis=1)) == {10}
    assert (abs(visits.mean(axis=0) - 2) < 4 * visits.std(axis=0) / math.sqrt(1000)).all()


@pytest.mark.slow
def test_the_uniform_switch_always_proposes_another_sequence():
    moves = Counter(itertools.pairwise(name(ROTOR, x) for x in proposals(ROTOR, 4000, switch="uniform")))
    assert set(moves) == set(itertools.permutations(ROTOR.names, 2))
    assert_uniform(moves.values())


@pytest.mark.slow
@pytest.mark.parametrize(("neighborhood", "count"), [("per-process", 4 * 3), ("single", 1 + 3 + 2)])
def test_parameter_moves_are_uniform_over_their_neighbours(neighborhood, count):
    first, *others = proposals(SMALL, 3000, accept="local", neighborhood=neighborhood, sequence="cut+drill")
    counts = Counter(tuple(x.values()) for x in others)
    assert len(counts) == count
    assert_uniform(counts.values())
    assert not any(x["cut.depth"] != first["cut.depth"] and x["cut.tool"] != first["cut.tool"] for x in others)


def test_a_process_that_is_off_keeps_its_values():
    steps = itertools.pairwise(proposals(SMALL, 500, neighborhood="per-process"))
    assert {before["drill.size"] == after["drill.size"] for before, after in steps if not after["drill"]} == {True}


@pytest.mark.parametrize("algorithm", ["ghc", "sghc"])
@pytest.mark.slow
def test_every_kind_of_cost_gives_the_same_rows(run, algorithm):
    settings = {"algorithm": algorithm, "K": 20, "N": 10, "replications": 4, "trace": True}
    plain = run(ghc.Problem(SMALL, shop), **settings)
    for problem in (ghc.Problem(SMALL, shop, vectorized=True), ghc.Problem(SMALL, numba.njit(shop))):
        assert_same_rows(run(problem, **settings), plain, ignoring=["config"])
    best = {"best_cost": -3, "sequence": "cut+drill+coat", "cut.depth": 2, "cut.tool": "b", "drill.size": 4}
    assert plain.designs().iloc[0][list(best)].to_dict() == best
    assert set(plain.runs.best_member) == {"cut+drill+coat"}


def test_an_external_simulator_reads_the_design(write):
    script = write(
        "s.py", "import json, sys\nx = json.load(sys.stdin)\nprint(x['cut.depth'] + 10 * x['drill'] * x['drill.size'])"
    )
    initial = {"sequence": "cut+drill", "cut": {"depth": 3, "tool": "a"}, "drill.size": 5}
    problem = ghc.Problem(SMALL, ghc.Command([sys.executable, "-S", script]))
    assert ghc.solve(problem, initial=initial, accept="local", K=1, N=5).initial_cost == 53


@pytest.mark.slow
@pytest.mark.parametrize("most", [30, 14, 3])
def test_thirty_optional_processes_are_not_enumerated(most):
    asked = []
    processes = {f"P{i}": {"level": [1, 2]} for i in range(30)}
    space = ghc.Sequences(processes, valid=lambda on: asked.append(1) or sum(on.values()) <= most)

    def cost(x):
        assert sum(x[process] for process in processes) <= most
        return sum(x[process] * (x[f"{process}.level"] - 3 * (process in ("P4", "P17"))) for process in processes)

    result = ghc.solve(ghc.Problem(space, cost), K=30, N=300, t0=1, beta=0.85)
    assert (result.best_cost, result.best_member) == (-4, "P4P17")
    assert len(asked) < 100_000


def test_a_switch_vector_that_cannot_reach_every_sequence_gets_a_warning():
    with pytest.warns(ghc.StudyWarning, match="cannot reach every valid sequence.*P0P2P5P6"):
        proposals(ROTOR, 1, switch=[0.5, 0, 0, 0, 0])
    many = {f"P{i}": {} for i in range(20)}
    for valid, switch in ((None, [1, 1]), (lambda on: sum(on.values()) == 10, [0.5])):
        with pytest.warns(ghc.StudyWarning, match="cannot reach"):
            proposals(ghc.Sequences(many, valid=valid), 1, switch=switch + [0] * (20 - len(switch)))
    assert ghc.Sequences(many, valid=[["P0"], ["P1", "P2"]]).default_switch()[:4] == [0.5, 0.5, 0.5, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ghc.Sequences({"a": {}, "b": {}}, valid=[["b", "a"]]), "in the order"),
        (lambda: ghc.Sequences({"drill": {}}, mandatory=["dril"]), "Did you mean 'drill'"),
        (lambda: ghc.Sequences({"a": {}}, valid=lambda on: False), "no sequence is valid"),
        (lambda: ghc.Sequences({"a": {}}, valid=lambda on: on["b"]), "raised KeyError"),
        (lambda: ghc.Sequences({"a": {"x": []}}), "process 'a': parameter 'x' has no values"),
        (lambda: proposals(ROTOR, 1, switch=[0.5, 0.5]), "5 probabilities"),
        (lambda: proposals(ROTOR, 1, sequence="P0P1P6"), "not a valid sequence"),
    ],
)
def test_bad_sequences(make, message):
    with pytest.raises(ghc.InputError, match=message):
        make()
