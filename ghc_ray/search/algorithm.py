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
    """This is what an algorithm may ask about the members of a set of problems."""

    names: list[str]

    @property
    def detachment(self) -> Array:
        """The matrix of the numbers of objects in which two members differ."""

    @property
    def transfers(self) -> list[str]:
        """The names of the ways to carry a solution over to another member."""


class PopulationSize(NamedTuple):
    """This holds the designs and generations of an OHC run, where the user gives none."""

    M: int
    K: int


class Searchable(Protocol):
    """This is what an algorithm may ask of a problem, or of a set of them, before it is prepared."""

    enough_proposals: float
    goals: Sequence[str]  # the outputs to minimise together, if there are several

    @property
    def size(self) -> int:
        """The number of integers in a solution."""

    @property
    def noisy(self) -> bool:
        """Whether the cost differs from one call to the next."""

    @property
    def neighborhoods(self) -> list[str]:
        """The names of the problem's moves, the default first."""

    @property
    def set_members(self) -> Members | None:
        """The members if the problem is a set, and else None."""

    @property
    def is_constrained(self) -> bool:
        """Whether the problem has constraints."""

    def is_mix(self, neighborhood: str) -> bool:
        """Tell whether this neighbourhood is a mix of moves."""

    def has_own_move(self, neighborhood: str) -> bool:
        """Tell whether this neighbourhood uses a move that the problem brings, and not only its space's."""

    def can_list(self, neighborhood: str) -> bool: ...

    def own_fills(self, seconds: float | None) -> Mapping[str, PopulationSize]:
        """Return the fills that the problem brings for OHC, each with its usual size of population."""


class Prepared(Protocol):
    """This is a problem that is ready to be searched, with its move and its start chosen."""

    @property
    def problem(self) -> Searchable:
        """The problem that is searched."""

    @property
    def landscapes(self) -> list[Landscape]:
        """The landscape of each member, or the only one."""

    @property
    def family(self) -> Family | None:
        """The members' landscapes with their transfer if the problem is a set, and else None."""

    @property
    def options(self) -> Settings:
        """The settings with which the problem builds its landscapes."""

    @property
    def kept(self) -> dict[object, Array]:
        """Room for what is slow to work out, and the same for many batches."""

    def function(self, setting: str) -> Callable[..., Any] | None:
        """Return the user's function that a setting names, or None if it names none."""


class Metered(Prepared, Protocol):
    """This is a problem as one run sees it under `budget` or `log`: all of its calls go through a meter."""

    @property
    def meter(self) -> Meter:
        """The meter that keeps this run's budget and answers its calls."""

    @property
    def geometry(self) -> Geometry:
        """The axes along which the space's designs lie."""

    @property
    def first_designs(self) -> list[list[int]]:
        """The designs that the setting `initial` gives."""

    @property
    def known(self) -> list[Known]:
        """The results that the setting `known` gives."""


class Search(Protocol):
    """A Search is one configuration that is ready to run."""

    @property
    def bytes_per_run(self) -> int:
        """The memory that one run needs, by which batches are sized."""

    def warm(self) -> None:
        """Compile or load its machine code, and call no cost. Other processes then find it ready."""

    def run(self, replications: Array, checkpointer: Checkpointer | None = None) -> Outcome:
        """Make the runs with these numbers, and return their result columns."""


class Attempt(NamedTuple):
    """An Attempt is one of the runs that `ghc-ray solve` makes within its budget."""

    settings: Settings
    evaluations: int
    seconds: float


class Farm(Protocol):
    """A Farm is the workers that one run can send work to."""

    workers: int

    def results(
        self, function: Callable[..., tuple[T, Failures]], calls: list[tuple[object, ...]]
    ) -> list[tuple[T | None, Failures]]:
        """Return `function(search, *arguments)` for each call. The result is None if its worker keeps dying."""


class Spread(Protocol):
    """One run that sends its evaluations to workers."""

    def go_on(self, farm: Farm, seconds: float) -> Checkpoint | Outcome:
        """Take the run to its end, or on for about this long."""


class Algorithm(ABC):
    """An Algorithm is one value of the setting `algorithm`. Each is listed in `algorithms.py`."""

    columns: ClassVar[Mapping[str, ColumnKind]] = {}  # result columns beyond the first release's
    budget_settings: ClassVar[tuple[str, ...]] = ()  # those that say how much work a run does
    needs_set = False  # a space of sequences is then given to it as a set
    takes_several_starts = False  # `initial` may list designs
    takes_known = False  # it can use the setting `known`
    takes_goals = False  # it can search for a front
    minds_its_budget = False  # it asks the meter what is left, and does not fix its calls beforehand
    can_spread = False  # a run's evaluations can go to several workers

    def settings(self) -> Mapping[str, Setting]:
        """Return the settings that this algorithm declares, by name."""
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
        """Yield solutions that the user's functions make, to check them: who made it, its member, and the solution."""
        return iter(())

    @abstractmethod
    def budget(self, settings: Settings, members: int) -> int:
        """Return the evaluations of one run, on a set of this many members or on one problem."""

    def usual_evaluations(self, settings: Settings, members: int) -> float:
        """Return what one run makes on average, where the budget is only an upper bound."""
        return self.budget(settings, members)

    def is_budget_exact(self, settings: Settings) -> bool:
        """Return whether every run makes exactly `budget` evaluations. Otherwise that is a bound or a guess."""
        return False

    def extra_calls(self, model: Prepared, settings: Settings) -> int | None:
        """Return the calls of the cost that a run makes beyond its `evaluations`, if that is known beforehand."""
        return None

    def seconds(self, settings: Settings) -> float | None:
        """Return how long a run lasts, if the clock ends it. With patience, that is a guess."""
        if "patience" in settings:
            return float(min(PATIENCE_GUESS * settings["patience"], settings.get("seconds", math.inf)))
        return settings.get("seconds")

    def is_worth_spreading(self, model: Prepared, settings: Settings, seconds: float) -> bool:
        """Return whether a run whose evaluations take this long each should send them to several workers."""
        return False

    def spread(
        self, model: Prepared, settings: Settings, replications: Array, resumed: Checkpoint | None, seconds: float
    ) -> Spread:
        """Return a run that sends its evaluations to workers. `seconds` is the time of one evaluation."""
        raise NotImplementedError

    def main_loop(self, model: Prepared, settings: Settings) -> LoopCall | None:
        """Return the call that takes longest to compile, so that another core can begin on it early."""
        return None

    def repeating(self, settings: Settings, row: Mapping[str, Any]) -> Settings:
        """Return the settings under which a stored run comes out the same again."""
        return settings

    def next_run(self, problem: Searchable, settings: Settings, earlier: list[Attempt], left: float) -> Settings | None:
        """Return the settings to change for the next run of `ghc-ray solve`, or None if it should stop."""
        return even_runs(problem, settings, earlier, left)

    @abstractmethod
    def search(self, model: Prepared, settings: Settings) -> Search:
        """Return the Search for these settings."""


def even_runs(problem: Searchable, settings: Settings, earlier: list[Attempt], left: float) -> Settings | None:
    """Divide the time of `ghc-ray solve`: a brief run shows the pace, and one or several equal runs follow."""
    if not earlier:
        return {"seconds": left / 50}
    runs = int(max(1, min(49 * earlier[0].evaluations / problem.enough_proposals, 20 * settings["seconds"])))
    return {"seconds": left / (runs + 1 - len(earlier))} if len(earlier) <= runs else None
