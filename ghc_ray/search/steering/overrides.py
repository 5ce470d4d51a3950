"""How a chain is steered, where informed moves call for other ways than the usual."""

from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.search.steering.weights import Rates


class SteeringOverrides(NamedTuple):
    """SteeringOverrides say how a chain's steering departs from the usual."""

    # The moves of a mix that follow the steered ones have fixed shares, and only a chain makes them.
    shares: Array = np.zeros(0)  # as running sums
    repairs: int = 0  # of those, the last so many rest while no constraint is broken
    hot: float = 0.0  # if above 0, the adaptive schedule falls from this temperature
    cold: float = 0.0  # to this one, by the same factor in each loop,
    scale: float = 0.0  # and the weights count in this unit
    rates: Rates = Rates()
    ties: Array = np.zeros(0, np.int64)  # if any: for each entry, how many from it on share its weight, or 0 for none
    is_sparing: bool = False  # the follower leaves out the constraints of a candidate that its cost alone rules out


NO_OVERRIDES = SteeringOverrides()
