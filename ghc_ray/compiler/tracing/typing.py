"""Holding a node to the type that NumPy gives the same value."""

import functools
from typing import Any

import numpy as np

from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing.elementwise import as_integer, truth
from ghc_ray.compiler.tracing.graph import Node


def cast(node: Node, dtype: np.dtype[Any]) -> Node:
    """Convert a node to a type, as `astype` does."""
    return fitted(as_integer(node) if dtype.kind in "iu" and not node.span.is_integer else node, dtype)


def fitted(node: Node, dtype: np.dtype[Any]) -> Node:
    """Check that a node's values fit a type, and widen its error where NumPy would round."""
    span, (least, most, exact) = node.span, _limits(dtype)
    if dtype.kind == "b":
        return truth(node)
    if not least <= span.low <= span.high <= most:
        raise Obstacle(f"a value may lie anywhere from {span.low:.3g} to {span.high:.3g}, and overflow {dtype}")
    if dtype.kind != "f":
        if not span.is_integer:
            raise Obstacle(f"it turns fractions into {dtype}")
    elif span.size > exact if span.is_whole else dtype.itemsize < 8:  # NumPy rounds, and the generated code does not
        return node.but(span=span._replace(error=span.error + 16 * span.size / exact))
    return node


@functools.cache
def _limits(dtype: np.dtype[Any]) -> tuple[float, float, float]:
    """Return a type's least and largest value, and up to where its whole numbers are exact."""
    if dtype.kind in "iu":
        return np.iinfo(dtype).min, min(np.iinfo(dtype).max, 2**63 - 1), 0
    if dtype.kind == "f" and dtype.itemsize <= 8:
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max), 2.0 ** (np.finfo(dtype).nmant + 1)
    if dtype.kind != "b":
        raise Obstacle(f"it computes with values of the type {dtype}")
    return 0, 1, 0
