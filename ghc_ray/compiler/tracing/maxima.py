"""The terms of a cost that is a maximum, such as each machine's finishing time."""

import numpy as np

from ghc_ray.compiler.tracing.graph import Node, apply
from ghc_ray.compiler.tracing.tape import Reduction

_OPPOSITE: dict[np.ufunc, np.ufunc] = {np.maximum: np.minimum, np.minimum: np.maximum}


def terms_of_extreme(node: Node, extreme: np.ufunc = np.maximum) -> list[Node]:
    """Return the nodes whose greatest element, or least, is this single number.

    It may have been scaled or shifted since.
    """
    source, operation = node.source, node.operation
    if operation is extreme:
        return [term for argument in node.arguments for term in terms_of_extreme(argument, extreme)]
    if isinstance(source, Reduction) and source.operation is extreme and source.size == 1:
        return source.terms
    if operation in (np.add, np.subtract, np.multiply, np.divide) and node.arguments[1].is_constant:
        inner, number = node.arguments
        is_turned = operation in (np.multiply, np.divide) and number.span.low < 0
        terms = terms_of_extreme(inner, _OPPOSITE[extreme] if is_turned else extreme)
        return [apply(operation, term, number) for term in terms]
    return [node]
