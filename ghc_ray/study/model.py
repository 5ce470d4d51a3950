"""What many configurations share, and the search that each of them stands for."""

import functools
import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ghc_ray.compiled.fusing import Array, Function
from ghc_ray.errors import InputError, cause
from ghc_ray.problems.problem import Problem
from ghc_ray.problems.sets.related import Related
from ghc_ray.problems.sets.sequence_set import SequenceSet
from ghc_ray.problems.usercode.shipping import adopt
from ghc_ray.search.chains import NEVER, TRACE_POINTS
from ghc_ray.search.ghc.batch import Ghc, plan_for
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.ohc import breeding
from ghc_ray.search.ohc.batch import Ohc
from ghc_ray.search.ohc.population import Course
from ghc_ray.search.rounding import reach
from ghc_ray.search.rules.own import own
from ghc_ray.search.rules.registry import RULES, temperatures
from ghc_ray.search.rules.rule import Decider
from ghc_ray.search.sghc import generation
from ghc_ray.search.sghc.batch import Sghc
from ghc_ray.search.sghc.family import Family
from ghc_ray.settings.setting import Settings

MAX_TRANSITIONS = 2**26  # K times members squared, for a generation function


@dataclass(eq=False)
class Model:
    """A problem, how to move and start in it, and any user's code."""

    problem: Problem | Related
    digest: str
    neighborhood: str
    initial: str | list[int]
    recosts: int
    options: Settings  # `switch` or `sequence`; for a set, `transfer`
    functions: dict[str, Function]  # by setting
    used: bool = False  # it has run in this process, and so is compiled
    _matrices: dict[int, Array] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        """Without the landscapes, which hold addresses of this process."""
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"used": False}

    @functools.cached_property
    def family(self) -> Family | None:
        if not isinstance(self.problem, Related):
            return None
        return self.problem.family(self.neighborhood, self.initial, self.recosts, self.options["transfer"])

    @functools.cached_property
    def landscapes(self) -> list[Landscape]:
        """One for each member, or the only one."""
        if isinstance(self.problem, Problem):
            return [self.problem.landscape(self.neighborhood, self.initial, self.recosts, **self.options)]
        return self.family.members if self.family else []

    @property
    def in_lockstep(self) -> bool:
        return self.problem.vectorized and any(landscape.in_lockstep for landscape in self.landscapes)

    def for_calibration(self) -> list[Landscape]:
        """The same however members are chosen, so that those choices are compared at equal temperatures."""
        problem = self.problem.problem if isinstance(self.problem, SequenceSet) else self.problem
        if isinstance(problem, Problem) and self.options:
            return [problem.landscape(self.neighborhood, self.initial, self.recosts)]
        return self.landscapes

    def passes(self, settings: Settings) -> int:
        """How often a run goes through the schedule: once for each member that is solved separately."""
        return len(self.problem.names) if isinstance(self.problem, Related) and settings["algorithm"] == "ghc" else 1

    def search(self, settings: Settings) -> Ghc | Sghc | Ohc:
        if settings["algorithm"] == "ohc":
            return self._ordinal(settings)
        K, passes = settings["K"], self.passes(settings)
        t, cap = temperatures(settings), settings.get("macro_cap", 0)
        N, seconds = cap or settings.get("N", 1), settings.get("seconds")
        if self.family is None and self.landscapes[0].settled:
            N, cap, seconds = 0, 0, None
        plan = plan_for(
            np.tile(t, passes),
            N * passes if isinstance(N, list) else N,
            by_deltas=any(landscape.move.delta for landscape in self.landscapes),
            target=settings.get("target"),
            stop_at_target=settings.get("stop_at_target", False),
            trace=settings["trace"],
        )
        if self.family is None:
            return Ghc(self.landscapes[0], self._rule(settings), plan, settings["seed"], cap, seconds)
        stay = K if settings["algorithm"] == "ghc" else 0
        return Sghc(self.family, self._rule(settings), plan, settings["seed"], self.matrices(settings), stay)

    def matrices(self, settings: Settings) -> Array:
        """The transition matrices between members: one for all k, or one for each."""
        assert isinstance(self.problem, Related)
        detachment, K = self.problem.detachment, settings["K"]
        if "generation" not in self.functions:
            return generation.matrix_for(settings.get("generation", "uniform"), detachment)[None]
        if K * detachment.size > MAX_TRANSITIONS:
            raise InputError(f"with a generation function, K times members squared may be {MAX_TRANSITIONS:,} at most")
        if K not in self._matrices:
            try:
                given = [self.functions["generation"](k, detachment.copy()) for k in range(1, K + 1)]
            except Exception as error:
                raise InputError(f"generation = {settings['generation']!r} raised {cause(error)}") from error
            self._matrices[K] = np.array([generation.matrix_for(each, detachment) for each in given])
        return self._matrices[K]

    def _ordinal(self, settings: Settings) -> Ohc:
        (landscape,), M = self.landscapes, settings["M"]
        K = 0 if landscape.settled else settings["K"]
        course = Course(
            K,
            settings["islands"],
            noisy=self.problem.noisy,
            target=reach(settings["target"]) if "target" in settings else -math.inf,
            stop_at_target=settings.get("stop_at_target", False),
            stall=settings.get("stall", NEVER),
            top=math.ceil(round(settings.get("top", 1) * M, 9)),
            stride=max(1, math.ceil(K / TRACE_POINTS)) if settings["trace"] else NEVER,
        )
        keep, fill = (adopt(self.functions[name]) if name in self.functions else None for name in ("keep", "fill"))
        recipe = breeding.recipe_for(landscape, M, settings["keep"], settings["fill"], settings.get("mutation", 0))
        breed, every = breeding.breeder(landscape, keep, fill), settings.get("migrate_every", 1)
        return Ohc(landscape, breed, recipe, course, M, every, settings.get("selection", 0), settings["seed"])

    def _rule(self, settings: Settings) -> Decider[Any]:
        if "accept" in self.functions:
            return own(adopt(self.functions["accept"]), self.problem.size)
        return RULES[settings["accept"]].decider(settings)
