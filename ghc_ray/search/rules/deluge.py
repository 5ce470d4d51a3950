"""The great deluge: take what lies under a level, which then falls by the share `rain` of its height."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ghc_ray.jit.fusing import fuse
from ghc_ray.search.chains import Walker
from ghc_ray.search.rules.rule import Decider, Rule, rounds_to_rest
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Setting, Settings, real


class Deluge(Rule):
    """This is the rule `accept = "deluge"`."""

    settings: ClassVar[Mapping[str, Setting]] = {"rain": Setting(real(ge=0, le=1), "a number from 0 to 1", "float")}
    temperature = 0.0

    def resolve(self, choices: Choices, proposals: int, size: int) -> None:
        choices.take("rain", float(f"{min(1.0, rounds_to_rest(size) / max(1, proposals)):.3g}"))

    def decider(self, settings: Settings) -> Decider[float]:
        return Decider(_accepts, settings["rain"], memory=1)


@fuse
def _accepts(rain: float, walker: Walker, t: float, d: float, new_cost: float, step: int, word: np.uint64) -> bool:
    # The level is kept as a height above the current cost, which is R_k itself. So adding a constant
    # to the cost changes nothing, not even by rounding.
    memory = walker.memory
    height = 0.0 if math.isnan(memory[0]) else memory[0]
    accepted = d <= height
    if accepted:
        height = (height - d) * (1 - rain) if d > -math.inf else 0.0
    memory[0] = height
    return accepted
