"""The temperatures between which a solution freezes, as a few trial runs show them.

Above that range a chain forgets where it was, and below it hardly moves. For some problems it is very narrow, so that
a schedule from sampled differences spends most of its proposals outside it.
"""

import math

import numpy as np

from ghc_ray.search.ghc.batch import Ghc, plan_for
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.rules.registry import RULES
from ghc_ray.search.schedules.calibration import TemperatureRange, calibrate

RUNS, START = 3, 0.25  # they start at this share of the sampled hot temperature
COOLING, MOST_STAGES = 0.95, 120
MOLTEN, FROZEN = 0.85, 0.2  # the shares of a solution's entries that change during one stage
WIDE = 4.0  # hot over cold


def freezing_range(landscape: Landscape, proposals: int) -> TemperatureRange | None:
    """Find that range by runs with this many proposals at each temperature. None means that no move matters."""
    if isinstance(sampled := calibrate([landscape], seed=0), str):
        return None
    start = max(START * sampled.hot, sampled.cold)
    stages = min(MOST_STAGES, 2 + int(math.log(sampled.cold / start, COOLING)))
    temperatures = np.geomspace(start, sampled.cold, stages)
    rule, plan = RULES["annealing"].decider({}), plan_for(temperatures, proposals, by_deltas=True)
    stations = [Ghc(landscape, rule, plan, seed).stations() for seed in range(RUNS)]
    changed = (np.diff(stations, axis=1) != 0).mean(axis=(0, 2))
    # Counting the stages on either side evens out their scatter.
    hot, cold = (float(temperatures[min(stages - 1, (changed >= share).sum())]) for share in (MOLTEN, FROZEN))
    hot /= COOLING  # the last stage that was molten
    # A solution that freezes all at once has no parts that settle later, and is best searched near the top.
    return TemperatureRange(hot, hot * (cold / hot) ** min(1, math.log(hot / cold, WIDE)))
