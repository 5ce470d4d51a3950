"""The three kinds of population: each with its settings, its work, and the reproduction that makes its generations."""

from abc import ABC, abstractmethod

from ghc_ray.errors import InputError, either, shown, suggestion, warn, within
from ghc_ray.search.algorithm import Attempt, PopulationSize, Prepared, Searchable, even_runs
from ghc_ray.search.ghc import loops
from ghc_ray.search.ghc.batch import Ghc
from ghc_ray.search.landscape import OFFSPRING, Landscape
from ghc_ray.search.ohc import breeding, improving, restarts
from ghc_ray.search.ohc.breeding import FILLS, Breed, Breeding
from ghc_ray.search.ohc.mating import Pairing
from ghc_ray.search.ohc.population import PopulationPlan
from ghc_ray.search.ohc.refilling import Refilling
from ghc_ray.search.ohc.reproduction import Reproduction
from ghc_ray.search.ohc.spreading import design_seconds
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Settings

KEEPS = ("uniform", "rising")


class Scheme(ABC):
    @abstractmethod
    def usual_size(self, choices: Choices, problem: Searchable) -> PopulationSize:
        """Return the default size of a population of this kind."""

    @abstractmethod
    def take(self, choices: Choices, problem: Searchable, M: int) -> Settings:
        """Take its settings. Returns what gives it a model of its own, since each kind has another pace."""

    @abstractmethod
    def work(self, settings: Settings) -> int:
        """Return the evaluations that one new design takes, at most."""

    @abstractmethod
    def reproduction(self, model: Prepared, settings: Settings, plan: PopulationPlan) -> Reproduction:
        """Return the object that makes this kind of population's generations."""

    @abstractmethod
    def next_run(self, problem: Searchable, settings: Settings, earlier: list[Attempt], left: float) -> Settings | None:
        """Return the settings of the next run within a time limit, as `Algorithm.next_run` does."""

    def seconds_to_share(self, landscape: Landscape, settings: Settings, evaluation_seconds: float) -> float:
        """Return the seconds of work on one new design that other workers could take over."""
        return design_seconds(landscape, self.work(settings), evaluation_seconds)

    def extra_calls(self, landscape: Landscape) -> int | None:
        """Count the calls beyond the budget, as `Algorithm.extra_calls` does."""
        return max(1, landscape.recosts) * bool(landscape.constraints)


class Bred(Scheme):
    """The published method: the best designs are kept, and the other places are filled from them."""

    def usual_size(self, choices: Choices, problem: Searchable) -> PopulationSize:
        return PopulationSize(M=50, K=100)

    def take(self, choices: Choices, problem: Searchable, M: int) -> Settings:
        _take_breeding(choices, M, "uniform", "neighbor")
        return {}

    def work(self, settings: Settings) -> int:
        return 1

    def reproduction(self, model: Prepared, settings: Settings, plan: PopulationPlan) -> Reproduction:
        return Refilling(model.landscapes[0], plan, settings["M"], *_breeding(model, settings))

    def next_run(self, problem: Searchable, settings: Settings, earlier: list[Attempt], left: float) -> Settings | None:
        return even_runs(problem, settings, earlier, left)


class Improved(Scheme):
    """With `improve`, designs are bred in the same way, and a short run improves each new one."""

    def usual_size(self, choices: Choices, problem: Searchable) -> PopulationSize:
        return PopulationSize(M=20, K=100)

    def take(self, choices: Choices, problem: Searchable, M: int) -> Settings:
        with within(f"the short runs of improve, which have {improving.LOOPS} loops"):
            loops.resolve_rule(choices, improving.LOOPS, choices.given["improve"], problem.size)
        _take_breeding(choices, M, M // 2, "crossover")
        return {"improves": True}

    def work(self, settings: Settings) -> int:
        return settings["improve"] + 2  # a short run costs its start, and its best afresh

    def reproduction(self, model: Prepared, settings: Settings, plan: PopulationPlan) -> Reproduction:
        (landscape,), short = model.landscapes, {"K": improving.LOOPS, "trace": False, "stop_at_target": False}
        short_plan = loops.plan(model, settings | short, loops.in_loops(settings["improve"], improving.LOOPS))
        short_run = Ghc(landscape, loops.decider(model, settings), short_plan, settings["seed"])
        return improving.Improving(landscape, plan, settings["M"], *_breeding(model, settings), short_run)

    def next_run(self, problem: Searchable, settings: Settings, earlier: list[Attempt], left: float) -> Settings | None:
        return restarts.next_improving(settings["improve"], earlier, left)

    def extra_calls(self, landscape: Landscape) -> int | None:
        return None if landscape.constraints else 0  # each short run makes one to weigh them


class Mated(Scheme):
    """With a fill that the problem brings, such as "edges", the designs mate in turns."""

    def usual_size(self, choices: Choices, problem: Searchable) -> PopulationSize:
        fill, seconds = choices.given["fill"], choices.given.get("seconds")
        fills = problem.own_fills(seconds and seconds / choices.given.get("islands", 1))
        if fill not in fills:
            known = [*FILLS, *fills]
            raise InputError(
                f"fill = {shown(fill)}: expected {either(known)} for this problem, "
                f"or your own function as 'model.py:name'.{suggestion(fill, known)}"
            )
        fitting, M = fills[fill].M, choices.given.get("M", 0)
        if 2 * fitting < M and fitting < problem.own_fills(None)[fill].M:
            advice = f"about {fitting} would do"
            warn(f"M = {M} is too many to converge in {seconds:g} seconds, and may overrun them; {advice}")
        return fills[fill]

    def take(self, choices: Choices, problem: Searchable, M: int) -> Settings:
        fill = choices.take("fill")
        if choices.given.get("log"):
            raise InputError(f"fill = {fill!r} costs its offspring by their differences, so it has no calls to log")
        return {"fill": fill}

    def work(self, settings: Settings) -> int:
        return OFFSPRING

    def reproduction(self, model: Prepared, settings: Settings, plan: PopulationPlan) -> Reproduction:
        (landscape,), M = model.landscapes, settings["M"]
        return Pairing(landscape, plan, M, landscape.matings[settings["fill"]](M))

    def next_run(self, problem: Searchable, settings: Settings, earlier: list[Attempt], left: float) -> Settings | None:
        return restarts.next_population(settings["M"], earlier, left)

    def seconds_to_share(self, landscape: Landscape, settings: Settings, evaluation_seconds: float) -> float:
        """Return 0 unless there are islands, since each mating builds on the one before."""
        return OFFSPRING * evaluation_seconds if settings["islands"] > 1 else 0


def asked_for(given: Settings) -> Scheme:
    """Return the scheme that a user's settings ask for."""
    return Mated() if is_own_fill(given.get("fill")) else Improved() if given.get("improve") else Bred()


def of(settings: Settings) -> Scheme:
    """Return the scheme of settings that have been taken.

    A population without `keep` uses the problem's own crossover.
    """
    return Mated() if "keep" not in settings else Improved() if settings.get("improve") else Bred()


def is_own_fill(fill: object) -> bool:
    """Return whether it can only name a fill that the problem brings."""
    return isinstance(fill, str) and fill not in FILLS and ".py:" not in fill


def _take_breeding(choices: Choices, M: int, usual_keep: int | str, usual_fill: str) -> None:
    if "improve" in choices.given:
        choices.take("improve")
    keep, fill = choices.take("keep", usual_keep), choices.take("fill", usual_fill)
    if "seconds" in choices.given and keep == "rising":
        raise InputError("keep = 'rising' needs to know the number of generations; give K in place of seconds")
    if isinstance(keep, int | list):
        if keep > M if isinstance(keep, int) else len(keep) != M or abs(sum(keep) - 1) > 1e-5:
            raise InputError(
                f"keep = {shown(keep)}: expected a number from 1 to M = {M}, or {M} probabilities that sum to 1"
            )
        if keep == M and "M" not in choices.given:
            warn(f"keep = {keep} keeps all of the M = {M} designs, so no new one is tried; give a larger M")
    elif keep not in KEEPS:
        choices.take_function("keep", "k, M, random")
    if fill not in FILLS:
        choices.take_function("fill", "y, kept, random")
    if fill == "crossover":
        choices.take("mutation", "adaptive")


def _breeding(model: Prepared, settings: Settings) -> tuple[Breed, Breeding]:
    (landscape,), mutation = model.landscapes, settings.get("mutation", 0)
    how = breeding.breeding_data(landscape, settings["M"], settings["keep"], settings["fill"], mutation)
    return breeding.breeder(landscape, model.function("keep"), model.function("fill")), how
