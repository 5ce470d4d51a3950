"""How `ghc-ray solve` divides its time among populations. A quick one comes first, should the command be cut short."""

import bisect
import math

from ghc_ray.search.algorithm import Attempt
from ghc_ray.settings.setting import Settings

FEWEST, FIRST, MOST = 4, 8, 400  # designs
SMALL = 32  # a smaller population leaves so much to gain that it goes on after converging, with its best
SHARE = 0.9  # of the time that is left, which a population is planned to take
STEP, ROOM = 4, 5  # one this many times the last comes in between, if one so many times that would still fit
SHORT_RUNS = 120  # at least, in the long run


def effort(M: int) -> float:
    """Return what the time to converge is proportional to.

    A generation has M matings, and their number grows as log M.
    """
    return M * math.log(M)


def largest_within(most_effort: float) -> int:
    """Return the largest population that converges within this effort."""
    return bisect.bisect(range(1, 10**6), most_effort, key=effort)


def next_population(planned: int, earlier: list[Attempt], left: float) -> Settings | None:
    """Size the next population for edge assembly, by the time that the earlier ones took to converge.

    `planned` is the size that the whole budget should allow, before anything is measured.
    """
    if not earlier:
        fitting, trial = planned, max(FEWEST, min(planned // 6, FIRST))
        M = trial if 3 * trial <= fitting else fitting
    else:
        largest = max(earlier, key=lambda run: run.settings["M"])
        size = largest.settings["M"]
        fitting = largest_within(effort(size) * SHARE * left / largest.seconds)
        M = min(MOST, STEP * size if ROOM * STEP * size <= fitting else fitting)
    if fitting == M < SMALL:
        return {"M": M, "seconds": 0.95 * left} if M >= FEWEST else None  # leaving time to end a generation
    return {"M": M, "seconds": left, "stall": 3, "top": 1.0}


def next_improving(improve: int, earlier: list[Attempt], left: float) -> Settings | None:
    """Plan the next run of designs that short runs improve. The long run leaves time to end its last generation."""
    if not earlier:
        return {"seconds": left / 50, "improve": max(1, improve // 50)}
    fitting = int(earlier[0].evaluations / earlier[0].seconds * left / SHORT_RUNS)
    return {"seconds": 0.98 * left, "improve": max(1, min(improve, fitting))} if len(earlier) == 1 else None
