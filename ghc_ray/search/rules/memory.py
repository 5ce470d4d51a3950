"""Rules whose R_k depends on where the chain has been."""

import math
from typing import Any

from ghc_ray.compiled.fusing import fuse
from ghc_ray.search.chains import Walker
from ghc_ray.search.rules.rule import Rule


@fuse
def _late(data: None, walker: Walker, t: float, d: float, new_cost: float, step: int, word: Any) -> bool:
    history = walker.memory
    if math.isnan(history[0]):
        for slot in range(len(history)):
            history[slot] = walker.chain.cost
    slot = step % len(history)
    accepted = d <= 0 or new_cost <= history[slot]
    history[slot] = new_cost if accepted else walker.chain.cost
    return accepted


@fuse
def _record(data: None, walker: Walker, t: float, d: float, new_cost: float, step: int, word: Any) -> bool:
    return d <= 0 or new_cost - walker.chain.best_cost <= t


@fuse
def _deluge(rain: float, walker: Walker, t: float, d: float, new_cost: float, step: int, word: Any) -> bool:
    # The level is kept as a height above the current cost, which is R_k itself. So adding a constant
    # to the cost changes nothing, not even by rounding.
    memory = walker.memory
    height = 0.0 if math.isnan(memory[0]) else memory[0]
    accepted = d <= height
    if accepted:
        height = (height - d) * (1 - rain) if d > -math.inf else 0.0
    memory[0] = height
    return accepted


def late(history: int) -> Rule:
    """Take what is no worse than the chain is now, or than it was `history` proposals ago."""
    return Rule(_late, memory=history)


def record() -> Rule:
    """Take what is no worse than the chain is now, or within t_k of the best cost so far."""
    return Rule(_record)


def deluge(rain: float) -> Rule:
    """Take what lies under a level, which then falls by the share `rain` of its height above the chain."""
    return Rule(_deluge, rain, memory=1)
