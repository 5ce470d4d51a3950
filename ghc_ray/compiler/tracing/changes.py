"""What all of a graph's changeable things share: a write counts only on the path that makes it."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating.flow import current
from ghc_ray.compiler.evaluating.values import Kinds
from ghc_ray.compiler.tracing.choices import Guard, all_of, flags_since
from ghc_ray.compiler.tracing.graph import Node, apply, constant, merged
from ghc_ray.compiler.tracing.reductions import along, grouped
from ghc_ray.compiler.tracing.sums import chosen
from ghc_ray.compiler.tracing.tape import TAPE


class Changeable:
    """This is the base of a graph's lists, dicts, arrays and objects. It remembers the path on which it was made."""

    def __init__(self) -> None:
        self._birth: Guard | None = current().target.place()  # type: ignore[assignment]
        self.version = 0

    def condition_of_write(self) -> Node | None:
        """Note a write, and give the flag that says whether it happens."""
        self.version += 1
        return all_of(flags_since(current().target.place(), self._birth))  # type: ignore[arg-type]


@dataclass
class Scatter:
    """A scatter collects writes to places that depend on the solution, such as `load[x[j]] += w`.

    Together they are one reduction.
    """

    is_adding: bool  # or else each write replaces what was there
    kinds: Kinds = frozenset()
    _writes: dict[tuple[int, ...], list[tuple[Node, Node, Node]]] = field(default_factory=dict)  # by their formulas
    _values: set[Any] = field(default_factory=set)

    def write(self, place: Node, value: Node, condition: Node | None) -> None:
        """Note one write, which happens only where the condition is true."""
        flag = constant(1) if condition is None else condition
        term = value if condition is None else chosen(condition, value, constant(0))
        self._values.add(value.array.item() if value.is_constant and value.array.size == 1 else value)
        self._writes.setdefault((place.form, term.form, flag.form), []).append((place, term, flag))

    def counts(self, size: int) -> Node:
        """Return how many writes each place gets."""
        return self._summed(2, size)

    def totals(self, size: int) -> Node:
        """Return the sum of the values that each place gets."""
        return self._summed(1, size)

    def values(self, counts: Node) -> Node:
        """Return what each place that is written gets.

        Of two different values the last would count, so Python is asked.
        """
        if len(self._values) == 1 and not isinstance(only := min(self._values), Node):
            return constant(only).but(shape=counts.shape)
        TAPE.get().faults_on_every_path.append(along(np.add, apply(np.less, 1, counts)))
        return self.totals(counts.size)

    def _summed(self, column: int, size: int) -> Node:
        parts = []
        for writes in self._writes.values():
            shapes = [np.broadcast_shapes(*(node.shape for node in each)) for each in writes]
            places, terms = (merged([each[i] for each in writes], shapes) for i in (0, column))
            parts.append(grouped(np.add, terms, places, size))
        return functools.reduce(functools.partial(apply, np.add), parts)
