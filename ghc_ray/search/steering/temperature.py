"""The adaptive temperature: t is steered so that the share of uphill proposals taken falls along a set curve."""

import math

from ghc_ray.jit.fusing import fuse
from ghc_ray.search.steering.state import Pace, Pilot

HOT, COLD = 0.025, 4e-6  # the shares at the start and at the end of a long run
LAST_MOVES = 1.0  # a short run ends at the share of this many among all its proposals
SWEEPS = 30.0  # a run with fewer proposals than this for each entry of the solution starts colder
SMALL, SMALL_SWEEPS = 5.0, 100.0  # a small solution starts at this share over its size, given this many sweeps
MEMORY = 0.02  # the part of a run in which t catches up with the wanted share
DAMPING = 10.0  # moves, which keeps a few of them from throwing t about


@fuse
def wanted_share(progress: float, proposals: float, size: int) -> float:
    hot = HOT * min(1.0, proposals / (SWEEPS * size)) ** 0.8
    hot = max(hot, min(0.5, SMALL / size) * min(1.0, proposals / (SMALL_SWEEPS * size)))
    cold = min(hot, max(COLD, LAST_MOVES / proposals))
    return hot * (cold / hot) ** (progress**1.4)


@fuse
def note(pilot: Pilot, d: float, is_taken: bool) -> None:
    """Count a proposal. One that leads to an infinite cost says nothing about t."""
    if 0 < d < math.inf:
        pilot.uphill += 1
        if is_taken:
            pilot.taken += 1
            pilot.most_taken = max(pilot.most_taken, d)
        else:
            pilot.least_refused = min(pilot.least_refused, d)


@fuse
def steer(pilot: Pilot, size: int, pace: Pace) -> None:
    """Move the temperature towards the one at which the wanted share of uphill proposals is taken."""
    share = wanted_share(pace.progress, pace.proposals, size)
    lack = (share * pilot.uphill - pilot.taken) / (share * pace.proposals * MEMORY + DAMPING)
    pilot.t = min(pilot.t * math.exp(max(-0.7, min(lack, 0.7))), 1e300)
    pilot.expected += share * pilot.uphill
    pilot.got += pilot.taken
    pilot.uphill = pilot.taken = 0
    # t starts at 0, and a penalty may be a billion times any other change. So t jumps over scales that hold nothing.
    if pilot.expected >= 3 or pilot.got >= 10:
        if pilot.got == 0:
            pilot.t = max(pilot.t, pilot.least_refused / 8)
        elif pilot.got >= 10 and pilot.got > pilot.expected:
            pilot.t = min(pilot.t, 4 * pilot.most_taken)
        pilot.expected, pilot.got, pilot.most_taken, pilot.least_refused = 0.0, 0, 0.0, math.inf
