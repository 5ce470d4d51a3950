"""The temperatures between which a solution freezes, as one trial run shows them.

Above that range a chain forgets where it was, and below it hardly moves. For some problems it is very narrow, so that
a schedule from sampled differences spends most of its proposals outside it.
"""

import math

import numpy as np

from ghc_ray.search.ghc.batch import Ghc, plan_for
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.rules.registry import RULES
from ghc_ray.search.schedules.calibration import Range, calibrate

COOLING, MOST_STAGES = 0.94, 120
MOLTEN, FROZEN = 0.85, 0.2  # the shares of a solution's entries that change during one stage
NARROWEST = 1.25


def freezing_range(landscape: Landscape, proposals: int) -> Range | None:
    """With this many proposals at each temperature. None if no move makes a difference."""
    if isinstance(sampled := calibrate([landscape], seed=0), str):
        return None
    stages = min(MOST_STAGES, 2 + int(math.log(min(1, sampled.cold / sampled.hot), COOLING)))
    temperatures = np.geomspace(sampled.hot, sampled.cold, stages)
    run = Ghc(landscape, RULES["annealing"].decider({}), plan_for(temperatures, proposals, by_deltas=True), seed=0)
    changed = (np.diff(run.stations(), axis=0) != 0).mean(axis=1)
    # Counting the stages on either side evens out their scatter.
    hot, cold = (float(temperatures[min(stages - 1, (changed >= share).sum())]) for share in (MOLTEN, FROZEN))
    return Range(max(hot / COOLING, NARROWEST * cold), cold)
