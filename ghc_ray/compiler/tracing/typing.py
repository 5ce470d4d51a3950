"""Holding a node to the type that NumPy gives the same value."""

import functools
from typing import Any

import numpy as np

from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing.elementwise import as_integer, require_finite, truth
from ghc_ray.compiler.tracing.graph import Node

_PYTHON = {bool: np.dtype(bool), int: np.dtype(np.int64), float: np.dtype(float)}


def dtype_of(value: Any) -> np.dtype[Any]:
    return _PYTHON.get(type(value)) or (value if isinstance(value, np.generic) else np.asarray(value)).dtype


def cast(node: Node, dtype: np.dtype[Any]) -> Node:
    """As `astype` does."""
    return fitted(as_integer(node) if dtype.kind in "iu" and not node.span.is_integer else node, dtype)


def like(node: Node, value: Any) -> Node:
    """The node of an operation whose real result is this value."""
    if node.shape != (() if type(value) in _PYTHON else np.shape(value)):
        raise Obstacle("the shape of a result depends on x, or a list is used as if it were an array")
    if type(value) is float:  # Python raises where NumPy gives infinity or NaN
        require_finite(node) if node.operation in (np.divide, np.power, np.sqrt, np.log, np.exp) else None
    return fitted(node, dtype_of(value))


def fitted(node: Node, dtype: np.dtype[Any]) -> Node:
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
    """The least and the largest value, and up to where whole numbers are exact."""
    if dtype.kind in "iu":
        return np.iinfo(dtype).min, min(np.iinfo(dtype).max, 2**63 - 1), 0
    if dtype.kind == "f" and dtype.itemsize <= 8:
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max), 2.0 ** (np.finfo(dtype).nmant + 1)
    if dtype.kind != "b":
        raise Obstacle(f"it computes with values of the type {dtype}")
    return 0, 1, 0
