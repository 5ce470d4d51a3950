"""A flow shop: every job passes through the same machines, and all machines take the jobs in one order."""

import numpy as np

import ghc_ray as ghc


def problem(jobs=30, machines=12):
    minutes = np.random.RandomState(1).randint(1, 100, (jobs, machines)).tolist()

    def makespan(order):
        free_at = [0] * machines
        for job in order.tolist():
            done_at = 0
            for machine, needed in enumerate(minutes[job]):
                done_at = free_at[machine] = max(done_at, free_at[machine]) + needed
        return done_at

    return ghc.Problem(ghc.Permutation([f"job {job}" for job in range(jobs)]), makespan)
