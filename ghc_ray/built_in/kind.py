"""What a kind of built-in problem provides.

Reading results asks the kinds too, and must not load Numba. So a kind imports its problem only when it needs it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from ghc_ray.errors import InputError, within
from ghc_ray.readers.glance import Evidence, Glance
from ghc_ray.readers.held import Held
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import TEXT, Setting
from ghc_ray.spaces.legend import Legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ghc_ray.problems.base import BaseProblem

NewAxes = Callable[..., "Axes"]  # (title, height, width, **labels)


class Kind(ABC):
    """A Kind is one value of the setting `problem`. Each is listed in `kinds.py`."""

    settings: ClassVar[Mapping[str, Setting]] = {}
    known_by = "instance"  # the setting that the problem's digest stands in for
    for_solving: ClassVar[Mapping[str, object]] = {}  # settings for `ghc-ray solve`

    @abstractmethod
    def build(self, choices: Choices) -> "BaseProblem":
        """Take the kind's settings, and return its problem. Use `choices.shared.once`, so configurations share it."""

    def recognises(self, file: Glance) -> Evidence:
        """Return how strongly the file looks like one of its instances."""
        return Evidence.NONE

    def solution_text(self, problem: Any, instance: Path, solution: list[int], cost: float) -> str:
        """Return a solution's file, in the convention of the instance's format."""
        return "".join(f"{entry}\n" for entry in solution)

    def listing(self, problem: Any, solution: list[int]) -> str:
        """Return what `ghc-ray solve` prints below its figures."""
        return ""

    def describe(self, legend: Legend, solution: list[int]) -> str | None:
        """Return a solution for a person to read, if the legend is of this kind and the usual listing would not do."""
        return None

    def draw(self, legend: Legend, row: Mapping[str, Any], new_axes: NewAxes) -> "Axes | None":
        """Draw a run's best solution, if the legend is of this kind."""
        return None


class FromFile(Kind):
    """This is a kind whose problems are read from the file `instance`."""

    settings: ClassVar[Mapping[str, Setting]] = {
        "instance": Setting(TEXT | Held, "the path of a file, or from Python the data", "text", replaces=["cities"])
    }
    advice = "give a file"

    options: ClassVar[tuple[str, ...]] = ()  # settings that `read` and `take` get as keywords, if they are given

    @abstractmethod
    def read(self, path: Path, **options: Any) -> "BaseProblem":
        """Return the problem in this file."""

    def take(self, data: Any, **options: Any) -> "BaseProblem":
        """Return the problem in data that is given from Python."""
        raise InputError("expected the path of a file")

    def build(self, choices: Choices) -> "BaseProblem":
        file, shared = choices.need("instance", self.advice), choices.shared
        options = {name: choices.take(name) for name in self.options if name in choices.given}
        key = type(self).read, file, repr(options)
        if not isinstance(file, Held):
            return shared.once(key, lambda: self.read(shared.locate("instance", file), **options))
        with within("instance"):
            problem = shared.once(key, lambda: self.take(file.value, **options))
        choices.settings["instance"] = f"{type(file.value).__name__}-{problem.digest()[:8]}"
        return problem
