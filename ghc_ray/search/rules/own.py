"""A user's own R_k."""

import functools
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array, Struct, record_type
from ghc_ray.errors import shown
from ghc_ray.jit.fusing import fuse, is_compiled
from ghc_ray.jit.primitives import call_python, copy
from ghc_ray.search.chains import Walker
from ghc_ray.search.rules.rule import Accepts, Decider, uniform


class _Asked(Struct):
    """What the compiled loop hands to a plain Python rule, beside the two solutions."""

    k: int
    t: float
    u: float
    cost: float
    new_cost: float
    best_cost: float
    length: int


class Step(NamedTuple):
    """What a rule may depend on. Read the fields by name: more may follow."""

    k: int  # the outer loop, from 1
    t: float
    u: float  # uniform on (0, 1]
    cost: float
    new_cost: float
    best_cost: float
    x: Array  # the current solution
    y: Array  # the proposed one


Limit = Callable[[Step], float]  # gives R_k


def own(limit: Limit, size: int) -> Decider[Any]:
    """Return the rule with R_k = limit(step), on solutions of up to the given size."""
    if is_compiled(limit):
        return Decider(_fused(limit), None, sees_candidate=True)
    asked, solutions = np.zeros(1, record_type(_Asked)), np.zeros((2, size), np.int64)

    def callback() -> float:
        k, t, u, cost, new_cost, best_cost, used = asked[0].tolist()
        value = limit(Step(k, t, u, cost, new_cost, best_cost, *solutions[:, :used].copy()))
        if not isinstance(value, numbers.Real):
            raise TypeError(f"the rule must return R_k as a number, not {shown(value)}")
        return float(value)

    return Decider(_called_back, (id(callback), asked, solutions), sees_candidate=True, keeps_alive=callback)


@fuse
def _allows(limit: float, d: float) -> bool:
    if limit != limit:
        raise ValueError("the rule's R_k is NaN")
    return limit >= d


@functools.cache
def _fused(limit: Limit) -> Accepts[None]:
    @fuse
    def accepts(data: None, walker: Walker, t: float, d: float, new_cost: float, step: int, word: np.uint64) -> bool:
        chain = walker.chain
        known = Step(
            chain.k - chain.first_k + 1, t, uniform(word), chain.cost, new_cost, chain.best_cost, walker.x, walker.y
        )
        return _allows(limit(known), d)

    return accepts


@fuse
def _called_back(
    data: tuple[int, Array, Array], walker: Walker, t: float, d: float, new_cost: float, step: int, word: np.uint64
) -> bool:
    callback, records, solutions = data
    chain, asked = walker.chain, records[0]
    asked.k, asked.t, asked.u, asked.length = chain.k - chain.first_k + 1, t, uniform(word), len(walker.x)
    asked.cost, asked.new_cost, asked.best_cost = chain.cost, new_cost, chain.best_cost
    copy(walker.x, solutions[0])
    copy(walker.y, solutions[1])
    return _allows(call_python(callback), d)
