"""A landscape whose cost is a follower."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.generating.program import Part, Program, PythonFunction
from ghc_ray.compiler.tracing.tracer import TracedFunction
from ghc_ray.compiler.user_function import user_functions
from ghc_ray.jit.fusing import entry
from ghc_ray.problems.constraints.values import flat
from ghc_ray.problems.costs import as_number, python_call
from ghc_ray.problems.problem import Problem
from ghc_ray.problems.usercode.shipping import adopt
from ghc_ray.search import follower as following
from ghc_ray.search.follower import SURE
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.merit import merit
from ghc_ray.spaces import mix
from ghc_ray.spaces.description import Ragged, leaves
from ghc_ray.spaces.space import description_of


def program_for(problem: Problem, parts: Sequence[Part], most_terms: int = 0) -> Program:
    """Make the writer of a follower for these forms of the problem's cost and constraints."""
    ranges, lists = [np.zeros(0, np.int64)], []
    is_traced = any(isinstance(part, TracedFunction) for part in parts)
    for leaf in leaves(description_of(problem.space).outline()) if is_traced else ():
        if isinstance(leaf, Ragged):
            lists.append((sum(map(len, ranges)), leaf))
        if leaf:
            ranges.append(leaf.counts)
    return Program(problem.size, np.concatenate(ranges), parts, lists, most_terms)


class Link:
    """A link joins a compiled follower to the user's functions, which it calls where the follower is not sure.

    `parts` are the cost and then the constraints, and `written` calls the same from Python.
    """

    def __init__(self, problem: Problem, written: Landscape, parts: Sequence[Part]) -> None:
        self._problem, self.written, self._ask = problem, written, self._asked
        program = program_for(problem, parts, written.inform.most_terms if written.inform else 0)
        self._code, self._work = program.follower(id(self._ask)), program.work
        self.follower, self._x = self._code.follower, np.zeros(problem.size, np.int64)
        names = ["", *problem.legend.get("constraints", {})]
        self._calls = [
            _Call(
                name,
                python_call(problem, adopt(own.itself), self._x, self.follower.noise),
                values,
                isinstance(part, PythonFunction),
                own.labels,
            )
            for name, own, (_, _, values), part in zip(
                names, user_functions(problem), problem.functions(), parts, strict=True
            )
        ]
        self._merit = entry(merit)
        self._left_to_python = [call for call in self._calls if call.is_in_python]

    def landscape(self) -> Landscape:
        """Return the landscape whose cost is the follower, with informed moves if they were asked for."""
        written, follower = self.written, self.follower
        self._code.always_asks[0] = bool(self._left_to_python)
        is_followed = all(mix.can_write_journal(arm.move) for arm in mix.leaves(written.arm))
        fast, values = written.with_cost(following.cost, follower), follower.values[: len(written.data.values)]
        data = fast.data._replace(values=values, changed=self._code.changed, follower=follower, is_followed=is_followed)
        fast = replace(fast, data=data, written=written, keeps_alive=self)
        return written.inform(fast, self._work) if written.inform and not self._left_to_python else fast

    def in_python(self, x: Array, is_complete: bool) -> Array:
        """Return the cost and all entries from the user's functions, or NaN where one fails.

        Unless it is to be complete, those that stay in Python are left out.
        """
        self._x[:], values = x, np.zeros(len(self.follower.values))
        for call in self._calls:
            try:
                values[call.values] = call.numbers() if is_complete or not call.is_in_python else 0
            except Exception:
                values[call.values] = np.nan
        return values

    def _asked(self) -> float:
        """Work out a candidate in Python. The loops call this when the follower is not sure."""
        written, follower, changed = self.written, self.follower, self._code.changed
        if self._left_to_python and self._code.own_verdict[0] == SURE:
            self._x[:] = follower.y
            for call in self._left_to_python:
                follower.values[call.values] = call.numbers()
            found = self._merit(follower.values)
            if found > -np.inf:  # else the usual way says what is wrong
                changed[:-1] = written.data.changed
                return found
        found = float(entry(written.cost)(follower.y.copy(), written.data.cost, follower.noise[0]))
        if written.constraints:
            follower.values[:], changed[:-1] = written.data.values, written.data.changed
        return found


class _Call(NamedTuple):
    name: str  # of a constraint; empty for the cost
    call: Callable[[], Any]
    values: slice
    is_in_python: bool
    labels: tuple[object, ...] | None

    def numbers(self) -> Any:
        """Call the user's function in Python, and return its result as one number or a flat array."""
        value, labels = self.call(), None if self.labels is None else list(self.labels)
        size = self.values.stop - self.values.start
        if isinstance(value, float | int) and size == 1:
            return value
        return flat(self.name, value, size, labels) if self.name else as_number(value)
