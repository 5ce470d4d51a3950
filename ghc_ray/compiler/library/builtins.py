"""Python's functions that make one value of many, and those on numbers that are built from others."""

import functools
import math
import operator
import statistics
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating.operations import apply
from ghc_ray.compiler.evaluating.registry import any_order, primitive, replaces
from ghc_ray.compiler.library.primitives import (
    extreme,
    give_up,
    hand_back,
    is_nan,
    is_scalar,
    is_whole,
    may_be,
    refuse,
    unordered_loops,
)

NOTHING: Any = object()  # for an argument that is not given
Key = Callable[[Any], Any] | None


@replaces(sum)
@any_order
def sum_(items: Iterable[Any], start: Any = 0) -> Any:
    total, outer = start, unordered_loops()
    for item in items:
        total = _plus(total, item, outer)
    return total


@primitive
def _plus(total: Any, item: Any, outer: int) -> Any:
    if unordered_loops() > outer and not is_scalar(item):
        give_up("it joins things in the order of a set")
    return apply(operator.add, (total, item))


@replaces(math.prod)
@any_order
def prod(items: Iterable[Any], start: Any = 1) -> Any:
    for item in items:
        start = start * item
    return start


@replaces(any)
def any_(items: Iterable[Any]) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


@replaces(all)
def all_(items: Iterable[Any]) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


@replaces(operator.contains)
def contains(items: Iterable[Any], wanted: Any) -> bool:
    return any_(item == wanted for item in items)


@replaces(min)
def min_(*items: Any, key: Key = None, default: Any = NOTHING) -> Any:
    return _winner(items[0] if len(items) == 1 else items, min, operator.lt, key, default)


@replaces(max)
def max_(*items: Any, key: Key = None, default: Any = NOTHING) -> Any:
    return _winner(items[0] if len(items) == 1 else items, max, operator.gt, key, default)


@any_order
def _winner(items: Iterable[Any], choose: Any, beats: Callable[[Any, Any], Any], key: Key, default: Any) -> Any:
    best = best_rank = NOTHING
    is_tied, outer = False, unordered_loops()
    for item in items:
        rank = item if key is None else key(item)
        if unordered_loops() > outer and is_nan(rank):
            give_up("it takes the min or max of a set with NaN")
        if best is NOTHING:
            best, best_rank = item, (None if key is None else rank)
        elif key is None:
            best = _better(best, item, choose, beats)
        elif beats(rank, best_rank):
            best, best_rank, is_tied = item, rank, False
        elif unordered_loops() > outer and rank == best_rank:
            is_tied = True
    if is_tied:
        give_up("the order of a set decides a tie")
    if best is NOTHING:
        if default is NOTHING:
            raise ValueError
        return default
    return best


def _better(best: Any, item: Any, choose: Any, beats: Callable[[Any, Any], Any]) -> Any:
    if is_scalar(best) and is_scalar(item):
        return extreme(choose, best, item)
    return item if beats(item, best) else best


@replaces(functools.reduce)
def reduce(function: Callable[[Any, Any], Any], items: Iterable[Any], total: Any = NOTHING) -> Any:
    for item in items:
        total = item if total is NOTHING else function(total, item)
    if total is NOTHING:
        raise TypeError
    return total


@replaces(next)
def next_(items: Iterable[Any], default: Any = NOTHING) -> Any:
    for item in items:
        return item
    if default is NOTHING:
        raise StopIteration
    return default


@replaces(round)
def round_(number: Any, digits: int = -1) -> Any:
    """Python rounds the exact value. Scaling gives the same, unless the scaled number lies just halfway."""
    if isinstance(number, np.ndarray) or not 0 <= digits <= 7:
        refuse("there is no rule for round with these arguments")
    if is_whole(number):
        return number
    scaled = number * 10**digits
    if not abs(scaled) < 2**50:
        hand_back("it rounds a huge number")
    nearest = round(scaled)
    if abs(scaled - nearest) == 0.5 and may_be(number, float):
        if may_be(number, np.floating):  # NumPy goes by the scaled number
            hand_back("it rounds a number that lies halfway")
        high = number * (2**27 + 1) - (number * (2**27 + 1) - number)  # so that both products below are exact
        lost = (high * 10**digits - scaled) + (number - high) * 10**digits
        nearest = nearest if lost == 0 else math.ceil(scaled) if lost > 0 else math.floor(scaled)
    return (number * 0 + nearest) / 10**digits


@replaces(math.hypot)
def hypot(*sides: float) -> float:
    return math.sqrt(sum_(float(side) * float(side) for side in sides))


@replaces(math.dist)
def dist(p: Iterable[float], q: Iterable[float]) -> float:
    return math.sqrt(sum_((float(a) - float(b)) ** 2 for a, b in zip(p, q, strict=True)))


@replaces(math.log)
def log(number: float, base: float) -> float:
    return math.log(number) / math.log(base)


@replaces(math.isclose)
def isclose(a: float, b: float, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    return bool(a == b) or (math.isfinite(a - b) and bool(abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol)))


@replaces(math.gcd)
def gcd(a: int, b: int) -> int:
    a, b = abs(operator.index(a)), abs(operator.index(b))
    while b:
        a, b = b, a % b
    return a


@replaces(operator.index)
def index(number: Any) -> int:
    return int(number | 0)  # which fails for a fraction


@replaces(statistics.fmean)
@any_order
def fmean(items: Iterable[float]) -> float:
    total, count = 0.0, 0
    for item in items:
        total, count = total + float(item), count + 1
    return total / count


@replaces(statistics.mean)
def mean(items: Iterable[Any]) -> Any:
    numbers = list(items)
    if any_(isinstance(number, np.integer) for number in numbers):
        give_up("statistics.mean cuts off the mean of NumPy's integers")
    return fmean(numbers)


def _squares(numbers: list[float]) -> float:
    centre = mean(numbers)
    return sum_((number - centre) ** 2 for number in numbers)


@replaces(statistics.pvariance)
def pvariance(items: Iterable[float]) -> float:
    return _squares(numbers := list(items)) / len(numbers)


@replaces(statistics.variance)
def variance(items: Iterable[float]) -> float:
    return _squares(numbers := list(items)) / (len(numbers) - 1)


@replaces(statistics.pstdev)
def pstdev(items: Iterable[float]) -> float:
    return math.sqrt(pvariance(items))


@replaces(statistics.stdev)
def stdev(items: Iterable[float]) -> float:
    return math.sqrt(variance(items))


@replaces(statistics.median)
def median(items: Iterable[Any]) -> Any:
    ranked = sorted(items)
    half = len(ranked) // 2
    return ranked[half] if len(ranked) % 2 else (ranked[half - 1] + ranked[half]) / 2


@replaces(functools.partial)
def partial(function: Callable[..., Any], *first: Any, **named: Any) -> Callable[..., Any]:
    return lambda *others: function(*first, *others, **named)
