"""A plain Python cost: the order of jobs on one machine, to keep weighted lateness low."""

import random

import ghc_ray as ghc


def problem(jobs=20, slack=0.6):
    """Due dates fall within the share `slack` of the total working time."""
    rng = random.Random(1)
    hours = [1 + int(9 * rng.random()) for _ in range(jobs)]
    due = [int(slack * sum(hours) * rng.random()) for _ in range(jobs)]
    penalty = [1 + int(5 * rng.random()) for _ in range(jobs)]

    def weighted_tardiness(order):
        clock = total = 0
        for job in order.tolist():
            clock += hours[job]
            total += penalty[job] * max(0, clock - due[job])
        return total

    return ghc.Problem(ghc.Permutation(jobs), weighted_tardiness)
