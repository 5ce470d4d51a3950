"""Sums, minima and maxima that a Python loop builds term by term. A long one becomes a reduction when it is used."""

import functools
from collections.abc import Sequence

import numpy as np

from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing.graph import Node, Shape, apply, by_form, constant, rearranged
from ghc_ray.compiler.tracing.reductions import grouped
from ghc_ray.compiler.tracing.tape import TAPE

KINDS: dict[object, np.ufunc] = {np.add: np.add, np.subtract: np.add, np.minimum: np.minimum, np.maximum: np.maximum}
SHORT = 6  # terms, up to which it stays a formula
MAX_LENGTH = 400  # operations in one formula


def extended(operation: np.ufunc, a: Node, b: Node) -> Node:
    a, b = (node if KINDS.get(node.operation) is KINDS[operation] else finished(node) for node in (a, b))
    node = apply(operation, a, b)
    if node.arguments:
        node.links = sum(each.links if KINDS.get(each.operation) is KINDS[operation] else 1 for each in (a, b))
    return node


def finished(node: Node) -> Node:
    if node.links > SHORT:
        TAPE.get().spend(node.links)
        node = combined(KINDS[node.operation], _terms(node), node.shape)
    if node.length > MAX_LENGTH:
        raise Obstacle(f"one value rests on more than {MAX_LENGTH} operations, other than adding terms")
    return node


def combined(operation: np.ufunc, terms: Sequence[Node], shape: Shape) -> Node:
    """The elementwise sum, minimum or maximum of many nodes of this shape."""
    parts, size = [], terms[0].size
    for term, places in by_form(terms):
        if len(places) > size and term.is_constant:
            term = constant(operation.reduce(term.array.reshape(-1, size)))
        elif len(places) > size:
            term = grouped(operation, term, constant(places % size), size)
        parts.append(rearranged(term, lambda array: array.reshape(shape)))
    return functools.reduce(functools.partial(apply, operation), parts)


def _terms(chain: Node) -> list[Node]:
    terms, kind, waiting = [], KINDS[chain.operation], [(chain, 1)]
    while waiting:
        node, sign = waiting.pop()
        if node.links > 1 and KINDS[node.operation] is kind:
            a, b = node.arguments
            waiting += [(b, -sign if node.operation is np.subtract else sign), (a, sign)]
        else:
            node = node if sign > 0 else apply(np.multiply, node, -1)
            terms.append(node if node.shape == chain.shape else node.but(shape=chain.shape))
    return terms
