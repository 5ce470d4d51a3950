"""How large a population a budget allows. It goes by a formula, so that a study has the same ids on every machine."""

FEWEST, USUAL, MOST = 8, 100, 200  # tours
SMALL = 100  # cities, below which annealing finds the optimum too, and is sooner compiled
SECONDS = 8e-9  # to converge, for each tour and each city squared; with a margin for a slower core


def population(cities: int, seconds: float) -> int:
    return min(MOST, int(seconds / (SECONDS * cities**2)))


def beats_annealing(cities: int, seconds: float) -> bool:
    return cities >= SMALL and population(cities, seconds) >= FEWEST


def generations(cities: int) -> int:
    """Enough to converge."""
    return max(100, cities // 5)
