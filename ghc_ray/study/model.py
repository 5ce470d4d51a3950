"""What many configurations share, and the search that each of them stands for."""

import functools
from dataclasses import dataclass, field, fields

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import Function
from ghc_ray.problems.problem import Problem
from ghc_ray.problems.sets.related import Related
from ghc_ray.problems.sets.sequence_set import SequenceSet
from ghc_ray.problems.usercode.shipping import adopt
from ghc_ray.search.algorithm import Algorithm, Search
from ghc_ray.search.landscape import Family, Landscape
from ghc_ray.settings.setting import Settings


@dataclass(eq=False)
class Model:
    """A problem, how to move and start in it, and any user's code."""

    problem: Problem | Related
    digest: str
    neighborhood: str
    initial: str | list[int]
    recosts: int
    options: Settings  # the settings of its space or its algorithm that change the landscapes
    functions: dict[str, Function]  # by setting
    algorithms: dict[str, Algorithm] = field(default_factory=dict)  # those that run on it, by name
    used: bool = False  # it has run in this process, and so is compiled
    kept: dict[object, Array] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, object]:
        """Without the landscapes, which hold addresses of this process."""
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"used": False}

    @functools.cached_property
    def family(self) -> Family | None:
        if not isinstance(self.problem, Related):
            return None
        return self.problem.family(self.neighborhood, self.initial, self.recosts, self.options.get("transfer", "fresh"))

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

    def function(self, setting: str) -> Function | None:
        return self._adopted.get(setting)

    def search(self, settings: Settings) -> Search:
        return self.algorithms[settings["algorithm"]].search(self, settings)

    @functools.cached_property
    def _adopted(self) -> dict[str, Function]:
        return {setting: adopt(function) for setting, function in self.functions.items()}
