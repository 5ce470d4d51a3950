"""A long formula of one or two entries, replaced by a look-up among its values. Terms that agree share a table."""

import math

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.tracing.graph import LOOKUP, READ, SOLUTION, WHERE, Node, apply, constant, lookup

LONG = 16  # steps of a formula, from which a look-up is quicker
MOST_VALUES = 10_000_000  # of all terms, which are worked out here
MOST_KEPT = 250_000  # of the distinct tables together, so that they stay in the processor's cache
_EXACT = {np.add, np.subtract, np.multiply, np.negative, np.absolute, np.minimum, np.maximum}
_EXACT |= {np.equal, np.not_equal, np.less, np.less_equal, np.greater, np.greater_equal}


def tabulated(term: Node) -> Node:
    """Replace a flat term by a look-up, if that is quicker.

    Only formulas of whole numbers are replaced, so no value changes.
    """
    reads = {leaf.array.tobytes(): leaf for leaf in term.leaves() if leaf.operation is READ}
    if term.length < LONG or not 1 <= len(reads) <= 2 or not _is_exact(term):
        return term
    counts = [int(leaf.span.high) + 1 for leaf in reads.values()]
    if term.size * math.prod(counts) > MOST_VALUES:
        return term
    entries = dict(zip(reads, np.indices(counts).reshape(len(counts), -1), strict=True))
    numbers: dict[bytes, int] = {}
    rows = np.concatenate([_values(term, entries, slice(start, start + 256)) for start in range(0, term.size, 256)])
    starts = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in rows]) * rows.shape[1]
    if len(numbers) * rows.shape[1] > MOST_KEPT:
        return term
    index = constant(starts)
    for leaf, step in zip(reads.values(), [*counts[1:], 1], strict=True):
        index = apply(np.add, index, apply(np.multiply, leaf, step))
    return lookup(constant(np.frombuffer(b"".join(numbers), np.int64)), index).but(span=term.span)


def _is_exact(node: Node) -> bool:
    if node.operation is READ:
        return node.source is SOLUTION and node.span.low == 0
    is_known = node.is_constant or node.operation in (WHERE, LOOKUP) or node.operation in _EXACT
    return is_known and node.span.is_integer and all(map(_is_exact, node.arguments))


def _values(node: Node, entries: dict[bytes, Array], terms: slice) -> Array:
    """Return a node's values, with a row for each of these terms and a column for each combination of the entries'
    values.
    """

    def of(part: Node) -> Array:
        if part.operation is READ:
            return entries[part.array.tobytes()]
        if part.is_constant:
            return np.broadcast_to(part.array, node.shape)[terms, None].astype(np.int64)
        arguments = list(map(of, part.arguments))
        if part.operation is LOOKUP:
            return part.array.take(arguments[0], mode="clip").astype(np.int64)
        return (np.where if part.operation is WHERE else part.operation)(*arguments).astype(np.int64, copy=False)

    return np.broadcast_to(of(node), (len(range(node.size)[terms]), len(next(iter(entries.values())))))
