"""Accurate linear algebra for Markov chains that are nearly reducible.

A chain is stored as its transitions between different states, and none of those is found by subtraction.
So a probability of 1e-200 comes out with as many digits as one of a half.
"""

from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import entry, fuse

Matrix: TypeAlias = sparse.csr_array
SWEEPS = 15
TOLERANCE = 1e-11


def with_diagonal(moves: Matrix) -> Matrix:
    """Complete the transitions between different states to a matrix whose rows sum to 1."""
    return sparse.csr_array(moves + sparse.diags_array(np.maximum(1 - moves.sum(axis=1), 0)))


def without_diagonal(matrix: Matrix) -> Matrix:
    """Keep only the transitions between different states."""
    return sparse.csr_array(sparse.triu(matrix, 1) + sparse.tril(matrix, -1))


def solve(moves: Matrix, leaving: Array, b: Array) -> Array:
    """Solve leaving * x = moves @ x + b for x. No entry may be negative.

    It is quickest if moves mostly lead to earlier rows.
    """
    x = np.zeros(b.shape)
    arguments = (
        moves.indptr.astype(np.int64),
        moves.indices.astype(np.int64),
        moves.data,
        leaving,
        np.ascontiguousarray(b),
        x,
        np.zeros(b.shape[1]),
    )
    for _ in range(200):
        if any(entry(_sweep)(*arguments) < TOLERANCE / 100 for _ in range(SWEEPS)):
            return x
        # Warm chains wander for long before they leave. Measured in units of the present estimate, the
        # unknowns are all of one size, and so a Krylov method is accurate in each of them.
        scale = np.maximum(x, 1e-290) * leaving[:, None]

        def apply(z: Array, scale: Array = scale) -> Array:
            return z - (moves @ (z.reshape(scale.shape) * scale / leaving[:, None]) / scale).ravel()

        operator = linalg.LinearOperator((x.size, x.size), apply, dtype=float)
        with np.errstate(all="ignore"):
            z, _ = linalg.bicgstab(
                operator, (b / scale).ravel(), (x > 0).ravel() * 1.0, rtol=0, atol=TOLERANCE / 10, maxiter=300
            )
            residual = np.abs(apply(z) - (b / scale).ravel())
        if np.isfinite(z).all():
            x[:] = np.maximum(z.reshape(x.shape), 0) * scale / leaving[:, None] * (x > 0)
            if (residual <= TOLERANCE * np.maximum(np.abs(z), 1)).all():
                entry(_sweep)(*arguments)
                return x
    raise ArithmeticError("the chain's equations did not converge")


@fuse
def _sweep(first: Array, column: Array, chance: Array, leaving: Array, b: Array, x: Array, total: Array) -> float:
    """Do one Gauss-Seidel sweep, and return the largest relative change."""
    change = 0.0
    for i in range(len(x)):
        for j in range(len(total)):
            total[j] = b[i, j]
        for move in range(first[i], first[i + 1]):
            p, other = chance[np.uint64(move)], np.uint64(column[np.uint64(move)])
            for j in range(len(total)):
                total[j] += p * x[other, j]
        for j in range(len(total)):
            new = total[j] / leaving[i]
            if new > 1e-280:
                change = max(change, abs(new - x[i, j]) / new)
            x[i, j] = new
    return change


def closed_classes(moves: Matrix) -> list[Array]:
    """Find the sets of states that the chain never leaves. Just one set means a unique stationary distribution."""
    links = sparse.coo_array(moves > 0)
    count, labels = csgraph.connected_components(links, connection="strong")
    leaky = labels[links.row[labels[links.row] != labels[links.col]]]
    return [np.flatnonzero(labels == label) for label in np.setdiff1d(np.arange(count), leaky)]


def stationary(moves: Array) -> Array | None:
    """Return a dense chain's stationary distribution, or None unless it is unique.

    It is found by Grassmann-Taksar-Heyman elimination.
    """
    classes = closed_classes(sparse.csr_array(moves))
    if len(classes) > 1:
        return None
    (states,) = classes
    matrix, n = moves[np.ix_(states, states)], len(states)
    leaving = np.ones(n)
    for i in range(n - 1, 0, -1):
        leaving[i] = matrix[i, :i].sum()
        if not leaving[i]:  # by underflow
            return None
        matrix[:i, :i] += np.outer(matrix[:i, i], matrix[i, :i] / leaving[i])
    weights, distribution = np.ones(n), np.zeros(len(moves))
    for i in range(1, n):
        weights[i] = weights[:i] @ matrix[:i, i]
        weights[:i] *= leaving[i]  # and not a division, which could overflow
        weights[: i + 1] /= weights[: i + 1].max()
    distribution[states] = weights / weights.sum()
    return distribution
