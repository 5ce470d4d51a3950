"""What a steered chain remembers. It changes at fixed counts of proposals, and never by the clock."""

from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array, Struct, record_type


class Controller(Struct):
    """A Controller holds a chain's steering, apart from what it keeps for each move and each constraint."""

    made: int  # proposals
    skipped: int  # loops at the start of the schedule that were left out
    steered: int  # how many were made at the last steering,
    due: int  # and will be at the next
    which: int  # the move of the proposal under way

    which_until: int  # the count of proposals up to which it stays that,
    turn: int  # which is this many at a time
    start: np.uint64  # of that move's even sequence
    t: float
    uphill: int  # proposals since the last steering,
    taken: int  # and those of them that were taken
    expected: float  # the uphill moves that should have been taken since the scale of t was last checked,
    got: int  # those that were,
    most_taken: float  # the largest of them,
    least_refused: float  # and the smallest of the others

    typical: float  # about the median change that is taken

    objective: float  # the current solution's cost, without penalties
    penalty: float  # and its weighted violations, in units of `scale`
    violation: float  # the same without weights
    broken: int  # its entries that are above 0
    scale: float  # a typical change in the cost: a geometric mean
    sampled: int  # changes that it rests on
    calm: float  # how far the weights have been eased since a constraint was last broken
    feasible_at: int  # proposals made when a steering last found all constraints kept
    was_broken: bool


class MoveRecord(Struct):
    """This records how one move of a mix has fared."""

    up_to: float  # its share, plus those of the moves before it
    tried: float  # recent proposals, the older ones fading
    won: float  # and what they have gained
    used: int  # all of its proposals


CONTROLLER, MOVE_RECORD = record_type(Controller), record_type(MoveRecord)
VALUE, WEIGHT, UNIT, STREAK = range(4)  # the rows of a chain's constraints


class Pace(NamedTuple):
    """This says where a run stands at a steering."""

    progress: float  # from 0 to 1
    proposals: float  # that it will make in all, roughly
    elapsed: float  # proposals since the last steering


class Steering(NamedTuple):
    """This holds the steering of a batch, with one row per chain, or none if the chains are not steered."""

    controllers: Array  # records of type CONTROLLER
    moves: Array  # records of type MOVE_RECORD
    entries: Array  # of the constraints


def new_steering(chains: int, moves: int, entries: int) -> Steering:
    """Allocate the Steering of so many chains, moves and entries of constraints."""
    controllers = np.zeros(chains, CONTROLLER)
    controllers["least_refused"], controllers["scale"] = np.inf, 1.0
    return Steering(controllers, np.zeros((chains, moves), MOVE_RECORD), np.zeros((chains, 4, entries)))
