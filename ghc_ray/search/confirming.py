"""Noisy constraints in runs with K and N: a solution counts as feasible only once repeated draws leave no doubt.

A run keeps the best of thousands of solutions, and so the luckiest. The test is strict enough for that.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.streams import draw, draws
from ghc_ray.search.landscape import Confirming, Cost, Landscape
from ghc_ray.search.merit import merit
from ghc_ray.search.verdict import Verdict, of_draws, t_quantiles
from ghc_ray.settings.setting import Settings

LEAST_DRAWS = 6  # of a solution that is taken for feasible
HOPELESS_FROM, HOPELESS = 4, 0.5  # from this many draws, one with less than this share of the needed slack is given up
USUAL_PROPOSALS = 100_000  # of a run whose length is not known, or would not be known to its replay
FINAL_ROUNDS, SETTLED = 10, 0.99  # at most, of `reevaluations` final draws each, until the verdict is this sure


def confirming(landscape: Landscape, settings: Settings) -> Landscape:
    """Return the landscape with a cost that repeats its draws until the noisy constraints are surely kept or not.

    Within a budget a chain has no calls to spare, so only its final draws are judged.
    """
    if "confidence" not in settings or not (landscape.constraints and landscape.recosts):
        return landscape
    if "budget" in settings:
        return replace(landscape, confirming=Confirming(landscape, settings["confidence"], 1))
    proposals = settings["K"] * settings["N"] if isinstance(settings.get("N"), int) else USUAL_PROPOSALS
    bars = t_quantiles((1 - settings["confidence"]) / max(1, proposals), landscape.recosts)
    values = landscape.data.values
    data = landscape.data.cost, values, np.zeros(len(values)), np.zeros(len(values)), bars
    return replace(
        landscape.with_cost(_repeated(landscape.cost), data),
        costs=None,
        constraints=landscape.constraints._replace(many=None),
        confirming=Confirming(landscape, settings["confidence"], FINAL_ROUNDS),
    )


def confirmed(terms: Confirming, x: Array, key: Array, first: int) -> tuple[Array, Verdict]:
    """Return the costs of fresh draws of a solution, from this index of its run's noise on, and the verdict on them."""
    landscape, sure = terms.single, max(SETTLED, terms.confidence)
    values, rows = np.zeros((0, len(landscape.data.values))), np.tile(x[: landscape.size], (landscape.recosts, 1))
    for _ in range(terms.rounds):
        _, more, failures = landscape.measure(rows, draws(key, first + len(values) + np.arange(len(rows))))
        if failures:
            raise failures[min(failures)]
        values = np.vstack([values, more])
        if not 1 - sure < (verdict := of_draws(values[:, 1:])).chance < sure:
            break
    return values[:, 0], verdict


@functools.cache
def _repeated(cost: Cost) -> Cost:
    @fuse
    def repeated(x: Array, data: tuple[object, Array, Array, Array, Array], noise: int) -> float:
        """It leaves the mean cost in `values`, and for each entry the upper confidence bound of its mean."""
        own, values, means, squares, bars = data
        count, most, word, is_sure = 0, len(bars) - 1, np.uint64(noise), False
        while count < most and not is_sure:
            found = cost(x, own, np.uint64(draw((word, word), count)))  # type: ignore[arg-type]
            if math.isnan(found) or not abs(values[0]) < math.inf:
                return found
            count += 1
            _note(values, means, squares, count)
            if _worst(means, squares, count, HOPELESS * bars[most] * (count >= HOPELESS_FROM)) > 0:
                break
            is_sure = count >= LEAST_DRAWS and _varies(squares) and _worst(means, squares, count, bars[count]) <= 0
        values[0] = means[0]
        for j in range(1, len(values)):
            values[j] = _bound(means[j], squares[j], count, bars[count if is_sure else most])
        return merit(values)

    return repeated


@fuse
def _note(values: Array, means: Array, squares: Array, count: int) -> None:
    """Welford's update, for the draw of this number."""
    for j in range(len(values)):
        if count == 1 or not math.isfinite(values[j]):
            means[j], squares[j] = values[j], 0.0
        elif math.isfinite(means[j]):
            change = values[j] - means[j]
            means[j] += change / count
            squares[j] += change * (values[j] - means[j])


@fuse
def _bound(mean: float, squares: float, count: int, deviations: float) -> float:
    return mean + deviations * math.sqrt(squares / (count - 1)) if squares > 0 else mean


@fuse
def _worst(means: Array, squares: Array, count: int, deviations: float) -> float:
    worst = -math.inf
    for j in range(1, len(means)):
        worst = max(worst, _bound(means[j], squares[j], count, deviations))
    return worst


@fuse
def _varies(squares: Array) -> bool:
    """Tell whether any constraint's entry has varied. If none has so far, the noise may be a rare event."""
    total = 0.0
    for j in range(1, len(squares)):
        total += squares[j]
    return total > 0
