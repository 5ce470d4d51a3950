"""What is known of a node's values, whatever the solution. It rules out overflow, and picks the types in the code."""

import functools
import math
import sys
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array

INF, MINUS_INF, NAN = 1, 2, 4
ODD_VALUES = {INF: math.inf, MINUS_INF: -math.inf, NAN: math.nan}
EXACT = 2.0**53  # whole numbers up to here are exact as floats
LARGEST = sys.float_info.max

COMPARISONS = frozenset({np.less, np.less_equal, np.equal, np.not_equal})
ROUNDINGS = frozenset({np.floor, np.ceil, np.rint, np.trunc})
_SAME_SCALE = frozenset({np.add, np.subtract, np.minimum, np.maximum, np.absolute})
_KEEP_WHOLE = _SAME_SCALE | {np.multiply, np.square, np.floor_divide}
_INEXACT = frozenset({np.exp, np.log, np.power})  # libraries differ in their last bit


class Span(NamedTuple):
    """A span bounds the values that a node can have, and their rounding error."""

    low: float  # of the finite values
    high: float
    is_whole: bool = True  # they are whole numbers
    odd: int = 0  # which of INF, MINUS_INF and NAN can occur besides
    typical: float = 1.0  # a size that matters, and so must not be lost in a sum with the largest
    error: float = 0.0  # how far rounding can put a value from NumPy's own

    @property
    def size(self) -> float:
        """The largest magnitude of its finite values."""
        return max(-self.low, self.high)

    @property
    def is_integer(self) -> bool:
        """Whether the generated code holds it as an integer."""
        return self.is_whole and not self.odd and self.size < 2.0**63

    @property
    def is_flag(self) -> bool:
        """Whether its values can only be 0 and 1."""
        return self.is_integer and self.low >= 0 and self.high <= 1

    @property
    def is_zero(self) -> bool:
        """Whether its values are always 0."""
        return self.low == self.high == 0 and not self.odd

    @property
    def margin(self) -> float:
        """The distance from a threshold within which rounding could decide.

        It is capped, since the error may rest on extremes that never occur.
        """
        return min(self.error, self.typical / 256)


FLAG = Span(0, 1)


def of_values(values: Array) -> Span:
    """Return the span of an array of constants."""
    if values.ndim == 0 and math.isfinite(value := float(values)):
        return _safe(Span(value, value, value.is_integer(), typical=abs(value) or math.inf))
    odd, finite = 0, values.ravel()
    if values.dtype.kind == "f" and not (is_finite := np.isfinite(finite)).all():
        odd, finite = _odd_among(finite), finite[is_finite]
    if not len(finite):
        return Span(0, 0, odd=odd, typical=math.inf)
    low, high = float(finite.min()), float(finite.max())
    is_whole = values.dtype.kind != "f" or bool((finite == np.floor(finite)).all())
    # A huge number that stands for "never" may fill most of a table, and counts once.
    sizes = np.abs(finite[(finite != 0) & (finite != high)].astype(float))
    sizes = np.unique(sizes[:: 1 + len(sizes) // 1000])
    typical = float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else abs(high) or math.inf
    return _safe(Span(low, high, is_whole, odd, typical))


def hull(spans: Iterable[Span]) -> Span:
    """Return the span of values that come from any of these."""
    low, high, is_whole, odd, typical, error = zip(*set(spans), strict=True)
    return Span(min(low), max(high), all(is_whole), functools.reduce(int.__or__, odd), min(typical), max(error))


@functools.lru_cache(4096)
def of_operation(operation: np.ufunc, *spans: Span) -> Span:
    """Return the span of an operation's result, from those of its operands."""
    if operation in COMPARISONS:
        return FLAG
    low, high, odd = _range(operation, spans)
    is_whole = operation in ROUNDINGS or (operation in _KEEP_WHOLE and all(span.is_whole for span in spans))
    size = max(-low, high)
    if operation in _SAME_SCALE:
        typical, error = min(span.typical for span in spans), sum(span.error for span in spans)
    else:
        with np.errstate(all="ignore"):
            found = abs(float(operation(*(span.typical for span in spans))))
        typical = min(found, size) if found > 0 else min(size, 1.0) or math.inf
        error = size * (sum(span.error / span.size for span in spans if span.size) + 2.0**-50 * (operation in _INEXACT))
    return _safe(Span(low, high, is_whole, odd, typical, 0.0 if operation in ROUNDINGS else error))


def _range(operation: np.ufunc, spans: tuple[Span, ...]) -> tuple[float, float, int]:
    """Return the range of an operation's results.

    Every operation rises or falls on each side of zero. So its extremes lie at the ends, or next to zero.
    """
    a, b = spans[0], spans[-1]
    if operation is np.add and not a.odd | b.odd and a.size + b.size < LARGEST:  # quickly, for long loops
        return a.low + b.low, a.high + b.high, 0
    points = np.broadcast_arrays(*np.ix_(*map(_points, spans)))
    with np.errstate(all="ignore"):
        results = operation(*points)
    has_overflowed = np.isinf(results) & np.all([np.isfinite(each) & (each != 0) for each in points], axis=0)
    finite = np.clip(results[np.isfinite(results) | has_overflowed], -LARGEST, LARGEST).tolist() or [0.0]
    return min(finite), max(finite), _odd_among(results)


def _odd_among(values: Array) -> int:
    return int(INF * np.isposinf(values).any() + MINUS_INF * np.isneginf(values).any() + NAN * np.isnan(values).any())


def _points(span: Span) -> list[float]:
    near_zero = [0.0, 1.0, -1.0] if span.is_whole else [0.0, 5e-324, -5e-324]
    inside = [point for point in near_zero + [-0.0] * (not span.is_integer) if span.low <= point <= span.high]
    return [float(span.low), float(span.high), *inside, *(value for bit, value in ODD_VALUES.items() if span.odd & bit)]


def _safe(span: Span) -> Span:
    """Widen a span of large whole numbers a little, since its ends may have been rounded inwards."""
    if span.size < EXACT or not span.is_integer:
        return span
    return span._replace(low=span.low - abs(span.low) * 2.0**-50, high=span.high + abs(span.high) * 2.0**-50)
