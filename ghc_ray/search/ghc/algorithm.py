"""algorithm = "ghc", on one problem."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ghc_ray.jit.fusing import LoopCall
from ghc_ray.search.algorithm import PACE_GUESS, Algorithm, Prepared, Search, Searchable
from ghc_ray.search.ghc import loops
from ghc_ray.search.ghc.batch import Ghc
from ghc_ray.search.ghc.cycles import Cycling
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import FLAG, Setting, Settings

_MACRO_GUESS = 100  # proposals in an inner loop
_SETTINGS = {
    "patience": replace(loops.SECONDS, also_called=("no_improvement", "early_stopping", "idle")),
    "reheat": replace(FLAG, neutral=False, also_called=("warm_start",)),
}


class HillClimbing(Algorithm):
    """This is GHC on one problem: K outer loops of N proposals, or as many as fit a time or a budget."""

    budget_settings = ("K", "N", "budget")

    def settings(self) -> Mapping[str, Setting]:
        return loops.settings() | _SETTINGS

    def resolve(self, choices: Choices, problem: Searchable) -> Settings:
        is_warm = "reheat" in choices.given and choices.take("reheat")
        if ("patience" in choices.given or is_warm) and "budget" not in choices.given:
            loops.resolve_cycles(choices, problem)
        else:
            loops.resolve(choices, problem)
        return {}

    def budget(self, settings: Settings, members: int) -> int:
        if "budget" in settings:
            return int(settings["budget"])
        if seconds := self.seconds(settings):
            return math.ceil(seconds * PACE_GUESS)
        return loops.proposals(settings["K"], _MACRO_GUESS if settings["N"] == "macro" else settings["N"], members)

    def is_budget_exact(self, settings: Settings) -> bool:
        return isinstance(settings.get("N"), int | list)

    def extra_calls(self, model: Prepared, settings: Settings) -> int | None:
        """Count the calls for the start, for the first weights of any constraints, and to value the best solution."""
        if model.problem.set_members:
            return None
        (landscape,) = model.landscapes
        checks = 2 * bool((landscape.written or landscape).move.delta)
        return 1 + checks + (1 + max(1, landscape.recosts) if landscape.constraints else landscape.recosts)

    def repeating(self, settings: Settings, row: Mapping[str, Any]) -> Settings:
        """Return the settings that repeat a run.

        A timed run repeats from the lengths that its loops turned out to have.
        """
        if not (lengths := row["loop_lengths"]):
            return settings
        # The run ended inside a loop that was meant to be longer, and must not be taken to have completed it.
        if settings.get("stop_at_target") and row["target_at"] is not None:
            last = max((k for k, length in enumerate(lengths) if length), default=0)
            last = sum(row["visits"]) - 1 if row["member_costs"] else last  # it may have ended on entering a member
            lengths = [length + (k == last) for k, length in enumerate(lengths)]
        in_cycles = (
            {"patience": None, "reheat": True} if len(lengths) > settings["K"] and not row["member_costs"] else {}
        )
        return settings | in_cycles | {"seconds": None, "N": lengths}

    def main_loop(self, model: Prepared, settings: Settings) -> LoopCall | None:
        return search.main_loop() if isinstance(search := self.search(model, settings), Ghc) else None

    def search(self, model: Prepared, settings: Settings) -> Search:
        settings = loops.within_budget(settings, model.problem) if "budget" in settings else settings
        (landscape,), cap = model.landscapes, settings.get("macro_cap")
        N, seconds = cap or settings.get("N", 1), settings.get("seconds")
        cycling = _cycling(settings)
        if landscape.settled:
            N, cap, seconds, cycling = 0, None, None, None
        plan = loops.plan(model, settings, 1 if cycling else N)
        return Ghc(landscape, loops.decider(model, settings), plan, settings["seed"], cap, seconds, cycling)


def _cycling(settings: Settings) -> Cycling | None:
    if "patience" not in settings and not settings.get("reheat"):
        return None
    if "N" in settings:
        return Cycling(lengths=np.reshape(settings["N"], (-1, settings["K"])))
    return Cycling(settings.get("seconds", math.inf), settings.get("patience", math.inf), settings.get("reheat", False))
