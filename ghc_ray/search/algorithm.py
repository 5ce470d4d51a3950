"""What an algorithm provides, and what it may ask of a problem."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, either, shown, suggestion
from ghc_ray.jit.fusing import LoopCall
from ghc_ray.search.checkpoint import Checkpoint, Checkpointer, Failures
from ghc_ray.search.landscape import Family, Landscape
from ghc_ray.search.metering.call import Known
from ghc_ray.search.metering.meter import Meter
from ghc_ray.search.outcome import Outcome
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import ColumnKind, Setting, Settings
from ghc_ray.spaces.geometry import Geometry

T = TypeVar("T")
PACE_GUESS = 10**8  # evaluations a second, to weigh a timed run against others
PATIENCE_GUESS = 3  # how many times its patience a run lasts


class Members(Protocol):
    """The members of a set of problems."""

    names: list[str]

    @property
    def detachment(self) -> Array: ...

    @property
    def transfers(self) -> list[str]: ...


class PopulationSize(NamedTuple):
    """The designs and generations of an OHC run, where the user gives none."""

    M: int
    K: int


class Searchable(Protocol):
    """One problem, or a set of them."""

    enough_proposals: float
    goals: Sequence[str]  # the outputs to minimise together, if there are several

    @property
    def size(self) -> int: ...

    @property
    def noisy(self) -> bool: ...

    @property
    def neighborhoods(self) -> list[str]: ...

    @property
    def set_members(self) -> Members | None: ...

    @property
    def is_constrained(self) -> bool: ...

    def is_mix(self, neighborhood: str) -> bool: ...

    def has_own_move(self, neighborhood: str) -> bool: ...

    def can_list(self, neighborhood: str) -> bool: ...

    def own_fills(self, seconds: float | None) -> Mapping[str, PopulationSize]: ...


class Prepared(Protocol):
    """A problem that is ready to be searched, with its move and its start chosen."""

    @property
    def problem(self) -> Searchable: ...

    @property
    def landscapes(self) -> list[Landscape]:
        """One for each member, or the only one."""

    @property
    def family(self) -> Family | None:
        """For a set."""

    @property
    def options(self) -> Settings: ...

    @property
    def kept(self) -> dict[object, Array]:
        """Room for what is slow to work out, and the same for many batches."""

    def function(self, setting: str) -> Callable[..., Any] | None:
        """The user's function that a setting names, if it does."""


class Metered(Prepared, Protocol):
    """A problem as one run sees it, whose calls all go through a meter. So it is with `budget` or `log`."""

    @property
    def meter(self) -> Meter: ...

    @property
    def geometry(self) -> Geometry: ...

    @property
    def first_designs(self) -> list[list[int]]:
        """Those of the setting `initial`."""

    @property
    def known(self) -> list[Known]: ...


class Search(Protocol):
    """One configuration, ready to run."""

    @property
    def bytes_per_run(self) -> int: ...

    def warm(self) -> None:
        """Compile or load its machine code, and call no cost. Other processes then find it ready."""

    def run(self, replications: Array, checkpointer: Checkpointer | None = None) -> Outcome: ...


class Attempt(NamedTuple):
    """One of the runs that `ghc-ray solve` makes within its budget."""

    settings: Settings
    evaluations: int
    seconds: float


class Farm(Protocol):
    """The workers that one run can send work to."""

    workers: int

    def results(
        self, function: Callable[..., tuple[T, Failures]], calls: list[tuple[object, ...]]
    ) -> list[tuple[T | None, Failures]]:
        """Of `function(search, *arguments)` for each call. The result is None if its worker keeps dying."""


class Spread(Protocol):
    """One run that sends its evaluations to workers."""

    def go_on(self, farm: Farm, seconds: float) -> Checkpoint | Outcome:
        """To its end, or for about this long."""


class Algorithm(ABC):
    """A value of the setting `algorithm`. Each is listed in `algorithms.py`."""

    columns: ClassVar[Mapping[str, ColumnKind]] = {}  # result columns beyond the first release's
    budget_settings: ClassVar[tuple[str, ...]] = ()  # those that say how much work a run does
    needs_set = False  # a space of sequences is then given to it as a set
    takes_several_starts = False  # `initial` may list designs
    takes_known = False  # it can use the setting `known`
    takes_goals = False  # it can search for a front
    minds_its_budget = False  # it asks the meter what is left, and does not fix its calls beforehand
    can_spread = False  # a run's evaluations can go to several workers

    def settings(self) -> Mapping[str, Setting]:
        return {}

    def neighborhood(self, choices: Choices, problem: Searchable) -> str:
        """Take the name of the move."""
        known, is_macro = problem.neighborhoods, choices.given.get("N") == "macro"
        listable = [name for name in known if not is_macro or problem.can_list(name)] or known
        name = choices.take("neighborhood", listable[0])
        if name not in known:
            raise InputError(
                f"neighborhood = {shown(name)}: this problem has {either(known)}.{suggestion(name, known)}"
            )
        if is_macro and name == "sweep" and not problem.can_list(name):
            raise InputError("N = 'macro' needs proposals that are drawn; use neighborhood = 'flip'")
        return name

    @abstractmethod
    def resolve(self, choices: Choices, problem: Searchable) -> Settings:
        """Take its settings. Returns those that change how the problem is prepared, if any."""

    def check(self, model: Prepared, choices: Choices) -> None:  # noqa: B027
        """Refuse, or warn of, what shows only once the problem is prepared."""

    def samples(self, model: Prepared, seed: int) -> Iterator[tuple[str, int, Array]]:
        """Solutions from the user's functions, to check that they lie in the space: maker, member and solution."""
        return iter(())

    @abstractmethod
    def budget(self, settings: Settings, members: int) -> int:
        """The evaluations of one run, on a set of this many members or on one problem."""

    def usual_evaluations(self, settings: Settings, members: int) -> float:
        """What one run makes on average, where the budget is only an upper bound."""
        return self.budget(settings, members)

    def is_budget_exact(self, settings: Settings) -> bool:
        """Otherwise it is an upper bound or a guess, and only weighs runs against each other."""
        return False

    def extra_calls(self, model: Prepared, settings: Settings) -> int | None:
        """The calls of the cost that a run makes beyond its `evaluations`, if that is known beforehand."""
        return None

    def seconds(self, settings: Settings) -> float | None:
        """How long a run lasts, if the clock ends it. With patience, that is a guess."""
        if "patience" in settings:
            return float(min(PATIENCE_GUESS * settings["patience"], settings.get("seconds", math.inf)))
        return settings.get("seconds")

    def is_worth_spreading(self, model: Prepared, settings: Settings, seconds: float) -> bool:
        """Whether a run whose evaluations take this long each should send them to several workers."""
        return False

    def spread(
        self, model: Prepared, settings: Settings, replications: Array, resumed: Checkpoint | None, seconds: float
    ) -> Spread:
        """A run that is worth spreading, with the seconds that an evaluation takes."""
        raise NotImplementedError

    def main_loop(self, model: Prepared, settings: Settings) -> LoopCall | None:
        """The call that takes longest to compile, so that another core can begin on it early."""
        return None

    def repeating(self, settings: Settings, row: Mapping[str, Any]) -> Settings:
        """The settings under which a stored run comes out the same again."""
        return settings

    def next_run(self, problem: Searchable, settings: Settings, earlier: list[Attempt], left: float) -> Settings | None:
        """How `ghc-ray solve` spends the seconds that are left: the settings to change for its next run, or None."""
        return even_runs(problem, settings, earlier, left)

    @abstractmethod
    def search(self, model: Prepared, settings: Settings) -> Search: ...


def even_runs(problem: Searchable, settings: Settings, earlier: list[Attempt], left: float) -> Settings | None:
    """A brief run shows the pace. Then comes one run, or several where a longer one would gain little."""
    if not earlier:
        return {"seconds": left / 50}
    runs = int(max(1, min(49 * earlier[0].evaluations / problem.enough_proposals, 20 * settings["seconds"])))
    return {"seconds": left / (runs + 1 - len(earlier))} if len(earlier) <= runs else None
