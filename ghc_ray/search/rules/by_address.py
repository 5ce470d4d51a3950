"""A rule behind an address, so that one compiled loop serves every rule."""

import functools
from dataclasses import replace
from typing import Any

import numba
import numpy as np
from numba import types

from ghc_ray.jit.fusing import Function, fuse, is_compiled
from ghc_ray.jit.packing import Packed, unpacked
from ghc_ray.jit.tables import FunctionTable, call
from ghc_ray.search.chains import CHAIN, Walker
from ghc_ray.search.rules.rule import Accepts, Decider
from ghc_ray.search.steering.state import new_steering

_ROW = np.zeros(1, np.int64)
_WALKER = numba.typeof(Walker(np.zeros(1, CHAIN)[0], _ROW, _ROW, _ROW, np.zeros(1), new_steering(1, 1, 1), 0))


class _Rule(FunctionTable):
    signature = types.boolean(_WALKER, types.float64, types.float64, types.float64, types.int64, types.uint64)


def rule_by_address(rule: Decider[Any]) -> Decider[Any]:
    """Wrap a compiled rule so that a loop calls it by address. A rule in plain Python stays as it is."""
    if not is_compiled(rule.accepts):
        return rule
    return replace(rule, accepts=_call_rule, data=_Rule([(_accepting(rule.accepts), rule.data)]))


@fuse
def _call_rule(table: _Rule, walker: Walker, t: float, d: float, new_cost: float, step: int, word: np.uint64) -> bool:
    return call(table, 0, walker, t, d, new_cost, step, word)


@functools.cache
def _accepting(accepts: Accepts[Any]) -> Function:
    @fuse
    def accepts_with_data(
        packed: Packed[object], walker: Walker, t: float, d: float, new_cost: float, step: int, word: np.uint64
    ) -> bool:
        return accepts(unpacked(packed), walker, t, d, new_cost, step, word)

    return accepts_with_data
