"""A parameter that takes any number between two bounds. A solution holds its index on a fine lattice.

The lattice is made of decimals, so a number that a user types comes back as it was typed, on every machine.
"""

import functools
import math
import numbers
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from ghc_ray.errors import InputError, shown

MOST_STEPS = 2_000_000_000  # so that an index fits into 32 bits
LARGEST, NARROWEST = 1e100, 1e-100
FEW = 1000  # values, which are still quick to list
_DIGITS = 15  # that a float holds exactly


class Lattice(NamedTuple):
    """Value i is (first + stride * i) / 10**decimals, or about low * exp(growth * i) if growth is not 0."""

    low: float
    high: float
    first: float
    stride: float
    decimals: float
    growth: float


def unscaled(whole: float, decimals: float) -> float:
    """Return whole / 10**decimals. It multiplies for negative decimals, since 0.1 and the like are inexact."""
    return whole / 10.0**decimals if decimals >= 0 else whole * 10.0**-decimals


def value_at(index: int, low: float, high: float, first: float, stride: float, decimals: float, growth: float) -> float:
    """Return a lattice's value at this index. On a logarithmic scale it is a round number near the exact one."""
    if growth == 0:
        return min(max(unscaled(first + stride * index, decimals), low), high)
    exact = low * math.exp(growth * index)
    decimals = float(math.floor(-math.log10(exact * growth)))
    value = unscaled(float(math.floor(exact * 10.0**decimals + 0.5)), decimals)
    if abs(value - exact) > exact * growth / 2:
        value = unscaled(float(math.floor(exact * 10.0 ** (decimals + 2) + 0.5)), decimals + 2)
    return low if exact < low * (1 + growth / 2) else high if exact > high * (1 - growth / 2) else value


class Range:
    """A Range is a parameter from `low` to `high`, both included: `Grid(radius=Range(0.5, 2))`.

    step  only low, low + step, and so on. Whole steps from a whole `low` give ints.
    log   search on a logarithmic scale, on which 1 is as far from 10 as 10 is from 100
    """

    __iter__ = None  # it has too many values to go through by accident

    def __init__(self, low: float, high: float, step: float | None = None, log: bool = False) -> None:
        self.low, self.high, self.step, self.log = low, high, step, log
        self._check()
        self.low, self.high, self.step = float(low), float(high), None if step is None else float(step)
        self._is_whole = self.step is not None and self.step.is_integer() and self.low.is_integer()
        self._count, self._lattice = self._in_steps(self.step) if self.step else self._real()
        if self._count > MOST_STEPS + 3:
            raise InputError(f"{self!r} has {self._count:.3g} values; the limit is {MOST_STEPS:,}. Leave out the step.")
        if self._is_whole and max(-self.low, self.high) > 2**53:
            raise InputError(f"{self!r}: whole numbers must lie between -2**53 and 2**53")

    def __repr__(self) -> str:
        step = "" if self.step is None else f", step={_written(self.step)}"
        return f"Range({_written(self.low)}, {_written(self.high)}{step}{', log=True' * bool(self.log)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Range) and self.identity() == other.identity()

    def __hash__(self) -> int:
        return hash(repr(self))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> float:
        if not 0 <= index < self._count:
            raise IndexError(f"{self!r} has no value number {index}")
        value = value_at(index, *self._lattice)
        return int(value) if self._is_whole else value

    def identity(self) -> dict[str, Any]:
        """Return the range's arguments, as a legend stores them."""
        return {"low": self.low, "high": self.high, "step": self.step, "log": self.log}

    def _place_of(self, number: float) -> float:
        """Return the index that this number would have: a fraction between two values, and beyond the ends outside."""
        low, _, first, stride, decimals, growth = self._lattice
        if growth:
            return math.log(number / low) / growth if number > 0 else -math.inf
        return (number * 10.0**decimals - first) / stride

    def _nearest(self, number: float) -> int:
        if self.step is None and number in (self.low, self.high):
            return 0 if number == self.low else self._count - 1
        return round(min(max(self._place_of(number), 0), self._count - 1))

    def _holds(self, number: float) -> bool:
        if self.step is None:
            return self.low <= number <= self.high
        return abs(self._place_of(number) - self._nearest(number)) < 1e-6

    @property
    def _steps_below(self) -> float:
        """The number of steps between 0 and `low` on a logarithmic scale in even steps, and else 0."""
        return self.low / self.step if self.log and self.step else 0.0

    def _check(self) -> None:
        given: list[Any] = [self.low, self.high, *[self.step] * (self.step is not None)]
        call = f"Range({', '.join(map(shown, given))})"
        if not all(is_number(each) and abs(each) <= LARGEST for each in given):
            raise InputError(f"{call}: low, high and step must be finite numbers, of at most {LARGEST:g}")
        if self.log not in (True, False):
            raise InputError(f"{call}: log must be True or False, not {shown(self.log)}")
        self.log = bool(self.log)
        if self.low > self.high:
            raise InputError(f"{call}: low must not be above high")
        if 0 < self.high - self.low < NARROWEST:
            raise InputError(f"{call}: low and high must be at least {NARROWEST:g} apart; use another unit")
        if self.step is not None and self.step < NARROWEST:
            raise InputError(f"{call}: step must be above 0")
        if self.log and self.low < NARROWEST:
            raise InputError(f"{call}: with log=True, low must be above 0")

    def _in_steps(self, step: float) -> tuple[int, Lattice]:
        count = math.floor((self.high - self.low) / step * (1 + 1e-12) + 1e-9) + 1
        low, stride = (Decimal(repr(each)).normalize() for each in (self.low, step))
        decimals = max(0, -int(low.as_tuple().exponent), -int(stride.as_tuple().exponent))
        decimals *= max(-self.low, self.high, step) * 10.0**decimals < 10**_DIGITS
        first, stride = low.scaleb(decimals), stride.scaleb(decimals)
        return count, Lattice(self.low, self.high, float(first), float(stride), float(decimals), 0.0)

    def _real(self) -> tuple[int, Lattice]:
        low, high = self.low, self.high
        if low == high:
            return 1, Lattice(low, high, low, 1.0, 0.0, 0.0)
        if self.log and high > low * 1.01:  # a narrower one is as good as linear
            return MOST_STEPS // 2 + 1, Lattice(low, high, 0.0, 1.0, 0.0, math.log(high / low) / (MOST_STEPS // 2))
        decimals = math.floor(min(math.log10(MOST_STEPS / (high - low)), _DIGITS - math.log10(max(-low, high))))
        first, last = (Decimal(repr(each)).scaleb(decimals) for each in (low, high))
        count = math.ceil(last) - math.floor(first) + 1
        return count, Lattice(low, high, float(math.floor(first)), 1.0, float(decimals), 0.0)


Values = Sequence[Any] | Range  # of one parameter


def is_number(value: object) -> bool:
    """Return whether the value is a real number, and neither a boolean nor NaN."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and value == value


def is_fine(values: Values) -> bool:
    """Return whether a parameter has too many values to list."""
    return isinstance(values, Range) and len(values) > FEW


def as_list(values: Values) -> list[Any]:
    """Return all of a parameter's values as a list."""
    return [values[index] for index in range(len(values))]


def stored(values: Values) -> object:
    """Return a parameter's values as a legend holds them."""
    return values.identity() if isinstance(values, Range) else values


def from_stored(values: Any) -> Values:
    """Undo `stored`."""
    return _range(**values) if isinstance(values, dict) else values


_range = functools.lru_cache(1000)(Range)  # a legend is decoded once for each row


def _written(number: float) -> str:
    return repr(number).removesuffix(".0")
