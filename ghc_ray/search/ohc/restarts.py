"""How `ghc-ray solve` divides its time among populations that mate. Each runs until it has converged.

A small one comes first: it leaves a good answer should the command be cut short, and shows this machine's pace on this
instance. Each later one is as large as can converge in the time that is left.
"""

from ghc_ray.search.algorithm import Attempt
from ghc_ray.settings.setting import Settings

FIRST, MOST = 8, 400  # designs
GROWTH = 1.2  # the time to converge grows with at most this power of the size
SHARE = 0.9  # of the time that is left, which a population is planned to take
STEP, ROOM = 4, 5  # one this many times the last comes in between, if one so many times that would still fit


def next_population(planned: int, earlier: list[Attempt], left: float) -> Settings | None:
    """`planned` is the size that the whole budget should allow, before anything is measured."""
    if not earlier:
        M = FIRST if planned >= 3 * FIRST else planned
    else:
        largest = max(earlier, key=lambda run: run.settings["M"])
        size, ratio = largest.settings["M"], SHARE * left / largest.seconds
        fitting = int(size * min(ratio, ratio ** (1 / GROWTH)))
        M = min(MOST, STEP * size if ROOM * STEP * size <= fitting else fitting)
    return {"M": M, "seconds": left, "stall": 3, "top": 1.0} if min(FIRST, planned) <= M else None
