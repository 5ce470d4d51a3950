"""When two costs are the same but for rounding."""

import math

# Sums of floats taken in another order differ by less than this, relatively.
ROUNDING = 2.0**-36


def slack(cost: float, rounding: float) -> float:
    """Return how far rounding may have moved a cost. Different whole numbers never count as the same."""
    return min(abs(cost) * rounding, 0.5) if cost < math.inf else 0.0


def reach(target: float) -> float:
    """Return the highest cost that counts as reaching a target."""
    return target + slack(target, ROUNDING)
