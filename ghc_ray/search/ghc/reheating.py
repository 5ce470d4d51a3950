"""How long and how hot each cycle of a run is, under `patience` and from a warm start."""

import math
from collections.abc import Sequence
from typing import NamedTuple

FULL, GENTLE, MILD = 1.0, 0.3, 0.55  # heats
FIRST_SECONDS = 0.02  # of a run with patience; each further cycle is twice as long
IN_TIME = 0.9  # a cycle takes at most this share of the patience that is left
LEAST = 0.25  # share of its usual length, below which a cycle at full heat has no chance


class Cycle(NamedTuple):
    """A Cycle is one pass through the schedule, or through its colder end, from the best solution so far."""

    seconds: float
    heat: float  # the share of the schedule that it goes through


class Outlook(NamedTuple):
    """This holds what is known when a cycle is to be chosen."""

    cycles: Sequence[Cycle]  # so far
    ends: Sequence[float]  # the cost that each of them cooled down to
    best: float
    seconds_left: float  # infinite if there is no limit
    patience_left: float


def with_patience(outlook: Outlook, is_warm: bool) -> Cycle:
    """Choose the next cycle of a run with `patience`.

    Cycles double in length, so the latest whole one has had a quarter to a half of the time, whenever the run is
    stopped. While a given plan is better than they get, a mild cycle of the same length follows each.
    """
    full = [cycle.seconds for cycle in outlook.cycles if cycle.heat == FULL]
    usual, room = max(full, default=FIRST_SECONDS / 2), IN_TIME * outlook.patience_left
    if is_warm and not outlook.cycles:
        return Cycle(min(FIRST_SECONDS, room, outlook.seconds_left), GENTLE)
    if room < LEAST * usual:
        return Cycle(min(outlook.patience_left, outlook.seconds_left), GENTLE)
    if is_warm and outlook.cycles[-1].heat == FULL and min(outlook.ends[1:]) > outlook.best:
        return Cycle(min(usual, room, outlook.seconds_left), MILD)
    is_last = outlook.seconds_left < min(6 * usual, room)  # no longer one would fit after it
    return Cycle(min(math.inf if is_last else 2 * usual, room, outlook.seconds_left), FULL)


# Shares of a warm run's time. It settles the plan, and tries full heat twice to see how far that would get.
_TRIALS = (Cycle(0.05, GENTLE), Cycle(0.02, FULL), Cycle(0.08, FULL))
_FAR = (Cycle(0.65, FULL), Cycle(0.1, MILD), Cycle(0.1, GENTLE))
_NEAR = (Cycle(0.3, MILD), Cycle(0.25, GENTLE), Cycle(0.3, MILD))
HOPE = 3  # the long cycle may gain up to this many times what the longer trial gained over the brief one


def from_a_warm_start(outlook: Outlook) -> Cycle:
    """Choose the next cycle of a timed run from a given plan.

    Most of the time goes to full heat if that promises to beat the plan, and else to the plan's surroundings.
    """
    is_far, done = True, len(outlook.cycles)
    if done == len(_TRIALS):
        brief, longer = outlook.ends[1:]
        is_far = not longer - HOPE * max(0, brief - longer) > outlook.best
    elif done > len(_TRIALS):
        is_far = outlook.cycles[len(_TRIALS)].heat == FULL
    if not (shares := [*_TRIALS, *(_FAR if is_far else _NEAR)][done:]):
        return Cycle(0.0, FULL)
    return Cycle(outlook.seconds_left * shares[0].seconds / sum(each.seconds for each in shares), shares[0].heat)
