"""What is noted beside the graph while one function is traced."""

import contextvars
from dataclasses import dataclass, field

import numpy as np

from ghc_ray.arrays import Array
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing.graph import Node
from ghc_ray.compiler.tracing.spans import Span

MAX_STEPS = 300_000  # operations on what depends on the solution, as in a long Python loop


@dataclass(eq=False)
class Reduction:
    """Stored cells, each the sum, minimum or maximum of the terms in its group. All terms have one formula."""

    operation: np.ufunc
    span: Span  # of its cells
    terms: list[Node] = field(default_factory=list)  # more than one if a loop came by again
    groups: list[Node] = field(default_factory=list)  # the cell that each term belongs to
    size: int = 0


@dataclass
class Tape:
    reductions: dict[object, Reduction] = field(default_factory=dict)  # each after those that it reads
    faults: list[Node] = field(default_factory=list)  # true where Python would raise, or the graph does not hold
    close_calls: list[Node] = field(default_factory=list)  # true where rounding could decide
    steps: int = 0
    terms: int = 0
    elements: int = 0  # that the function computes: the work of one call
    writes: int = 0  # to any array
    versions: dict[int, tuple[Array, int]] = field(default_factory=dict)  # of memory that symbolic values went to

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > MAX_STEPS:
            raise Obstacle(f"it takes more than {MAX_STEPS:,} operations")


TAPE = contextvars.ContextVar[Tape]("tape")
