"""Cells that change with the solution: the solution itself, or a reduction."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ghc_ray.compiler.generating.code import Cells, Code, Number, Value, narrowest

ALL = 2**32  # as the count of changed cells, when they are not listed


class CellStore:
    """This holds cells twice: `old` for the current solution, and `new` for the candidate.

    Between attempts they are equal.

    A cell may have several parts, of which the first is its value.
    """

    def __init__(self, code: Code, size: int, dtype: Any, parts: int, touched: float) -> None:
        self.code, self.size = code, size
        self.touched = min(touched, size)  # cells that change with one place of the solution, as a rule
        self.is_listed = 3 * touched <= size  # else working on all of them is quicker, since that vectorises
        self.new, self.old = ([code.cells(size, dtype) for _ in range(parts)] for _ in range(2))
        self.count = code.cells(1)
        self._changed = code.cells((size + 1) * self.is_listed, narrowest(0, size))
        self._is_noted = code.cells(size * self.is_listed, np.int8)

    def note(self, place: Value, has_changed: Value) -> None:
        """Put a cell on the list, once. It is seldom there already, while whether it changed is hard to predict."""
        if self.is_listed:
            with self.code.when(self._is_noted[place] < 1):
                self.append(place, has_changed)
                self._is_noted[place] = has_changed

    def append(self, place: Value, how_many: Number = 1) -> None:
        """Put a cell at the end of the list of changed ones. With `how_many` at 0, the next one overwrites it."""
        count = self.count[0]
        self._changed[count], self.count[0] = place, count + how_many

    @contextlib.contextmanager
    def changed(self) -> Iterator[Value]:
        """Write a loop over the list of changed cells, and yield each one's place."""
        with self.code.loop(self.count[0], is_short=True) as i:
            yield self._changed[i]

    def for_each_changed(self, write: Any) -> None:
        """Call `write(place, is_listed)` for the code of a loop over the list, and of one over all."""
        with self.code.either(self.count[0] < ALL) as (listed, whole):
            with listed:
                if self.is_listed:
                    with self.changed() as place:
                        write(place, True)
            with whole, self.code.loop(self.size) as place:
                write(place, False)

    def settle(self, source: list[Cells], target: list[Cells], also: Cells | None = None) -> None:
        """Write the code that copies the changed cells from one side to the other, and empties the list."""

        def write(place: Value, is_listed: bool) -> None:
            for giver, taker in zip(source, target, strict=True):
                taker[place] = giver[place]
            if also:
                also[place] = source[0][place]
            if is_listed:
                self._is_noted[place] = 0

        self.for_each_changed(write)
        self.count[0] = 0
