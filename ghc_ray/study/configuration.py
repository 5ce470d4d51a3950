"""One fully resolved combination of settings, and the search that it stands for."""

import hashlib
import json
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ghc_ray.problems.problem import Problem
from ghc_ray.problems.shipping import adopt
from ghc_ray.search import memory_rules, rules
from ghc_ray.search.batch import Ghc, plan_for
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.own_rule import own
from ghc_ray.search.schedules import temperatures
from ghc_ray.spaces.compiling import Function
from ghc_ray.study.settings import Settings


@dataclass(eq=False)
class Model:
    """What many configurations share: a problem, how to move and start in it, and any user's code."""

    problem: Problem
    digest: str
    neighborhood: str
    initial: str | list[int]
    recosts: int
    functions: dict[str, Function]  # by setting
    used: bool = False  # it has run in this process, and so is compiled
    _landscape: Landscape | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"used": False, "_landscape": None}

    @property
    def landscape(self) -> Landscape:
        if self._landscape is None:
            self._landscape = self.problem.landscape(self.neighborhood, self.initial, self.recosts)
        return self._landscape

    @property
    def in_lockstep(self) -> bool:
        return self.problem.vectorized and self.landscape.move.delta is None

    def search(self, settings: Settings) -> Ghc:
        K, accept = settings["K"], settings["accept"]
        if "schedule" in settings:
            t = temperatures(settings["schedule"], K, settings.get("t0", 0), settings.get("beta", 1))
        else:
            t = np.full(K, math.inf if accept == "monte-carlo" else 0.0)
        plan = plan_for(
            self.landscape,
            t,
            settings["N"],
            target=settings.get("target"),
            stop_at_target=settings.get("stop_at_target", False),
            trace=settings["trace"],
        )
        return Ghc(self.landscape, self._rule(settings), plan, settings["seed"])

    def _rule(self, settings: Settings) -> rules.Rule:
        if "accept" in self.functions:
            return own(adopt(self.functions["accept"]), self.landscape.size)
        match settings["accept"]:
            case "annealing":
                return rules.weibull(1.0)
            case "weibull":
                return rules.weibull(settings["shape"])
            case "late":
                return memory_rules.late(settings["history"])
            case "record":
                return memory_rules.record()
            case "deluge":
                return memory_rules.deluge(settings["rain"])
        return rules.weibull(math.inf)


@dataclass
class Configuration:
    settings: Settings  # those that apply; None for one that is yet to be calibrated
    digests: dict[str, str]  # stand in for the settings that name a file or code
    model: Model
    id: str = field(init=False)
    calibrated: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.calibrated = [name for name, value in self.settings.items() if value is None]
        identity = json.dumps(self.settings | self.digests, sort_keys=True)
        self.id = hashlib.sha256(identity.encode()).hexdigest()[:16]

    @property
    def proposals(self) -> int:
        N = self.settings["N"]
        return sum(N) if isinstance(N, list) else N * self.settings["K"]
