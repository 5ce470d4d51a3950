"""Which settings mattered in a tuning, by the model of all its candidates."""

from typing import NamedTuple

import numpy as np

from ghc_ray.results.tuning.coordinates import setting_of
from ghc_ray.results.tuning.response import Response

EVIDENCE = 3.0  # the model must be e**3, or 20, times as likely with a setting as without it
LEAST_SHARE = 0.02
PAIRS = 2000


class Importance(NamedTuple):
    """This says how much one setting mattered."""

    setting: str
    explained: float  # its share of the variation over the sweep, its interactions with others included
    is_shown: bool  # to be more than chance


def importances(response: Response, spread: int) -> list[Importance]:
    """Return each setting's Importance, the strongest first. The first `spread` candidates stand for the sweep."""
    settings = np.array([setting_of(column) for column in response.coordinates.columns])
    first, second = np.random.default_rng(0).integers(spread, size=(2, PAIRS))
    points, others = response.points[first], response.points[second]
    means, found = response.smooth(points), []
    for name in dict.fromkeys(settings.tolist()):
        # Jansen's total effect: how far the mean moves if this setting alone is drawn anew.
        moved = np.square(response.smooth(np.where(settings == name, others, points)) - means).mean()
        evidence = response.fit.log_likelihood - response.fitted_on(settings != name).log_likelihood
        found.append(Importance(name, float(moved), evidence > EVIDENCE))
    total = sum(each.explained for each in found) or 1
    shares = (
        Importance(name, moved / total, is_shown and moved >= LEAST_SHARE * total) for name, moved, is_shown in found
    )
    return sorted(shares, key=lambda each: -each.explained)
