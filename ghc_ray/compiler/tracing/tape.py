"""What is noted beside the graph while one function is traced."""

import contextvars
from dataclasses import dataclass, field

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing.graph import Node
from ghc_ray.compiler.tracing.spans import Span

MAX_STEPS = 1_500_000  # operations on what depends on the solution, as in a long Python loop
MAX_FAN = 6_000  # cases that are gone through because x picks one of them, as a key or as one of several lists


@dataclass(eq=False)
class Reduction:
    """A reduction is stored cells, each the sum, minimum or maximum of the terms in its group.

    All terms have one formula.
    """

    operation: np.ufunc
    span: Span  # of its cells
    terms: list[Node] = field(default_factory=list)  # more than one if a loop came by again
    groups: list[Node] = field(default_factory=list)  # the cell that each term belongs to
    size: int = 0


@dataclass(eq=False)
class Turns:
    """These are the stored results of a program that is called once for each turn of a loop, as (memory, y, room).

    The room holds the turn's number, and then takes its outputs. A node reads them from the source (turns, output).
    The output after the last says whether the turn has failed.
    """

    spans: list[Span]  # of each output
    count: int = 0
    address: int = 0
    memory: int = 0
    places: list[Array] = field(default_factory=list)  # that each turn reads
    lists: list[list[tuple[int, int]]] = field(default_factory=list)  # likewise: where successors start, and an anchor
    keeps_alive: object = None


@dataclass
class Tape:
    """A tape collects a graph's reductions and doubts, and counts the work of tracing so that a huge function is
    refused.
    """

    reductions: dict[object, Reduction] = field(default_factory=dict)  # each after those that it reads
    faults: list[Node] = field(default_factory=list)  # true where Python would raise, or the graph does not hold
    close_calls: list[Node] = field(default_factory=list)  # true where rounding could decide
    faults_on_every_path: list[Node] = field(default_factory=list)  # of values that are kept for other paths too
    steps: int = 0
    cases: int = 0
    terms: int = 0
    long_formulas: int = 0
    elements: int = 0  # that the function reads and computes: the work of one call

    def spend(self, steps: int) -> None:
        """Count these steps of tracing, and give up beyond MAX_STEPS."""
        self.steps += steps
        if self.steps > MAX_STEPS:
            self.expect(0)

    def expect(self, steps: int) -> None:
        """Give up now if this many more steps would pass MAX_STEPS."""
        if self.steps + steps > MAX_STEPS:
            raise Obstacle(f"it takes more than {MAX_STEPS:,} operations")

    def fan_out(self, cases: int) -> None:
        """Count the cases that x picks among, and give up beyond MAX_FAN."""
        self.cases += cases
        if self.cases > MAX_FAN:
            raise Obstacle(f"x picks among more than {MAX_FAN:,} cases in all")


TAPE = contextvars.ContextVar[Tape]("tape")
