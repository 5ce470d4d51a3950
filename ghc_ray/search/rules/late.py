"""Late acceptance: take what is no worse than the chain is now, or than it was `history` proposals ago."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ghc_ray.jit.fusing import fuse
from ghc_ray.search.chains import Walker
from ghc_ray.search.rules.rule import Decider, Rule, rounds_to_rest
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Setting, Settings, count


class Late(Rule):
    """This is the rule `accept = "late"`."""

    settings: ClassVar[Mapping[str, Setting]] = {"history": count(1, 10_000_000)}
    temperature = 0.0

    def resolve(self, choices: Choices, proposals: int, size: int) -> None:
        choices.take("history", min(max(1, proposals // rounds_to_rest(size)), 1_000_000))

    def decider(self, settings: Settings) -> Decider[None]:
        return Decider(_accepts, None, memory=settings["history"])


@fuse
def _accepts(data: None, walker: Walker, t: float, d: float, new_cost: float, step: int, word: np.uint64) -> bool:
    history = walker.memory
    if math.isnan(history[0]):
        for slot in range(len(history)):
            history[slot] = walker.chain.cost
    slot = step % len(history)
    accepted = d <= 0 or new_cost <= history[slot]
    history[slot] = new_cost if accepted else walker.chain.cost
    return accepted
