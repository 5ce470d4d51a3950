"""What a schedule provides, the three that are formulas in k, and the one that is left to the run."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Setting, Settings, real


class Schedule(ABC):
    """A Schedule is one value of the setting `schedule`. Each is listed in `registry.py`."""

    settings: ClassVar[Mapping[str, Setting]] = {
        "t0": Setting(real(ge=0), "a finite number, 0 or more", "float", also_called=("temperature", "tmax"))
    }

    is_steered = False  # each run finds its own temperatures

    def resolve(self, choices: Choices) -> None:
        """Take the schedule's settings."""
        choices.take("t0")

    @abstractmethod
    def temperatures(self, settings: Settings, k: Array) -> Array:
        """Return the temperatures of the outer loops k = 1 .. K."""


class Geometric(Schedule):
    """This schedule has t_k = t0 * beta**k."""

    settings: ClassVar[Mapping[str, Setting]] = {
        **Schedule.settings,
        "beta": Setting(
            real(gt=0, le=1),
            "a number above 0 and at most 1",
            "float",
            also_called=("alpha", "cooling", "cooling_rate"),
        ),
    }

    def resolve(self, choices: Choices) -> None:
        choices.take("t0")
        choices.take("beta")

    def temperatures(self, settings: Settings, k: Array) -> Array:
        with np.errstate(under="ignore"):
            return settings["t0"] * settings["beta"] ** k


class Linear(Schedule):
    """This schedule has t_k = t0 * (1 - k / K)."""

    def temperatures(self, settings: Settings, k: Array) -> Array:
        return settings["t0"] * (1 - k / len(k))


class Logarithmic(Schedule):
    """This schedule has t_k = t0 / ln(1 + k)."""

    def temperatures(self, settings: Settings, k: Array) -> Array:
        return settings["t0"] / np.log1p(k)


class Adaptive(Schedule):
    """Under this schedule each run steers its own temperature, as steering/temperature.py describes."""

    is_steered = True

    def resolve(self, choices: Choices) -> None:
        pass

    def temperatures(self, settings: Settings, k: Array) -> Array:
        return np.full(len(k), np.nan)
