"""Sums, minima and maxima that a Python loop builds term by term. A long one becomes a reduction when it is used."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating.flow import current
from ghc_ray.compiler.evaluating.values import TRUTH_KINDS, WHOLE_KINDS, Kinds, Number, Value
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing import typing
from ghc_ray.compiler.tracing.elementwise import as_integer
from ghc_ray.compiler.tracing.graph import LOOKUP, Node, apply, are_alike, by_form, constant, lookup, rearranged, where
from ghc_ray.compiler.tracing.reductions import grouped
from ghc_ray.compiler.tracing.spans import FLAG
from ghc_ray.compiler.tracing.tape import TAPE

SHORT = 6  # terms, up to which it stays a formula
LONG_FORMULA, MAX_LENGTH = 50, 400  # operations in one formula
_NUMBERS = itertools.count()


class Accumulation:
    """An accumulation is `operation(before, last)`, where `before` is an accumulation too.

    Without that, it is just the node `last`.
    """

    __slots__ = ("_node", "before", "first", "last", "length", "number", "operation")

    def __init__(self, last: Node, operation: np.ufunc | None = None, before: "Accumulation | None" = None) -> None:
        self.last, self.operation, self.before = last, operation, before
        self.length: int = before.length + 1 if before else 1
        self.first: Node = before.first if before else last
        self.number = next(_NUMBERS)  # the later, the higher
        self._node = None if before else last
        if last.length > LONG_FORMULA:
            TAPE.get().long_formulas += 1
            if last.length > MAX_LENGTH:
                raise Obstacle(f"one value rests on more than {MAX_LENGTH} operations, other than adding terms")

    def node(self) -> Node:
        """Return its value as one node, which is a reduction if it has many terms."""
        if self._node is None:
            terms, link = [], self
            while link._node is None:
                terms.append(link.last)
                link = link.before  # type: ignore[assignment]
            self._node = Accumulation(combined(self.operation, [link.node(), *reversed(terms)])).last  # type: ignore[arg-type]
        return self._node

    def terms_since(self, start: "Accumulation | None") -> list[Node]:
        """Return the terms that were added after an earlier accumulation, in order."""
        terms, link = [], self
        while link and link is not start:
            terms.append(link.last)
            link = link.before  # type: ignore[assignment]
        return terms[::-1]


def extended(operation: np.ufunc, a: Accumulation, b: Accumulation) -> Accumulation:
    """Return the sum, minimum or maximum of the two. The one that a loop has been adding to is kept as its start."""
    if b.before and (b.number < a.number or not (a.before or a.last.arguments)):
        a, b = b, a
    if a.operation not in (None, operation):
        a = Accumulation(a.node())
    is_spliced = b.operation is operation and b.length > SHORT and b.before and b.before._node is None
    for term in b.terms_since(None) if is_spliced else [b.node()]:
        a = Accumulation(term, operation, a)
    return a


def either(flag: Node, yes: Accumulation, no: Accumulation) -> Accumulation:
    """Give `yes if flag else no`.

    Where two accumulations only add different terms to one start, the choice is made among those terms.
    """
    start = _common_start(yes, no)
    operation = yes.operation if yes is not start else no.operation
    if start is None or operation is None or {yes.operation, no.operation} - {None, operation}:
        return Accumulation(chosen(flag, yes.node(), no.node()))
    own, others = (each.terms_since(start) for each in (yes, no))
    neutral = constant(0) if operation is np.add else start.first
    sides = [combined(operation, terms) if terms else neutral for terms in (own, others)]
    return Accumulation(chosen(flag, *sides), operation, start)


def _common_start(a: Accumulation | None, b: Accumulation | None) -> Accumulation | None:
    while a and b and a is not b:
        a, b = (a.before, b) if a.length >= b.length else (a, b.before)
    return a if a is b else None


def chosen(flag: Node, yes: Node, no: Node) -> Node:
    """Give `where(flag, yes, no)` in its simplest form."""
    if flag.operation is LOOKUP and no.is_constant and not no.shape and _reads_beside(yes, flag):
        return lookup(_overlaid(flag.array, yes.array, no.array.item()), flag.arguments[0])
    if not yes.shape and not no.shape:
        if yes.span.is_flag and no.span.is_zero:
            return flag if yes.span.low else apply(np.minimum, flag, yes)
        if no.span.is_flag and yes.span.is_flag and yes.span.low:
            return apply(np.maximum, flag, no)
    return where(flag, yes, no)


def _reads_beside(a: Node, b: Node) -> bool:
    """Tell whether two look-ups have one index, as those of `table[key] if key in table else 0` do."""
    return a.operation is LOOKUP and a.array.size == b.array.size and are_alike(a.arguments[0], b.arguments[0])


def _overlaid(flags: Array, yes: Array, no: float) -> Node:
    memo, key = current().knowledge.memo, (_overlaid, flags.ctypes.data, yes.ctypes.data, flags.size, no)
    if key not in memo:
        memo[key] = constant(np.where(flags, yes, no)), flags, yes
    return memo[key][0]


def combined(operation: np.ufunc, terms: Sequence[Node]) -> Node:
    """Return the elementwise sum, minimum or maximum of nodes of one shape."""
    if len(terms) > SHORT:
        shape, size, parts = terms[0].shape, terms[0].size, []
        for term, places in by_form(terms):
            if len(places) > size and term.is_constant:
                term = constant(operation.reduce(term.array.reshape(-1, size)))
            elif len(places) > size:
                term = grouped(operation, term, constant(places % size), size)
            parts.append(rearranged(term, lambda array: array.reshape(shape)))
        terms = parts
    kept = [term for term in terms if operation is not np.add or not term.span.is_zero]
    return functools.reduce(functools.partial(apply, operation), kept or terms[:1])


class Formula(Number):
    """This is a number in a graph."""

    __slots__ = ("_fitted", "accumulation", "zero_unless")

    def __init__(self, accumulation: Accumulation, kinds: Kinds) -> None:
        super().__init__(kinds)
        self.accumulation, self._fitted = accumulation, None if accumulation.before else accumulation.last
        self.zero_unless: Node | None = None  # a flag, if it is known to be 0 where that is false

    @property
    def node(self) -> Node:
        """Return the formula's value as one node, checked against its types."""
        if self._fitted is None:
            self._fitted = fitted(self.accumulation.node(), self.kinds)
        return self._fitted

    def bounds(self) -> tuple[int, int]:
        return int(self.node.span.low), int(self.node.span.high)


def fitted(node: Node, kinds: Kinds) -> Node:
    """Check that the result of an operation fits each of the types that it may have."""
    if kinds <= TRUTH_KINDS and node.span is FLAG:  # quickly, for long loops
        return node
    if kinds <= WHOLE_KINDS and not node.span.is_integer and node.span.size < 2.0**63:
        node = as_integer(node)
    for kind in kinds:
        if kind in (bool, np.bool_):
            if not node.span.is_flag:
                raise Obstacle("it computes with what may be one of NumPy's truth values")
        elif kinds <= WHOLE_KINDS or kind not in WHOLE_KINDS:
            node = typing.fitted(node, np.dtype(kind))
        elif kind not in (int, np.int64):
            raise Obstacle(f"a number may be a fraction or a {kind.__name__}")
    return node


def number_of(node: Node, kinds: Kinds) -> Value:
    """Wrap a node of one element as a number for the evaluator. A constant node becomes a real number."""
    if node.is_constant and len(kinds) == 1:
        return min(kinds, key=str)(node.array)
    return Formula(Accumulation(node), kinds)


def node_of_number(number: Value) -> Node:
    """Return the node of a number, whether or not it depends on the solution."""
    if isinstance(number, Formula):
        return number.node
    if type(number) is int and abs(number) >= 2**63:
        raise Obstacle("a whole number may overflow")
    return constant(number)


def accumulation_of(number: Value) -> Accumulation:
    """Return the accumulation of a number, whether or not it depends on the solution."""
    return number.accumulation if isinstance(number, Formula) else Accumulation(node_of_number(number))
