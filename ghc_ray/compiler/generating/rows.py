"""Terms sorted into rows: by a place that they read, or by their group. Their constants lie in the same order."""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.generating.code import Code, Value
from ghc_ray.compiler.tracing.graph import Node

SHORT_ROW = 48


class Cursor(NamedTuple):
    """A cursor is the position of one term while generated code loops over a row."""

    row: Value
    step: Value  # along the row
    term: Value  # among all terms, row after row


class TermRows:
    """This sorts a formula's terms into rows by a key, so that generated code can loop over one row."""

    def __init__(self, code: Code, keys: Array, count: int) -> None:
        """`keys` holds each term's row."""
        self._code, self._keys, self.count = code, keys, count
        self._order = np.argsort(keys.astype(np.uint16) if count <= 2**16 else keys, kind="stable")
        self._lengths = np.bincount(keys, minlength=count)
        self._starts = np.concatenate([[0], self._lengths.cumsum()])
        self._is_short = self.mean_length < SHORT_ROW and bool(np.ptp(self._lengths))
        self._strides: dict[Node, int | None] = {}
        self._readers: dict[Node, Callable[[Cursor], Value]] = {}

    @property
    def mean_length(self) -> float:
        """The mean length of the rows that are not empty."""
        return len(self._keys) / max(1, int(np.count_nonzero(self._lengths)))

    @contextlib.contextmanager
    def along(self, row: Value) -> Iterator[Cursor]:
        """Write a loop over one row's terms, and yield its cursor."""
        start, length = self._code.sequence(self._starts[:-1])(row), self._code.sequence(self._lengths)(row)
        with self._code.loop(length, self._is_short) as step:
            yield Cursor(row, step, start + step)

    def if_filled(self, row: Value) -> contextlib.AbstractContextManager[object]:
        """Write a block that is skipped for an empty row, which has no constants to read."""
        return (
            contextlib.nullcontext()
            if self._lengths.all()
            else self._code.when(self._code.sequence(self._lengths)(row))
        )

    def stride(self, leaf: Node) -> int | None:
        """Return the even step that a leaf's array takes along every row, if it does."""
        if leaf not in self._strides:
            values = self._sorted(leaf)
            is_inside = np.ones(len(values), bool)
            is_inside[self._starts[:-1][self._lengths > 0]] = False
            later, earlier = values[1:][is_inside[1:]], values[:-1][is_inside[1:]]
            stride = int(later[0]) - int(earlier[0]) if len(later) and _is_integer(leaf) else 0
            self._strides[leaf] = stride if abs(stride) < 2**31 and (later == earlier + stride).all() else None
        return self._strides[leaf]

    def read(self, leaf: Node, cursor: Cursor) -> Value:
        """Write the code that reads a leaf's constant or place. With a stride, only each row's first is stored."""
        if leaf not in self._readers:
            values, stride, is_integer = self._sorted(leaf), self.stride(leaf), _is_integer(leaf)
            if stride is None:
                by_term = self._code.sequence(values, is_integer)
                self._readers[leaf] = lambda at: by_term(at.term)
            else:
                first = self._code.sequence(self._firsts(values), is_integer)
                self._readers[leaf] = lambda at: first(at.row) + at.step * stride if stride else first(at.row)
        return self._readers[leaf](cursor)

    def _sorted(self, leaf: Node) -> Array:
        values = np.broadcast_to(leaf.array, self._keys.shape)[self._order]
        return values.astype(np.int64 if _is_integer(leaf) else np.float64, copy=False)

    def _firsts(self, values: Array) -> Array:
        """Return the first value of each row.

        An empty row gets one that continues the others, which may spare a table.
        """
        filled = np.flatnonzero(self._lengths)
        firsts = values[self._starts[filled]]
        step = (firsts[1] - firsts[0]) // (filled[1] - filled[0]) if len(filled) > 1 and values.dtype.kind == "i" else 0
        guessed = firsts[0] + step * (np.arange(self.count) - filled[0])
        if not np.array_equal(guessed[filled], firsts):
            guessed = np.full(self.count, firsts[0])
            guessed[filled] = firsts
        return guessed


def _is_integer(leaf: Node) -> bool:
    return not leaf.is_constant or leaf.span.is_integer
