"""The outcome of a tuning's confirmation: which finalist wins, and what each gains."""

import math
from typing import NamedTuple

from ghc_ray.common.arrays import Array
from ghc_ray.results.statistics.pooling import LEVEL
from ghc_ray.results.tuning.gain import PairedGain, gain_over
from ghc_ray.results.tuning.record import DEFAULTS


class Confirmed(NamedTuple):
    """The outcome of a confirmation whose runs are all stored."""

    finalists: list[int]  # the winner comes first
    is_upset: bool  # the winner was not the search's favourite
    instances: Array  # of each block
    costs: dict[int, Array]  # of the defaults and of each finalist
    are_a_sample: bool  # the instances were held out

    @property
    def level(self) -> float:
        """Of the intervals. If these runs have picked the winner, it is shared among the finalists."""
        return LEVEL / len(self.finalists) if self.is_upset else LEVEL

    def gain(self, candidate: int, over: int = DEFAULTS) -> PairedGain:
        return gain_over(self.costs[over], self.costs[candidate], self.instances, self.are_a_sample)

    def feasible(self, candidate: int) -> float:
        return float((self.costs[candidate] < math.inf).mean())

    def is_clearly_better(self, candidate: int, other: int) -> bool:
        """Feasibility comes first, by a sign test. The chance of any wrong claim among the finalists is about 5%."""
        own, theirs = (self.costs[each] < math.inf for each in (candidate, other))
        wins, losses, level = (own & ~theirs).sum(), (theirs & ~own).sum(), 2 * LEVEL / max(1, len(self.finalists) - 1)
        gain = self.gain(candidate, other)
        return bool(wins - losses > 2 * math.sqrt(wins + losses) or (wins >= losses and gain.mean > gain.margin(level)))


def confirmed_by(finalists: list[int], instances: Array, costs: dict[int, Array], are_a_sample: bool) -> Confirmed:
    """The search's favourite, which comes first, wins unless another finalist is clearly better in these runs."""
    outcome, (favourite, *others) = Confirmed(finalists, False, instances, costs, are_a_sample), finalists
    if not (better := [each for each in others if outcome.is_clearly_better(each, favourite)]):
        return outcome
    winner = max(better, key=lambda each: (outcome.feasible(each), outcome.gain(each, favourite).mean))
    return outcome._replace(finalists=sorted(finalists, key=lambda each: each != winner), is_upset=True)
