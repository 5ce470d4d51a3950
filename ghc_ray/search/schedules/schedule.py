"""The temperatures t_1 .. t_K."""

from collections.abc import Sequence

import numpy as np

from ghc_ray.compiled.fusing import Array


def temperatures(schedule: str | Sequence[float], K: int, t0: float, beta: float) -> Array:
    if not isinstance(schedule, str):
        return np.array(schedule, np.float64)
    k = np.arange(1, K + 1)
    if schedule == "linear":
        return t0 * (1 - k / K)
    if schedule == "logarithmic":
        return t0 / np.log1p(k)
    with np.errstate(under="ignore"):
        return t0 * beta**k
