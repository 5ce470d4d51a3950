"""What is known of one design's constraints: from its own calls, and from those of the designs near it."""

import numpy as np

from ghc_ray.search.guided.by_values.forecast import LEAST, Forecast
from ghc_ray.search.guided.by_values.outputs import OutputTable
from ghc_ray.search.guided.history import History
from ghc_ray.search.verdict import Verdict

MODEL_FREEDOM = 4  # the model's idea of the noise weighs as much as this many of the design's own calls
MISFIT = 1.7  # a model errs by this many times its own standard error
CONFLICT = 2.5  # standard errors between the model and the design's own calls, beyond which only those count


def verdict_on(place: int, history: History, table: OutputTable, forecast: Forecast | None) -> Verdict:
    """Estimate a design's constraints from its own calls and from a model of the others, weighed by precision."""
    is_own = history.designs == history.designs[place]
    draws = table.values[is_own & ~table.is_lost, table.goals :]
    if not len(draws):
        return Verdict(np.ones(draws.shape[1]), np.zeros(draws.shape[1]), 1)
    count, is_exact = len(draws), table.exact(len(history))[table.goals :]
    means = np.where(is_exact, draws[0], draws.mean(axis=0))
    squares, freedom = np.square(draws - means).sum(axis=0), np.full(len(means), max(1.0, count - 1))
    errors = np.sqrt(squares / freedom / count) if count > 1 else np.abs(means)
    others = forecast.places[~is_own[forecast.places]] if forecast else np.zeros(0, int)
    if forecast and (~table.is_lost[others]).sum() >= LEAST:
        found = forecast.on(others).predict(history.points[[place]])
        for number, fit in enumerate(forecast.fits):
            if number >= table.goals and len(fit.columns) == 1:
                j, mean = fit.columns[0] - table.goals, found.means[0, number]
                expected, doubt = fit.scale.restored(mean, MISFIT * found.spreads[0, number])
                noise = fit.scale.restored(mean, forecast.noise_of(number))[1]
                freedom[j] = count - 1 + MODEL_FREEDOM
                variance = (squares[j] + MODEL_FREEDOM * noise**2) / freedom[j] / count
                if not is_exact[j]:
                    means[j], errors[j] = _combined(means[j], variance, expected, doubt**2)
    return Verdict(means, np.where(is_exact, 0, errors), freedom)


def _combined(mean: float, variance: float, expected: float, doubt: float) -> tuple[float, float]:
    if (mean - expected) ** 2 > CONFLICT**2 * (variance + doubt):
        return mean, variance**0.5
    weight = doubt / (variance + doubt)
    return weight * mean + (1 - weight) * expected, (weight * variance) ** 0.5
