"""Random programs give Python's value or hand the solution back, on a whole small space and along walks."""

import itertools

import numpy as np
import pytest

from ghc_ray.compiler.obstacle import Obstacle
from tests.compiler.following import any_solution, follow, in_python, share_equal_to_python
from tests.compiler.programs import problem_of, random_source, random_source_by_rows

SOLUTIONS = np.array(list(itertools.product(range(3), repeat=5)))
CHECKS = {
    "compiled": (random_source, lambda problem: share_equal_to_python(problem, SOLUTIONS)),
    "derived": (random_source, lambda problem: follow(problem, 150)),
    "derived by rows": (random_source_by_rows, lambda problem: follow(problem, 150)),
}


def outcome(form, seed):
    """The share of the solutions that the form is sure of, or else its obstacle."""
    write, check = CHECKS[form]
    problem, rng = problem_of(source := write(seed)), np.random.default_rng(0)
    try:
        return check(problem)
    except Obstacle as obstacle:
        always_fails = all(in_python(problem, any_solution(problem, rng)) is None for _ in range(500))
        return "Python always fails too" if always_fails else str(obstacle)
    except Exception as error:
        error.add_note(source)
        raise


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "seeds", "least"), [("compiled", 40, 0.9), ("derived", 40, 0.4), ("derived by rows", 12, 0.4)]
)
def test_they_equal_python(form, seeds, least):
    outcomes = [each for seed in range(seeds) if (each := outcome(form, seed)) != "Python always fails too"]
    assert np.mean([0 if isinstance(each, str) else each for each in outcomes]) > least
