"""What a study asks of its problem, whether that is one problem or a set."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar, NamedTuple, Self

from ghc_ray.errors import InputError
from ghc_ray.problems.usercode.fingerprint import Fingerprint, fingerprint
from ghc_ray.search.algorithm import Members, PopulationSize
from ghc_ray.search.schedules.calibration import TemperatureRange
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.legend import Legend
from ghc_ray.spaces.pins import NO_PINS, Pins
from ghc_ray.spaces.space import Mended

MIXED, INFORMED, GREEDY = "mixed", "informed", "greedy"
_same_as: dict[str, str] = {}


class Optimum(NamedTuple):
    """An Optimum is a solution that is known to be the best, with its cost."""

    cost: float
    solution: list[int]


class BaseProblem(ABC):
    """This is the base of Problem and of the sets of problems. Its defaults are those of a plain problem."""

    # Raise it in a built-in problem whose rows change, so that they never mix with the old ones.
    revision: ClassVar[int] = 0
    noisy = False
    goals: Sequence[str] = ()  # the outputs to minimise together, if there are several
    vectorized = False
    account = ""  # what was read, in a line, if it came from the user's data
    is_stand_in = False  # the search works on other solutions than the user gets
    enough_proposals = math.inf  # beyond about this many, a fresh run gains more than a longer one

    @property
    @abstractmethod
    def name(self) -> str:
        """The name by which results and messages know the problem."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The length of the longest solution."""

    @property
    @abstractmethod
    def is_quick(self) -> bool:
        """Whether the cost is compiled, and so surely no simulator."""

    @property
    @abstractmethod
    def neighborhoods(self) -> list[str]:
        """The default comes first."""

    @property
    @abstractmethod
    def constructions(self) -> list[str]:
        """The names that `initial` can take, such as "random"."""

    @property
    @abstractmethod
    def legend(self) -> Legend:
        """The data that turns a solution's integers into names."""

    @abstractmethod
    def _fingerprint(self, of: Fingerprint) -> str: ...

    def digest(self, of: Fingerprint = fingerprint) -> str:
        """Return a hash that changes with any of the code and data that results depend on."""
        found = self._fingerprint(of)
        return _same_as.get(found, found)

    def _revised(self, digest: str) -> str:
        """Return a built-in problem's digest with its revision."""
        return digest + f"-r{self.revision}" * (self.revision > 0)

    def keep_digest(self, digest: str, of: Fingerprint) -> None:
        """Declare the problem in its present state to be the one that had this digest."""
        if self.digest(of) != digest:
            _same_as[self._fingerprint(of)] = digest

    @property
    def set_members(self) -> Members | None:
        """The members if the problem is a set, and else None."""
        return None

    def take_options(self, choices: Choices) -> Settings:
        """Take the settings of its space. Returns the options for its landscapes."""
        return {}

    @property
    def is_constrained(self) -> bool:
        """Whether the problem has constraints."""
        return False

    @property
    def has_noisy_constraints(self) -> bool:
        """Whether a constraint's value may differ from one draw to the next."""
        return False

    @property
    def has_released_defaults(self) -> bool:
        """Whether the first release could state it, so that under K and N its defaults must stay."""
        return True

    def informed_defaults(self, is_timed: bool) -> Settings:
        """Return the moves and the start that probing its cost could give it, where no released rows are at stake."""
        return {}

    @property
    def cost_mode(self) -> str:
        """How its slowest function runs as it was written; see `costs.MODES`."""
        return "compiled"

    def own_defaults(self, given: Settings) -> Settings:
        """Return the defaults of a built-in problem's own settings, where they depend on the other settings."""
        return {}

    def own_fills(self, seconds: float | None) -> Mapping[str, PopulationSize]:
        """Return OHC fills that its landscapes have a `Mating` for, and their size for a run of these seconds, if
        timed.
        """
        return {}

    def short_run_temperatures(self) -> TemperatureRange | None:
        """Return the temperatures for OHC's `improve`, if it knows better than the adaptive schedule."""
        return None

    def best_search(self, seconds: float) -> Settings:
        """Return the settings that do best in this time on one core, where they are not the usual defaults."""
        return {}

    @property
    def cores_per_call(self) -> int:
        """How many cores one call of the cost needs."""
        return 1

    @property
    def is_tuned(self) -> bool:
        """Whether it is built in, with moves and temperatures that beat the general ones."""
        return False

    def has_own_move(self, neighborhood: str) -> bool:
        """Return whether this neighbourhood holds a move that the problem brings, and not only its space's."""
        return False

    def is_mix(self, neighborhood: str) -> bool:
        """Return whether this neighbourhood is a mix of moves whose shares a run steers."""
        return neighborhood == MIXED

    def can_list(self, neighborhood: str) -> bool:
        """Return whether a solution's neighbours can be gone through one by one, as N = "macro" does."""
        return True

    def encode(self, solution: object) -> list[int]:
        """Return the integers of a solution that a user gave, checked."""
        raise InputError("the members of a set cannot start from one given solution")

    def _mend(self, solution: object) -> Mended:
        """Accept a solution that may be partial or out of date, where the problem can fill that in."""
        return Mended.whole(self.encode(solution))

    @property
    def _pins(self) -> Pins:
        """What all of its solutions keep, under the setting `fixed`."""
        return NO_PINS

    def with_fixed(self, start: Mended, fixed: object) -> tuple[Self, list[int]]:
        """Return the problem of the solutions that agree with the start in what is fixed, and the start as it holds
        that.
        """
        raise InputError("the members of a set have nothing that could be fixed")

    def read_solution(self, path: Path) -> list[int]:
        """Read a solution from a file in the problem's own format."""
        raise InputError("expected a .json file; read a table with pandas, and give the DataFrame as `initial`")

    @property
    def has_cheap_optima(self) -> bool:
        """Whether a study should find its members' optima, to measure its runs against."""
        return False

    def optima(self) -> dict[str, Optimum]:
        """Return each member's exact optimum, by name."""
        raise InputError("there is no exact solver for this problem")
