"""How large a population a budget allows. It goes by a formula, so that a study has the same ids on every machine."""

from ghc_ray.search.algorithm import PopulationSize
from ghc_ray.search.ohc.restarts import FEWEST, largest_within

USUAL = 100  # tours. More take longer to reach the optimum than starting again does.
SMALL = 100  # cities, below which annealing finds the optimum too, and is sooner compiled
SECONDS = 2.2e-9  # M tours converge in SECONDS x cities^2 x M ln M, with a margin for a slower core


def own_fill(cities: int, seconds: float | None) -> PopulationSize:
    """Return the size of a population that converges within these seconds, with a K that is large enough."""
    return PopulationSize(
        M=USUAL if seconds is None else max(FEWEST, _fitting(cities, seconds)), K=max(100, cities // 5)
    )


def beats_annealing(cities: int, seconds: float) -> bool:
    """Return whether a population does better than annealing on so many cities in this time."""
    return cities >= SMALL and _fitting(cities, seconds) > FEWEST


def _fitting(cities: int, seconds: float) -> int:
    return min(USUAL, largest_within(seconds / (SECONDS * cities**2)))
