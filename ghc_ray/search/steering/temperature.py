"""The adaptive temperature: t is steered so that the share of uphill proposals taken falls along a set curve."""

import math

from ghc_ray.jit.fusing import fuse
from ghc_ray.search.steering.state import Controller, Pace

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
def note(controller: Controller, d: float, is_taken: bool) -> None:
    """Count a proposal. One that leads to an infinite cost says nothing about t."""
    if 0 < d < math.inf:
        controller.uphill += 1
        if is_taken:
            controller.taken += 1
            controller.most_taken = max(controller.most_taken, d)
        else:
            controller.least_refused = min(controller.least_refused, d)


@fuse
def steer(controller: Controller, size: int, pace: Pace) -> None:
    """Move the temperature towards the one at which the wanted share of uphill proposals is taken."""
    share = wanted_share(pace.progress, pace.proposals, size)
    lack = (share * controller.uphill - controller.taken) / (share * pace.proposals * MEMORY + DAMPING)
    controller.t = min(controller.t * math.exp(max(-0.7, min(lack, 0.7))), 1e300)
    controller.expected += share * controller.uphill
    controller.got += controller.taken
    controller.uphill = controller.taken = 0
    # t starts at 0, and a penalty may be a billion times any other change. So t jumps over scales that hold nothing.
    if controller.expected >= 3 or controller.got >= 10:
        if controller.got == 0:
            controller.t = max(controller.t, controller.least_refused / 8)
        elif controller.got >= 10 and controller.got > controller.expected:
            controller.t = min(controller.t, 4 * controller.most_taken)
        controller.expected, controller.got, controller.most_taken, controller.least_refused = 0.0, 0, 0.0, math.inf
