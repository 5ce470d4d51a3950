"""The weight that the search gives to a missing road.

A search gets from one valid tour to a better one by way of missing roads, so they should be as cheap as still keeps
them out of the best tours. Short trial runs find that weight.
"""

from collections.abc import Callable

import numpy as np

from ghc_ray.built_in.tsp.problem import Tsp
from ghc_ray.common.arrays import Array
from ghc_ray.search.ghc.batch import Ghc, plan_for
from ghc_ray.search.rules.registry import RULES

SMALL = 15  # cities, among which any search finds its way
TRIED, MARGIN = (1.5, 3, 6, 12), 4 / 3  # times the longest road
LOOPS, RUNS = 50, 3


def softened(matrix: Array, huge: float, as_searched: Callable[[Array], Array]) -> Array:
    """Return the matrix with a lower weight for missing roads, if one will do. `as_searched` adds a path's stop."""
    is_missing = matrix >= huge
    longest = np.abs(matrix[~is_missing]).max()
    for factor in TRIED if len(matrix) > SMALL else ():
        trial = Tsp(np.where(is_missing, factor * longest, matrix))
        if (temperatures := trial.temperatures_below(np.inf)) is None or MARGIN * factor * longest >= huge:
            break
        tours = _annealed(Tsp(as_searched(np.asarray(trial.cities))), *temperatures)
        if not np.pad(is_missing, (0, 1))[tours, np.roll(tours, -1, axis=1)].any():
            return np.where(is_missing, MARGIN * factor * longest, matrix)
    return matrix


def _annealed(problem: Tsp, hot: float, cold: float) -> Array:
    plan = plan_for(np.geomspace(hot, cold, LOOPS), min(300 * problem.size, 100_000), by_deltas=True)
    search = Ghc(problem.landscape("near", "nearest"), RULES["annealing"].decider({}), plan, seed=0)
    return search.run(np.arange(RUNS)).columns["best_solution"]
