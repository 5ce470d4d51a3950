"""A slope for a flat cost. Most moves leave the longest finishing time as it is, though they may shorten the others.

So the rule judges a candidate halfway between the greatest term and the power mean of all terms. Only the true cost is
ever reported.
"""

import math

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse

MOST_TERMS = 256
PLACES_PER_TERM = 3  # at least; a term that gathers fewer, as each client's way to a site does, is no help


@fuse
def smoothing(terms: Array) -> float:
    """Return half of the way from the greatest term down to the terms' mean of the eighth power. It is 0 or less."""
    greatest, total = -math.inf, 0.0
    for term in terms:
        greatest = max(greatest, term)
    if not 0 < abs(greatest) < math.inf:
        return 0.0
    unit = 1 / abs(greatest)
    for term in terms:
        share = max(0.0, 1 - (greatest - term) * unit)
        total += ((share * share) ** 2) ** 2
    return abs(greatest) * (math.sqrt(math.sqrt(math.sqrt(total / len(terms)))) - 1) / 2
