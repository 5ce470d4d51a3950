"""what the engine adds to a Python cost and to a NumPy cost, on permutations of 30"""

import random
import time

import numpy as np
import simanneal

import ghc_ray as ghc
from tests.benchmarks.timing import medians, solve_rate, study, timed

STEPS = 100_000
DISTANCES = np.random.default_rng(0).integers(1, 100, (30, 30)).tolist()


def length(x):
    return sum(DISTANCES[x[i - 1]][x[i]] for i in range(30))


def length_of_list(x):
    return length(x.tolist())


class Peer(simanneal.Annealer):
    copy_strategy, updates, steps, Tmax, Tmin = "method", 0, STEPS, 50, 0.5

    def move(self):
        i, j = random.randrange(30), random.randrange(30)
        self.state[i], self.state[j] = self.state[j], self.state[i]

    def energy(self):
        return length(self.state)


def share_in_cost():
    spent = [0.0]

    def cost(rows):
        started = time.perf_counter()
        values = rows[:, :8] @ np.arange(8)
        while time.perf_counter() < started + 0.001:
            pass
        spent[0] += time.perf_counter() - started
        return values

    problem = ghc.Problem(ghc.Permutation(30), cost, vectorized=True)
    seconds, _ = timed(lambda: study(problem, K=20, N=150, t0=20, beta=0.8, replications=1000))
    return spent[0] / seconds


def tables():
    settings = {"K": 100, "N": STEPS // 100, "t0": 50, "beta": 0.955}
    rates = medians(
        {
            "ghc-ray, cost on an array": lambda: solve_rate(ghc.Problem(ghc.Permutation(30), length), **settings),
            "simanneal, cost on an array": lambda: STEPS / timed(Peer(np.arange(30)).anneal)[0],
            "ghc-ray, cost on x.tolist()": lambda: solve_rate(
                ghc.Problem(ghc.Permutation(30), length_of_list), **settings
            ),
            "simanneal, cost on a list": lambda: STEPS / timed(Peer(list(range(30))).anneal)[0],
        }
    )
    yield [{"": name, "evaluations/s": round(rate)} for name, rate in rates.items()]
    share = medians({"": share_in_cost}, rounds=3)[""]
    yield [{"": "1,000 chains, 1 ms a call", "% of the study's time in the cost": round(100 * share, 1)}]
