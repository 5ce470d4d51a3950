"""Where the evaluator finds what the package `library` has in place of Python's and NumPy's functions and classes."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

C = TypeVar("C", bound=type)
F = TypeVar("F", bound=Callable[..., Any])

REPLICAS: dict[object, Any] = {}  # a function whose source is evaluated, for each real function
CLASSES: dict[type, type] = {}  # a class whose methods are evaluated, for each real type
PRIMITIVES: set[object] = set()
ANY_ORDER: set[str] = set()  # the names of functions
JOINING = (np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack)  # each takes a list of arrays


def replaces(*functions: object) -> Callable[[F], F]:
    """Mark a function as the one to evaluate in place of these."""

    def register(replica: F) -> F:
        REPLICAS.update(dict.fromkeys(functions, replica))
        return replica

    return register


def stands_for(*kinds: type) -> Callable[[C], C]:
    """Mark a class as the one whose methods are evaluated in place of those of these types."""

    def register(replica: C) -> C:
        CLASSES.update(dict.fromkeys(kinds, replica))
        replica.stands_for = kinds[0]  # type: ignore[attr-defined]
        return replica

    return register


def primitive(function: F) -> F:
    """Mark a function as one that is called for real, with symbolic values as its arguments."""
    PRIMITIVES.add(function)
    return function


def any_order(function: F) -> F:
    """Mark a function whose loops give the same result for any order of the items, or else fail."""
    ANY_ORDER.add(function.__qualname__)
    return function
