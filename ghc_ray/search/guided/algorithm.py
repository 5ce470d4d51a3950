"""algorithm = "guided", the default with a budget."""

import math
from typing import cast

from ghc_ray.errors import InputError
from ghc_ray.search.algorithm import Algorithm, Metered, Prepared, Search, Searchable
from ghc_ray.search.metering.settings import take_budget
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Settings

MAX_ENTRIES = 50_000_000  # of all the solutions that a run tries


class Guided(Algorithm):
    """This is the search that spends a budget of calls on the designs that a model finds most promising."""

    budget_settings = ("budget",)
    takes_several_starts = takes_known = takes_goals = minds_its_budget = True

    def resolve(self, choices: Choices, problem: Searchable) -> Settings:
        take_budget(choices, problem.noisy, 3 if problem.goals else 30)  # a front's cheapest end deserves no more
        choices.take("parallel", 1)
        if "raised_from" in choices.given:
            stages = choices.take("raised_from")
            if not all(stage.get("budget", math.inf) < choices.settings["budget"] for stage in stages):
                raise InputError("raised_from must list budgets that are lower than this one")
        if (entries := choices.settings["budget"] * problem.size) > MAX_ENTRIES:
            raise InputError(f"budget x the solution's size is {entries:,}; the limit is {MAX_ENTRIES:,}")
        return {}

    def budget(self, settings: Settings, members: int) -> int:
        return int(settings["budget"])

    def is_budget_exact(self, settings: Settings) -> bool:
        return True

    def search(self, model: Prepared, settings: Settings) -> Search:
        from ghc_ray.search.guided.run import GuidedRun  # late, since it loads SciPy's linear algebra

        return GuidedRun(cast(Metered, model), settings)
