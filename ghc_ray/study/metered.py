"""A model whose calls are counted or forgiven, and the making of one call."""

import functools
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import cause, users_traceback
from ghc_ray.jit.fusing import Function
from ghc_ray.problems.problem import Problem
from ghc_ray.problems.usercode.command import one_attempt, retries_of
from ghc_ray.search.algorithm import Algorithm, Prepared, Search
from ghc_ray.search.checkpoint import Checkpointer, Watcher
from ghc_ray.search.confirming import confirming
from ghc_ray.search.landscape import Family, Landscape
from ghc_ray.search.metering.call import Answer, Ask, Call, Known, Request
from ghc_ray.search.metering.failures import ForgivenCalls
from ghc_ray.search.metering.landscapes import metered
from ghc_ray.search.metering.meter import Meter, MeterTerms
from ghc_ray.search.metering.settings import forgives
from ghc_ray.search.outcome import Outcome
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.geometry import Geometry
from ghc_ray.spaces.legend import in_a_line


class Meterable(Prepared, Protocol):
    """This is the part of a study's model that a metered search needs."""

    neighborhood: str
    initial: str | list[int]
    recosts: int
    first_designs: list[list[int]]
    known: list[Known]
    algorithms: dict[str, Algorithm]

    @property
    def problems(self) -> list[Problem]:
        """The problem, or each member of a set."""

    @property
    def as_written(self) -> list[Landscape]:
        """The landscapes that call the user's functions as they are written."""

    @property
    def geometry(self) -> Geometry:
        """The axes along which the space's designs lie."""


class View:
    """A view presents a model to an algorithm with other landscapes, such as ones that count or repeat calls."""

    def __init__(self, model: Meterable, landscapes: list[Landscape]) -> None:
        self.problem, self.options, self.kept = model.problem, model.options, model.kept
        self._model, self.landscapes = model, landscapes

    @property
    def family(self) -> Family | None:
        return (family := self._model.family) and replace(family, members=self.landscapes)

    def function(self, setting: str) -> Function | None:
        return self._model.function(setting)


class _OneRun(View):
    def __init__(self, model: Meterable, meter: Meter, settings: Settings) -> None:
        # A landscape of its own, since runs take turns, and a move may keep tables.
        own = model.problems[0].landscape(model.neighborhood, model.initial, model.recosts, **model.options)
        super().__init__(model, [confirming(metered(own, meter), settings)])
        self.meter, self.geometry, self.first_designs = meter, model.geometry, model.first_designs
        self.known = model.known


@dataclass
class MeteredSearch:
    """This search makes one run at a time, behind a meter that keeps its budget.

    It hands each call to `ask`, or makes it in this process if there is none.
    """

    model: Meterable
    settings: Settings
    forgiven: ForgivenCalls  # counts the calls that fail and are taken for infeasible
    ask: Ask | None = None
    logged: Iterable[Call] = ()
    bytes_per_run = 2**62

    def warm(self) -> None:
        """Compile the cost and the loops, without calling the cost."""
        self.model.as_written[0].compile_cost()
        self._search().warm()

    def run(self, replications: Array, checkpointer: Checkpointer | None = None) -> Outcome:
        """Make the run. It never pauses, since its logged calls are its only checkpoint."""
        return self._search().run(replications, checkpointer if isinstance(checkpointer, Watcher) else None)

    def _search(self) -> Search:
        model, settings, (problem,) = self.model, self.settings, self.model.problems
        algorithm, budget = model.algorithms[settings["algorithm"]], settings.get("budget")

        def as_designs(rows: Array) -> Array:
            return model.geometry.without_idle(problem.space.as_listed(rows)) if budget else rows

        terms = MeterTerms(
            budget or math.inf,
            (budget or 0) * (not algorithm.minds_its_budget),
            retries_of(problem.cost, forgives(settings)),
            forgives(settings),
            problem.noisy,
            as_designs,
            functools.partial(in_a_line, problem.legend),
        )
        return algorithm.search(_OneRun(model, Meter(terms, self._ask, self.logged), settings), settings)

    def _ask(self, requests: list[Request]) -> list[Answer]:
        answers = self.ask(requests) if self.ask else [answer(self.model, request) for request in requests]
        for error in (each.error for each in answers if each.error and forgives(self.settings)):
            self.forgiven.add(error)
        return answers


def answer(model: Meterable, request: Request) -> Answer:
    """Call the cost once, in this process."""
    (landscape,), started = model.as_written, time.perf_counter()
    rows, noise = np.array([request.solution]), np.array([request.noise], np.uint64)
    with one_attempt(model.problems[0].cost) as outputs:
        costs, values, failures = landscape.measure(rows, noise)
    seconds = time.perf_counter() - started
    if failures:
        return Answer(math.nan, seconds, error=cause(failures[0]), traceback=users_traceback(failures[0]))
    for own in landscape.outputs(rows[0], noise) if landscape.outputs else ():
        outputs |= own
    cost, *entries = values[0].tolist() if landscape.constraints else costs.tolist()
    return Answer(cost, seconds, model.problems[0].all_entries(entries, outputs), outputs)
