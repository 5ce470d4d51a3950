"""Runs with a budget of seconds: each outer loop lasts until its share of the time is up.

The lengths that the loops turn out to have are recorded. With them as N, the run repeats exactly.
"""

import time
from collections.abc import Callable

import numpy as np

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import entry
from ghc_ray.search.chains import NEVER, Chains, Plan, as_python, pause, spacing, trace_point
from ghc_ray.search.checkpoint import Failures
from ghc_ray.search.slices import SLICE_SECONDS


def run(
    chains: Chains, i: int, plan: Plan, seconds: float, drive: Callable[[Plan, Array, int], Failures], lengths: Array
) -> Failures:
    """Run chain i, with `drive(plan, among, stop)`, and write the length of each loop."""
    K, chain, among = len(plan.ends), chains.state[i], np.array([i])
    own = plan._replace(ends=np.full(K, NEVER), stride=NEVER)
    entry(pause)(chains, i, own)  # loads it, before the clock starts
    started, steps = time.perf_counter(), 1
    for k in range(K):
        begin, deadline = int(chain["step"]), started + seconds * (k + 1) / K
        while not chain["done"] and (left := deadline - (before := time.perf_counter())) > 0:
            if failures := drive(own, among, chain["step"] + steps):
                return failures
            pace = steps / (time.perf_counter() - before)
            steps = max(1, min(16 * steps, int(pace * min(max(left / 2, 2e-4), 2 * SLICE_SECONDS, seconds / K))))
        lengths[k] = chain["step"] - begin
        if not chain["done"]:
            own.ends[k] = chain["step"]
            entry(pause)(chains, i, own)
        if plan.stride != NEVER and (chain["done"] or (k + 1) % spacing(K) == 0):
            trace_point(as_python(chains), i)
        if chain["done"]:
            break
    return {}
