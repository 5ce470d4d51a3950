"""The shares of a mix's moves, which follow what each has lately gained for a proposal."""

import math

import numpy as np

from ghc_ray.common.arrays import Array, Key
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.streams import draw
from ghc_ray.search.steering.state import Controller, MoveRecord

FLOOR = 0.01  # the share that each move keeps, so that it can win its place back
MEMORY = 0.03  # the part of a run over which a success fades
LEAST_MEMORY = 50  # proposals for each move
LONGEST_TURN, TURNS = 32, 100_000  # a move's proposals in a row, while a run still has this many turns
# Steps of these fractions of 2**32 cover a square more evenly than random points: 1/p and 1/p**2, for p**3 = p + 1.
_FIRST, _SECOND = 0xC13FA9A9, 0x91E10DA5


@fuse
def pick(moves: Array, u: float) -> int:
    """Return a move's number by the shares, for a uniform u."""
    which = 0
    while u >= moves[which].up_to and which < len(moves) - 1:
        which += 1
    return which


@fuse
def take_turn(controller: Controller, moves: Array, fixed: Array, key: Key, u: float) -> None:
    """Pick the move for the next proposals. In a long run it makes several, so that the processor can predict it.

    `fixed` has the running sums of the shares of further moves, which come after these.
    """
    taken = fixed[-1] if len(fixed) else 0.0
    controller.which, controller.which_until = pick(moves, (u - taken) / (1 - taken)), controller.made + controller.turn
    for which in range(len(fixed) - 1, -1, -1):
        controller.which = len(moves) + which if u < fixed[which] else controller.which
    controller.start = np.uint64(draw(key, 2**62 + controller.which))


@fuse
def even_word(record: MoveRecord, controller: Controller) -> np.uint64:
    """Return the random word for a move's next proposal.

    Its first two choices seldom repeat before all have come up.
    """
    start, count, half = np.uint64(controller.start), np.uint64(record.used & 0xFFFFFFFF), np.uint64(0xFFFFFFFF)
    first = ((start & half) + count * np.uint64(_FIRST)) & half
    second = ((start >> np.uint64(32)) + count * np.uint64(_SECOND)) & half
    return second << np.uint64(32) | first


@fuse
def note(record: MoveRecord, controller: Controller, change: float) -> None:
    """Count a proposal, and the change that it made. That gains its size, within ten times a typical one."""
    record.used += 1
    record.tried += 1
    if change:
        if controller.typical == 0 and abs(change) < math.inf:
            controller.typical = abs(change)
        controller.typical *= 1.1 if abs(change) > controller.typical else 1 / 1.1
        record.won += max(0.1, min(abs(change) / max(controller.typical, 1e-300), 10.0))


@fuse
def steer(moves: Array, elapsed: float, proposals: float) -> None:
    """Set the shares after `elapsed` more proposals, in a run that will make about `proposals`."""
    won = tried = total = 0.0
    for record in moves:
        won += record.won
        tried += record.tried
    for record in moves:  # a move that has hardly been tried counts as average
        total += ((record.won * tried / won + 2) / (record.tried + 2)) ** 2 if won > 1e-100 else 1.0
        record.up_to = total
    floor, kept = min(FLOOR, 0.25 / len(moves)), math.exp(-elapsed / (MEMORY * proposals + LEAST_MEMORY * len(moves)))
    for which in range(len(moves)):
        record = moves[which]
        record.up_to = record.up_to / total * (1 - floor * len(moves)) + floor * (which + 1)
        record.tried *= kept
        record.won *= kept
