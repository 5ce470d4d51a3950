"""Python's and NumPy's functions and containers, written in the Python that the evaluator reads.

This code is never run. It is evaluated in place of the real thing, so each target gets it from a few primitives.
A replica's methods that change nothing may get a constant from outside as `self`.
"""

from ghc_ray.compiler.library import (  # noqa: F401
    algebra,
    arrays,
    builtins,
    composites,
    copies,
    heaps,
    iterators,
    mappings,
    sequences,
    sets,
    shaping,
    solving,
    summaries,
    text,
)
