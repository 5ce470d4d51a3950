"""Generalized hill climbing at compiled speed, replicated over your cores or a Ray cluster."""

import importlib
from typing import TYPE_CHECKING, Any

from ghc_ray.common.package import VERSION

if TYPE_CHECKING:
    from ghc_ray.api import analyze, build, load, run, solve, tune
    from ghc_ray.built_in.graph import Graph
    from ghc_ray.errors import InputError, StudyWarning
    from ghc_ray.problems.problem import Problem
    from ghc_ray.problems.sets.related import ProblemSet
    from ghc_ray.problems.usercode.command import Command
    from ghc_ray.spaces.bits import Bits
    from ghc_ray.spaces.grid import Grid
    from ghc_ray.spaces.integers import Integers
    from ghc_ray.spaces.lists.space import Lists
    from ghc_ray.spaces.move import Move
    from ghc_ray.spaces.permutation import Permutation
    from ghc_ray.spaces.product import Product
    from ghc_ray.spaces.ranges import Range
    from ghc_ray.spaces.sequences.space import Sequences
    from ghc_ray.spaces.space import Space
    from ghc_ray.spaces.subset import Subset
    from ghc_ray.spaces.table import Table
    from ghc_ray.theory.ordinal import alignment, subset_size

__version__ = VERSION
__all__ = [
    "Bits",
    "Command",
    "Graph",
    "Grid",
    "InputError",
    "Integers",
    "Lists",
    "Move",
    "Permutation",
    "Problem",
    "ProblemSet",
    "Product",
    "Range",
    "Sequences",
    "Space",
    "StudyWarning",
    "Subset",
    "Table",
    "alignment",
    "analyze",
    "build",
    "load",
    "run",
    "solve",
    "subset_size",
    "tune",
]

# Each is imported on first use, so that `--help` and `summary` pay for neither Numba nor Ray.
_HOMES = {
    "Bits": "spaces.bits",
    "Command": "problems.usercode.command",
    "Graph": "built_in.graph",
    "Grid": "spaces.grid",
    "InputError": "errors",
    "Integers": "spaces.integers",
    "Lists": "spaces.lists.space",
    "Move": "spaces.move",
    "Permutation": "spaces.permutation",
    "Problem": "problems.problem",
    "ProblemSet": "problems.sets.related",
    "Product": "spaces.product",
    "Range": "spaces.ranges",
    "Sequences": "spaces.sequences.space",
    "Space": "spaces.space",
    "StudyWarning": "errors",
    "Subset": "spaces.subset",
    "Table": "spaces.table",
    "alignment": "theory.ordinal",
    "analyze": "api",
    "build": "api",
    "load": "api",
    "run": "api",
    "solve": "api",
    "subset_size": "theory.ordinal",
    "tune": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ghc_ray' has no attribute {name!r}")
    return getattr(importlib.import_module(f"ghc_ray.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
