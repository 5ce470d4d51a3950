"""The outcome of a tuning's confirmation: which finalist wins, and what each gains."""

import math
from typing import NamedTuple

from ghc_ray.common.arrays import Array
from ghc_ray.results.statistics.pooling import LEVEL
from ghc_ray.results.tuning.gain import PairedGain, gain_over
from ghc_ray.results.tuning.record import DEFAULTS, Confirmation

NORMAL_MARGIN = 1.96  # standard errors in half of a 95% interval


class Confirmed(NamedTuple):
    """This is the outcome of a confirmation whose runs are all stored."""

    finalists: list[int]  # the winner comes first
    is_upset: bool  # the winner was not the search's favourite
    instances: Array  # of each block
    costs: dict[int, Array]  # of the defaults and of each finalist
    are_a_sample: bool  # the instances were held out

    @property
    def level(self) -> float:
        """The significance level of the intervals.

        If these runs have picked the winner, it is shared among the finalists.
        """
        return LEVEL / len(self.finalists) if self.is_upset else LEVEL

    def gain(self, candidate: int, over: int = DEFAULTS) -> PairedGain:
        """Return what a candidate gains over another, by default over the defaults."""
        return gain_over(self.costs[over], self.costs[candidate], self.instances, self.are_a_sample)

    def feasible(self, candidate: int) -> float:
        """Return the share of a candidate's runs that found a feasible solution."""
        return float((self.costs[candidate] < math.inf).mean())

    def lead(self, candidate: int, other: int) -> float:
        """Return by how many standard errors a candidate is ahead. Feasibility comes first, by a sign test."""
        own, theirs = (self.costs[each] < math.inf for each in (candidate, other))
        if (wins := int((own & ~theirs).sum())) != (losses := int((theirs & ~own).sum())):
            return (wins - losses) / math.sqrt(wins + losses)
        gain = self.gain(candidate, other)
        margin = gain.margin() / NORMAL_MARGIN
        return (
            gain.mean / margin if margin > 0 else math.copysign(math.inf, gain.mean) if margin == 0 != gain.mean else 0
        )

    def is_clearly_better(self, candidate: int, other: int) -> bool:
        """Tell whether a candidate leads another by more than a 95% interval allows for."""
        return self.lead(candidate, other) > NORMAL_MARGIN


def confirmed_by(planned: Confirmation, instances: Array, costs: dict[int, Array], are_a_sample: bool) -> Confirmed:
    """Pick the winner: the search's favourite, unless another finalist leads it here by more than its handicap."""
    outcome, favourite = Confirmed(planned.finalists, False, instances, costs, are_a_sample), planned.finalists[0]
    leads = {n: outcome.lead(n, favourite) - own for n, own in zip(planned.finalists, planned.handicaps, strict=True)}
    winner = max(leads, key=lambda each: 0 if each == favourite else leads[each])
    return outcome._replace(finalists=sorted(leads, key=lambda each: each != winner), is_upset=winner != favourite)
