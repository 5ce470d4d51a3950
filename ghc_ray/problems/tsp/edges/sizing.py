"""How large a population a budget allows. It goes by a formula, so that a study has the same ids on every machine."""

FEWEST, USUAL, MOST = 4, 100, 200  # tours
SMALL = 100  # cities, below which annealing finds the optimum too, and is sooner compiled
SECONDS, GROWTH = 4e-9, 1.2  # M tours converge in SECONDS x cities^2 x M^GROWTH, with a margin for a slower core


def population(cities: int, seconds: float) -> int:
    return min(MOST, int((seconds / (SECONDS * cities**2)) ** (1 / GROWTH)))


def beats_annealing(cities: int, seconds: float) -> bool:
    return cities >= SMALL and population(cities, seconds) >= FEWEST


def generations(cities: int) -> int:
    """Enough to converge."""
    return max(100, cities // 5)
