"""The schedules that `schedule` can name. It may also be a list of the temperatures."""

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, either, shown
from ghc_ray.search.schedules.schedule import Adaptive, Geometric, Linear, Logarithmic, Schedule
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Setting, Settings, list_of, one_of, real

SCHEDULES: dict[str, Schedule] = {
    "geometric": Geometric(),
    "linear": Linear(),
    "logarithmic": Logarithmic(),
    "adaptive": Adaptive(),
}


def settings() -> dict[str, Setting]:
    """Return `schedule` and the settings of all schedules, by name."""
    allowed = f"{either(SCHEDULES)}, or a list of K temperatures, none negative"
    choice = Setting(one_of(*SCHEDULES) | list_of(real(ge=0)), allowed, "text", SCHEDULES, takes_lists=True)
    return {"schedule": choice} | {
        name: setting for each in SCHEDULES.values() for name, setting in each.settings.items()
    }


def resolve(choices: Choices) -> None:
    """Take the schedule and its own settings. K has been taken."""
    schedule, K = choices.take("schedule", "geometric"), choices.settings["K"]
    if isinstance(schedule, str):
        SCHEDULES[schedule].resolve(choices)
    elif len(schedule) != K:
        raise InputError(f"schedule = {shown(schedule)}: a list needs K = {K} temperatures, not {len(schedule)}")


def is_steered(settings: Settings) -> bool:
    """Return whether each run finds its own temperatures under this schedule."""
    return isinstance(schedule := settings.get("schedule"), str) and SCHEDULES[schedule].is_steered


def temperatures(settings: Settings) -> Array:
    """Return the schedule's temperatures t_1 .. t_K."""
    if isinstance(schedule := settings["schedule"], str):
        return np.asarray(SCHEDULES[schedule].temperatures(settings, np.arange(1, settings["K"] + 1)), np.float64)
    return np.array(schedule, np.float64)
