"""The rules that `accept` can name."""

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.search.rules import deluge, late, record, weibull
from ghc_ray.search.rules.rule import Rule
from ghc_ray.search.schedules import registry as schedules
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Setting, Settings, name_or_function

RULES: dict[str, Rule] = {
    "annealing": weibull.Annealing(),
    "local": weibull.Local(),
    "monte-carlo": weibull.MonteCarlo(),
    "threshold": weibull.Threshold(),
    "weibull": weibull.Weibull(),
    "late": late.Late(),
    "record": record.Record(),
    "deluge": deluge.Deluge(),
}


def settings() -> dict[str, Setting]:
    """Return `accept` and the settings of all rules and schedules, by name."""
    own = {name: setting for rule in RULES.values() for name, setting in rule.settings.items()}
    return {"accept": name_or_function(RULES, "rule")} | own | schedules.settings()


def resolve(choices: Choices, proposals: int, size: int) -> None:
    """Take the rule, its settings, and its schedule if it follows one. K has been taken."""
    accept = choices.take("accept", "annealing")
    rule = RULES.get(accept) if isinstance(accept, str) else None
    if rule is None:
        choices.take_function("accept", "step")
    else:
        rule.resolve(choices, proposals, size)
    if rule is None or rule.temperature is None:
        schedules.resolve(choices)


def is_chosen(given: Settings) -> bool:
    """Return whether the user has set the rule or its temperatures."""
    return bool({"accept", "schedule", "t0", "beta"} & given.keys())


def steered_schedule(given: Settings) -> Settings:
    """Return the adaptive schedule as a default, unless the given settings need the geometric one."""
    # A user's own rule may count on what t_k has always been, such as above 0.
    is_geometric = {"t0", "beta"} & given.keys() or given.get("accept", "annealing") not in list(RULES)
    return {} if is_geometric else {"schedule": "adaptive"}


def temperatures(settings: Settings) -> Array:
    """Return the temperatures t_1 .. t_K of the outer loops."""
    if "schedule" in settings:
        return schedules.temperatures(settings)
    return np.full(settings["K"], RULES[settings["accept"]].temperature)
