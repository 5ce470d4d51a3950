"""costs that are a maximum, with and without the slope from their terms, for 2 s on one core"""

import itertools
from unittest import mock

import numpy as np

import ghc_ray as ghc
from ghc_ray.search.steering import slope

SECONDS, SEEDS = 2, 5
RNG = np.random.default_rng(0)
HOURS, SIZES, WORTH = RNG.integers(10, 100, (20, 200)), RNG.integers(1000, 100_000, 120), RNG.integers(1, 100, (12, 90))
WORK, SETUP = RNG.integers(1, 100, (6, 60)).tolist(), RNG.integers(1, 50, (6, 60, 60)).tolist()
POINTS = np.vstack([RNG.uniform(0, 1000, (150, 2)), [500, 500]])
KM = np.linalg.norm(POINTS[:, None] - POINTS, axis=2).round().astype(int).tolist()


def with_setups(queues):
    return max(
        sum(WORK[m][job] for job in queue) + sum(SETUP[m][a][b] for a, b in itertools.pairwise(queue))
        for m, queue in enumerate(queues)
    )


def longest_route(routes):
    return max(sum(KM[a][b] for a, b in itertools.pairwise([150, *route, 150])) for route in routes)


PROBLEMS = {
    "unlike machines": (ghc.Integers(200, 20), lambda x: np.bincount(x, HOURS[x, np.arange(200)], 20).max()),
    "machines with set-ups": (ghc.Lists(60, 6), with_setups),
    "longest route": (ghc.Lists(150, 8), longest_route),
    "equal machines": (ghc.Integers(120, 30), lambda x: np.bincount(x, SIZES, 30).max()),
    "fair shares": (ghc.Integers(90, 12), lambda x: -np.bincount(x, WORTH[x, np.arange(90)], 12).min()),
}


def mean_cost(problem, most_terms):
    with mock.patch.object(slope, "MOST_TERMS", most_terms):
        return np.mean([ghc.solve(problem, seconds=SECONDS, seed=s, progress=False).best_cost for s in range(SEEDS)])


def tables():
    ways = {"without": 0, "with the slope": slope.MOST_TERMS}
    yield [
        {"": name} | {way: mean_cost(ghc.Problem(*problem), most) for way, most in ways.items()}
        for name, problem in PROBLEMS.items()
    ]
