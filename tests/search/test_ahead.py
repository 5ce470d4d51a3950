"""Compiled moves are worked out ahead, and their indices checked by a branch. Plain Python does neither."""

import numba
import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.jit.ahead import _is_blind
from tests.helpers import assert_same_rows, random_distances


def from_the_end(x, d, random):
    return -1 - random.below(x.size), random.below(x.shape[0]) - len(x)


def by_the_solution(x, d, random):
    return x[random.below(len(x))], random.below(len(x))


def by_the_data(x, d, random):
    return random.below(len(d)), random.below(len(x))


def swap(x, d, move):
    x[move[0]], x[move[1]] = x[move[1]], x[move[0]]


def length(x, d):
    total = 0
    for i in range(len(x)):
        total += d[x[i - 1] - len(x), x[i]]
    return total


@pytest.mark.parametrize("propose", [from_the_end, by_the_solution, by_the_data])
def test_only_a_move_that_sees_nothing_but_the_length_is_blind(propose):
    assert _is_blind(numba.typeof(numba.njit(propose)), numba.typeof(np.eye(2))) == (propose is from_the_end)


@pytest.mark.slow
@pytest.mark.parametrize("propose", [from_the_end, by_the_solution])
def test_a_compiled_move_gives_the_rows_of_plain_python(run, propose):
    def rows(made):
        move = ghc.Move(propose=made(propose), apply=made(swap))
        problem = ghc.Problem(ghc.Permutation(12), made(length), data=random_distances(12, 1), move=move)
        return run(problem, K=3, N=301, t0=30, beta=0.5, replications=3)

    assert_same_rows(rows(numba.njit), rows(lambda function: function), ignoring=["config", "problem"])
