"""How each kind of reduction keeps a cell up to date as terms come and go."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ghc_ray.compiler.generating.code import Number, Value, narrowest
from ghc_ray.compiler.generating.operations import greater, lesser
from ghc_ray.compiler.tracing.tape import Reduction

State = list[Value]  # the parts of a cell


class Keeping(ABC):
    """This writes the code that updates one cell of a reduction."""

    dtype: np.dtype[Any]
    empty: list[Number]
    is_exact = True  # so that the order of the terms does not matter
    can_lose = True  # a part may become unknown, and must then be found from all of the cell's terms

    @abstractmethod
    def add(self, state: State, term: Value) -> State:
        """Return the cell's state with this term in it."""

    @abstractmethod
    def remove(self, state: State, term: Value) -> State:
        """Return the cell's state without this term."""

    def is_lost(self, part: Value) -> Value:
        """Tell whether a part of the state is unknown, and must be found from all of the cell's terms."""
        raise NotImplementedError

    def exchange(self, state: State, before: Value, after: Value) -> State:
        """Return the cell's state after one term has changed its value."""
        return self.remove(self.add(state, after), before)


class WholeSum(Keeping):
    """A sum of integers is exact, so a term can simply be subtracted."""

    can_lose = False

    def __init__(self, reduction: Reduction) -> None:
        self.dtype, self.empty = narrowest(reduction.span.low, reduction.span.high), [0]

    def add(self, state: State, term: Value) -> State:
        return [state[0] + term]

    def remove(self, state: State, term: Value) -> State:
        return [state[0] - term]

    def exchange(self, state: State, before: Value, after: Value) -> State:
        return self.add(state, after - before)


class FloatSum(Keeping):
    """A sum of floats is added up anew when a term changes, since taking one out would leave its rounding errors
    behind.
    """

    is_exact = False

    def __init__(self) -> None:
        self.dtype, self.empty = np.dtype(float), [0.0]

    def add(self, state: State, term: Value) -> State:
        return [state[0] + term.real()]

    def remove(self, state: State, term: Value) -> State:
        return [term.code.value(math.nan)]

    def exchange(self, state: State, before: Value, after: Value) -> State:
        return [before.compare("==", after).pick(state[0], math.nan)]

    def is_lost(self, part: Value) -> Value:
        return part.compare("!=", part)


class Extreme(Keeping):
    """A cell holds the winner and the runner-up. So it stays known when the winner leaves, unless both do."""

    def __init__(self, reduction: Reduction) -> None:
        span, self._is_minimum = reduction.span, reduction.operation is np.minimum
        low, high = (int(span.low) - 1, int(span.high) + 1) if span.is_integer else (-math.inf, math.inf)
        self.dtype = narrowest(low, high) if span.is_integer else np.dtype(float)
        self._lost, worst = (low, high) if self._is_minimum else (high, low)  # what is lost beats all, and so stays
        self._better, self._worse = (lesser, greater) if self._is_minimum else (greater, lesser)
        self.empty = [worst, worst]

    def add(self, state: State, term: Value) -> State:
        winner, second = state
        return [self._better(winner, term), self._better(second, self._worse(winner, term))]

    def remove(self, state: State, term: Value) -> State:
        winner, second = state
        was_among = term.compare("<=" if self._is_minimum else ">=", second)
        return [term.compare("==", winner).pick(second, winner), was_among.pick(self._lost, second)]

    def is_lost(self, part: Value) -> Value:
        return part.compare("==", self._lost)


def keeping_for(reduction: Reduction) -> Keeping:
    """Return the way to update this reduction."""
    if reduction.operation is not np.add:
        return Extreme(reduction)
    return WholeSum(reduction) if reduction.span.is_integer else FloatSum()
