"""How SGHC chooses the member to work on: a Markov chain over the members of a set."""

import math
from dataclasses import dataclass

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown

NAMES = ("balanced", "inverse", "uniform")


def matrix_for(generation: object, detachment: Array) -> Array:
    """Return the transition matrix that `generation` names, or check the one that it holds."""
    m = len(detachment)
    if not isinstance(generation, str):
        return _stochastic(generation, m)
    if generation not in NAMES:
        raise InputError(f"generation = {shown(generation)}: expected one of {NAMES} or a matrix")
    if generation == "uniform" or m == 1:
        return np.full((m, m), 1 / m)
    nearness = (1 - np.eye(m)) / np.maximum(detachment, 1)  # equal subsets are as near as different ones can be
    totals = nearness.sum(axis=1)
    if generation == "inverse":
        return nearness / totals[:, None]
    constant = totals.max() * m / (m - 1)  # leaves at least 1/m on the diagonal
    return nearness / constant + np.diag(1 - totals / constant)


def _stochastic(given: object, m: int) -> Array:
    try:
        matrix = np.array(given, np.float64)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape != (m, m):
        raise InputError(f"generation gives {shown(given)}: expected a {m} x {m} matrix, with a row for each member")
    for i, row in enumerate(matrix):
        if not (row >= 0).all() or abs(row.sum() - 1) > 1e-5:
            raise InputError(
                f"generation is not stochastic: row {i}, {shown(row.tolist())}, sums to {row.sum():.6g}; "
                "each row needs probabilities that sum to 1"
            )
    return matrix / matrix.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Generation:
    """This describes a Markov chain over the members of a set."""

    matrix: Array
    shares: Array  # of the outer loops in the long run, from a uniform start
    symmetric: bool
    irreducible: bool
    aperiodic: bool


def describe(matrix: Array) -> Generation:
    """Return the long-run shares and the properties of the Markov chain with this transition matrix."""
    from scipy.sparse.csgraph import connected_components, shortest_path

    links = matrix > 0
    count, labels = connected_components(links, connection="strong")
    periods = []
    for label in range(count):
        within = links[np.ix_(labels == label, labels == label)]
        level = shortest_path(within, unweighted=True, indices=0).astype(int)
        periods.append(math.gcd(*(level[i] + 1 - level[j] for i, j in zip(*np.nonzero(within), strict=True))))
    # The lazy chain has the same shares, and converges even where the chain is periodic.
    limit = (matrix + np.eye(len(matrix))) / 2
    for _ in range(60):
        limit = limit @ limit
        limit /= limit.sum(axis=1, keepdims=True)
    return Generation(
        matrix, limit.mean(axis=0), bool(np.allclose(matrix, matrix.T)), bool(count == 1), max(periods) <= 1
    )


def unreachable(matrices: Array) -> tuple[int, int] | None:
    """Return a member, and another that none of these matrices ever leads to from it."""
    from scipy.sparse.csgraph import shortest_path

    lost = np.argwhere(np.isinf(shortest_path((matrices > 0).any(axis=0), unweighted=True)))
    return (int(lost[0, 0]), int(lost[0, 1])) if len(lost) else None


def cumulative(matrices: Array) -> Array:
    """Return each row's running sums, for drawing from it. They reach exactly 1 at the last possible member."""
    sums = np.cumsum(matrices, axis=-1)
    return sums / sums[..., -1:]
