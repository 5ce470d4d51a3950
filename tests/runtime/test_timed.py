"""`seconds` under every algorithm: such runs pause, go on, and replay from what they turned out to do."""

import math
import time

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.runtime.scheduling.task import Batch, Done, perform
from ghc_ray.study.reading import read
from tests.runtime import tables
from tests.search.test_constraints import JOBS, assignment
from tests.search.test_constraints import tables as prices


def wandering():
    """Its table depends on the path, and its proposals on the table."""
    move = ghc.Move(
        propose=lambda x, moves, random: (random.below(12) + moves[0]) % 12,
        delta=lambda x, moves, i: (1 - 2 * x[i]) * (i - 5),
        apply=tables.flip,
        prepare=lambda x, moves: moves.fill(0),
        update=lambda x, moves, i: moves.fill(moves[0] + 1),
    )
    return ghc.Problem(ghc.Bits(12), lambda x, moves: x @ range(-5, 7), data=np.zeros(1, int), move=move)


TOURS = {"problem": "mtsp", "cities": 14, "subsets": 3, "subset_size": 9}
PAIR = ghc.ProblemSet(range(JOBS), {name: (range(JOBS), assignment(prices(i, 20))) for i, name in enumerate("ab")})
STUDIES = {
    "ghc": {"problem": assignment(prices(0, 20)), "K": 20},
    "patience": {"problem": assignment(prices(0, 20)), "K": 5, "patience": 0.01},
    "a warm start with tables": {"problem": wandering(), "K": 10, "initial": [0] * 12},
    "a warm start among sequences": {"problem": "rotor", "K": 10, "reheat": True},
    "sghc": TOURS | {"algorithm": "sghc", "K": 20},
    "sghc to a target": TOURS | {"algorithm": "sghc", "K": 2000, "target": 2900, "stop_at_target": True},
    "members in turn": TOURS | {"K": 7},
    "sghc, steered": {"problem": PAIR, "algorithm": "sghc", "K": 20},
    "sghc, with tables in Python": {"problem": tables.pair(wandering), "algorithm": "sghc", "K": 9},
    "ohc": {"problem": assignment(prices(0, 20)), "algorithm": "ohc", "M": 6},
    "improved": {"problem": assignment(prices(0, 20)), "M": 4, "improve": 10},
    "islands": {"problem": "tsp", "cities": 13, "algorithm": "ohc", "M": 6, "islands": 2, "migrate_every": 3},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_a_run_that_pauses_at_every_chance_still_replays(run, name, monkeypatch):
    monkeypatch.setattr("ghc_ray.runtime.scheduling.task.PAUSE_SECONDS", -1)
    study = STUDIES[name]
    results = run(**study, seconds=0.03, replications=2, trace=True)
    given = {} if isinstance(study["problem"], str) else {"problem": study["problem"]}
    for row in results.runs.itertuples():
        assert results.replay(row.config, row.replication, **given).differences == {}
        steps = [point["evaluations"] for point in row.trace_points]
        assert (steps, steps[-1] <= row.evaluations, len(steps) <= 202) == (sorted(steps), True, True)


@pytest.mark.parametrize("algorithm", ["ghc", "ohc"])
def test_a_checkpoint_keeps_the_time_that_was_spent(algorithm, monkeypatch):
    """The clock here counts calls of the cost."""
    calls = []
    problem = ghc.Problem(ghc.Integers(JOBS, ["a", "b", "c"]), lambda x: calls.append(0) or x.sum())
    settings = {"problem": problem, "algorithm": algorithm, "seconds": 60} | ({"M": 4} if algorithm == "ohc" else {})
    (configuration,) = read(None, settings).configurations
    ticks = iter(range(10**9))
    monkeypatch.setattr(time, "perf_counter", lambda: len(calls) + next(ticks) * 1e-7)
    batch, pauses = Batch(configuration.id, 0, configuration.settings, np.arange(1)), 0
    while not isinstance(result := perform({0: configuration.model}, [batch], -1 if pauses < 9 else math.inf)[0], Done):
        batch, pauses = batch._replace(checkpoint=result), pauses + 1
    assert pauses == 9
    assert 60 <= result.rows.open()["evaluations"][0].as_py() <= 63


def test_a_rising_keep_needs_a_number_of_generations():
    with pytest.raises(ghc.InputError, match="give K in place of seconds"):
        ghc.solve("tsp", cities=5, algorithm="ohc", keep="rising", seconds=1)
