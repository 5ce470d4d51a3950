"""What an acceptance rule provides. A proposal that changes the cost by d is taken when R_k >= d."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.primitives import frozen
from ghc_ray.search.chains import Walker
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Setting, Settings

D = TypeVar("D")  # a rule's own data
D_contra = TypeVar("D_contra", contravariant=True)

_NO_BOUNDS = frozen(np.full(257, np.nan))


class Accepts(Hashable, Protocol[D_contra]):
    """An Accepts decides whether to take a proposal that changes the cost by d, at temperature t.

    `step` counts the chain's proposals, and `word` holds 64 random bits for this one.
    """

    def __call__(
        self, data: D_contra, walker: Walker, t: float, d: float, new_cost: float, step: int, word: np.uint64, /
    ) -> bool: ...


class RuleData(NamedTuple):
    """This is what a loop gets of a rule."""

    bounds: Array
    own: object


@dataclass(frozen=True)
class Decider(Generic[D]):
    """A Decider is a rule as the compiled loop calls it."""

    accepts: Accepts[D]  # for every proposal that is not ruled out
    data: D
    bounds: Array = field(default_factory=lambda: _NO_BOUNDS)  # the most that R_k / t_k is, by the first 8 bits of u
    memory: int = 0  # numbers that each chain keeps for the rule; they start as NaN
    sees_candidate: bool = False  # it reads walker.y
    keeps_alive: object = None  # Python functions that `data` refers to by address

    @property
    def for_loop(self) -> RuleData:
        """The rule's data, in the form that the compiled loops take."""
        return RuleData(self.bounds, self.data)


@fuse
def rules_out(rule: RuleData, t: float, d: float, leading: np.uint64) -> bool:
    """Return whether the first bits of u already reject the proposal. That spares nearly all calls of the rule."""
    return d > t * rule.bounds[leading]


class Rule(ABC):
    """A Rule is one value of the setting `accept`. Each is listed in `registry.py`."""

    settings: ClassVar[Mapping[str, Setting]] = {}
    temperature: ClassVar[float | None] = None  # its own fixed t, or None to follow the schedule

    def resolve(self, choices: Choices, proposals: int, size: int) -> None:  # noqa: B027
        """Take its settings. Defaults may depend on a run's proposals, and on the size of a solution."""

    @abstractmethod
    def decider(self, settings: Settings) -> Decider[Any]:
        """Return the rule's compiled function, with its data for these settings."""

    def probability(self, settings: Settings, d: Array, t: float) -> Array | None:
        """Return P(R_k >= d) exactly, for `analyze`. A rule with memory has none."""
        return None


def rounds_to_rest(size: int) -> int:
    """Return about how often a rule with memory must lower its bar, to come to rest."""
    return 50 * size


@fuse
def uniform(word: np.uint64) -> float:
    """Return the u in (0, 1] that a random word stands for."""
    return (float(word >> np.uint64(11)) + 1.0) * 2.0**-53
