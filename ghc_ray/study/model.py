"""What many configurations share, and the search that each of them stands for."""

import functools
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function
from ghc_ray.problems.costs import COMMAND, PYTHON, slowest
from ghc_ray.problems.problem import Problem
from ghc_ray.problems.sets.related import Related
from ghc_ray.problems.sets.sequence_set import SequenceSet
from ghc_ray.problems.usercode.shipping import adopt
from ghc_ray.search.algorithm import Algorithm, Prepared, Search
from ghc_ray.search.confirming import confirming
from ghc_ray.search.landscape import Family, Landscape
from ghc_ray.search.metering.call import Known
from ghc_ray.search.metering.failures import ForgivenCalls
from ghc_ray.search.metering.landscapes import forgiving
from ghc_ray.search.metering.settings import forgives, is_metered
from ghc_ray.search.sampling import CHECKED_STEPS, STEPS, WALKS
from ghc_ray.search.schedules import calibration
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.geometry import Geometry
from ghc_ray.study.metered import MeteredSearch, View

if TYPE_CHECKING:  # most studies never need the compiler
    from ghc_ray.compiler.forms import Form


@dataclass(eq=False)
class Model:
    """A model is a problem with its move, its start and any user's functions chosen. Many configurations share one."""

    problem: Problem | Related
    digest: str
    neighborhood: str
    initial: str | list[int]
    recosts: int
    options: Settings  # the settings of its space or its algorithm that change the landscapes
    functions: dict[str, Function]  # by setting
    compiles: bool | None = None  # the setting `compile`
    first_designs: list[list[int]] = field(default_factory=list)  # those that `initial` gives
    has_budget: bool = False  # then no check may call the cost
    known: list[Known] = field(default_factory=list)
    must_compile: bool = False  # the user gave it as true
    forms: dict[int, "list[Form]"] | None = None  # once they are chosen: by member, for those that have faster ones
    algorithms: dict[str, Algorithm] = field(default_factory=dict)  # those that run on it, by name
    is_brief: bool = False  # its runs are too short to repay compiling their loops
    used: bool = False  # it has run in this process, and so is compiled
    kept: dict[object, Array] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, object]:
        """Leave out the landscapes, which hold addresses of this process."""
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"used": False}

    @property
    def problems(self) -> list[Problem]:
        """The one problem, or the users' problems that a set is made of."""
        return self.problem.member_problems() if isinstance(self.problem, Related) else [self.problem]

    @property
    def family(self) -> Family | None:
        """The landscapes of a set's members and the way between them, or None for a single problem."""
        return self._family and replace(self._family, members=self.landscapes)

    @property
    def landscapes(self) -> list[Landscape]:
        """The landscapes that runs search, in their fastest forms: one for each member, or the only one."""
        return self._in_their_forms if self.forms else self.as_written

    @functools.cached_property
    def as_written(self) -> list[Landscape]:
        """The landscapes with the user's functions as they were written, before any compiling."""
        if isinstance(self.problem, Problem):
            return [self.problem.landscape(self.neighborhood, self.initial, self.recosts, **self.options)]
        return self._family.members if self._family else []

    @property
    def cost_mode(self) -> str:
        """How the slowest of its functions is evaluated, as the results' column of this name says."""
        if not self.forms:
            return self.problem.cost_mode
        others = [problem.cost_mode for member, problem in enumerate(self.problems) if member not in self.forms]
        return slowest([*others, *(form.mode for forms in self.forms.values() for form in forms)])

    def use_forms(self, chosen: "dict[int, tuple[list[Form], Landscape]]") -> None:
        """Adopt the faster forms and landscapes that the compiler has chosen, by member."""
        self.forms = {member: forms for member, (forms, _) in chosen.items()}
        self._faster = {member: landscape for member, (_, landscape) in chosen.items()}

    @functools.cached_property
    def _faster(self) -> dict[int, Landscape]:
        from ghc_ray.compiler.forms import rebuild

        return {j: rebuild(self.problems[j], self.as_written[j], forms) for j, forms in (self.forms or {}).items()}

    @functools.cached_property
    def _in_their_forms(self) -> list[Landscape]:
        if isinstance(self.problem, SequenceSet):  # its members differ in their starts alone
            return [replace(self._faster[0], start=each.start, settled=each.settled) for each in self.as_written]
        return [self._faster.get(member, landscape) for member, landscape in enumerate(self.as_written)]

    @functools.cached_property
    def _family(self) -> Family | None:
        if not isinstance(self.problem, Related):
            return None
        return self.problem.family(self.neighborhood, self.initial, self.recosts, self.options.get("transfer", "fresh"))

    @property
    def in_lockstep(self) -> bool:
        """Whether its chains advance together, so that a vectorized cost gets many solutions in one call."""
        return self.problem.vectorized and any(landscape.in_lockstep for landscape in self.as_written)

    def for_calibration(self) -> list[Landscape]:
        """Return the landscapes to calibrate on.

        They do not depend on how members are chosen, so that those choices are compared at equal temperatures.
        """
        problem = self.problem.problem if isinstance(self.problem, SequenceSet) else self.problem
        if isinstance(problem, Problem) and self.options:
            return [problem.landscape(self.neighborhood, self.initial, self.recosts)]
        return self.as_written

    def function(self, setting: str) -> Function | None:
        """Return the user's function that this setting names, if it names one."""
        return self._adopted.get(setting)

    def search(self, settings: Settings) -> Search:
        """Return the search that makes runs under these settings."""
        if is_metered(settings):
            return MeteredSearch(self, settings, self.forgiven)
        return self.algorithms[settings["algorithm"]].search(self.seen_under(settings), settings)

    def seen_under(self, settings: Settings) -> Prepared:
        """Return the model as an algorithm sees it, with failed calls forgiven or doubtful draws repeated if the
        settings ask for that.
        """
        seen: Prepared = self._forgiving if forgives(settings) else self
        if "confidence" not in settings:
            return seen
        return View(self, [confirming(each, settings) for each in seen.landscapes])

    @functools.cached_property
    def _forgiving(self) -> Prepared:
        return View(self, [forgiving(each, self.forgiven) for each in self.as_written])

    @functools.cached_property
    def forgiven(self) -> ForgivenCalls:
        """The calls in this process that failed under on_error = "infeasible"."""
        return ForgivenCalls()

    @functools.cached_property
    def is_dear(self) -> bool:
        """Whether the cost may be a simulator."""
        return self.problem.cost_mode in (PYTHON, COMMAND)

    @functools.cached_property
    def setup_calls(self) -> tuple[int, int]:
        """The most calls that are made before any run: to check the deltas of the user's moves, and to calibrate."""
        deltas = sum(problem.checked_deltas(self.neighborhood) for problem in self.problems)
        sampled = min(calibration.MEMBERS, len(self.problems))
        return deltas * (CHECKED_STEPS + 1), sampled * WALKS * (STEPS + 1)

    @functools.cached_property
    def geometry(self) -> Geometry:
        """The axes along which the guided search measures distances between designs."""
        return Geometry(self.problems[0].axes(self.neighborhood))

    @functools.cached_property
    def _adopted(self) -> dict[str, Function]:
        return {setting: adopt(function) for setting, function in self.functions.items()}
