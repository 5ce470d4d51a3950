"""A run's exact law on a tiny tour problem, written from the method alone and not from the engine."""

import itertools
import math

import numpy as np

from tests.helpers import tour_length


def canonical(tour):
    turned = tour[tour.index(0) :] + tour[: tour.index(0)]
    return min(turned, (0, *turned[:0:-1]))


def two_opt_landscape(matrix):
    """Each distinct tour's length, and the probability of proposing one from another."""
    n = len(matrix)
    tours = sorted({canonical((0, *rest)) for rest in itertools.permutations(range(1, n))})
    index = {tour: i for i, tour in enumerate(tours)}
    generation = np.zeros((len(tours), len(tours)))
    for tour in tours:
        pairs = itertools.combinations(range(n + 1), 2)
        others = {canonical(tour[:i] + tour[i:j][::-1] + tour[j:]) for i, j in pairs} - {tour}
        generation[index[tour], [index[other] for other in others]] = 1 / len(others)
    return np.array([tour_length(matrix, tour) for tour in tours], float), generation


def acceptance(rule, d, t, shape=None):
    if rule == "monte-carlo":
        return np.ones_like(d)
    if rule in ("local", "threshold"):
        return (d <= (t if rule == "threshold" else 0)) * 1.0
    return np.exp(-((np.maximum(d, 0) / t) ** (shape or 1)))


def law(costs, generation, rule, temperatures, N, shape=None):
    """The probability of meeting an optimum, and the final cost's mean and standard deviation."""
    d = costs[None, :] - costs[:, None]
    optimal = costs == costs.min()
    everywhere = np.full(len(costs), 1 / len(costs))
    unlucky = everywhere * ~optimal
    for t, steps in zip(temperatures, N, strict=True):
        P = generation * acceptance(rule, d, t, shape)
        P += np.diag(1 - P.sum(axis=1))
        for _ in range(steps):
            everywhere, unlucky = everywhere @ P, (unlucky @ P) * ~optimal
    mean = everywhere @ costs
    return 1 - unlucky.sum(), mean, math.sqrt(everywhere @ (costs - mean) ** 2)
