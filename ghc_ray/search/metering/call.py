"""One call of the cost, as plain data."""

import contextlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

COST = "cost"  # its name among the outputs


class Request(NamedTuple):
    """A Request asks for one call of the cost."""

    number: int  # in its run, from 1
    solution: list[int]
    noise: int  # the word that seeds a noisy cost


class Answer(NamedTuple):
    """An Answer holds what one call returned, or why it failed."""

    cost: float  # whatever the constraints say; NaN if the call failed
    seconds: float
    entries: Sequence[float] = ()  # of the constraints
    outputs: Mapping[str, Any] = {}
    error: str | None = None
    traceback: str = ""

    @property
    def violation(self) -> float:
        """The sum of the amounts by which the constraints are broken."""
        return math.fsum(entry for entry in self.entries if entry > 0)

    def goals(self, names: Sequence[str]) -> list[float]:
        """Return the values of these goals.

        A call with an infinite cost may lack some, which then count as infinite.
        """
        return [self.cost if name == COST else float(self.outputs.get(name, math.inf)) for name in names]

    @property
    def feasible_cost(self) -> float:
        """The cost, or infinity if the call failed or broke a constraint."""
        return math.inf if self.error or self.violation else self.cost


class Call(NamedTuple):
    """A Call is a Request with its Answer."""

    request: Request
    answer: Answer


class Known(NamedTuple):
    """This is a result from the setting `known`. Its call has the number 0."""

    call: Call
    shifts: Sequence[float] = ()  # if the design is off the grid: the steps from the call's solution to it, by place


Ask = Callable[[list[Request]], list[Answer]]  # it may make the calls at once


def outputs_cell(draws: Sequence[Mapping[str, Any]]) -> str:
    """Return a solution's outputs as JSON. Over several draws, numbers are averaged, and all else is the last."""
    found = dict(draws[-1])
    for name in found if len(draws) > 1 else ():
        with contextlib.suppress(KeyError, ValueError, TypeError), np.errstate(invalid="ignore"):
            if (values := np.array([each[name] for each in draws])).dtype.kind in "biuf":
                found[name] = values.mean(axis=0).tolist()
    return json.dumps(found)
