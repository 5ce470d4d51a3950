"""Record-to-record travel: take what is no worse than the chain is now, or within t_k of the best cost so far."""

import numpy as np

from ghc_ray.jit.fusing import fuse
from ghc_ray.search.chains import Walker
from ghc_ray.search.rules.rule import Decider, Rule
from ghc_ray.settings.setting import Settings


class Record(Rule):
    """This is the rule `accept = "record"`."""

    def decider(self, settings: Settings) -> Decider[None]:
        return Decider(_accepts, None)


@fuse
def _accepts(data: None, walker: Walker, t: float, d: float, new_cost: float, step: int, word: np.uint64) -> bool:
    return d <= 0 or new_cost - walker.chain.best_cost <= t
