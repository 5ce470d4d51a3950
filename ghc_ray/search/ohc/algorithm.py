"""algorithm = "ohc"."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ghc_ray.arrays import Array
from ghc_ray.compiled.random import Random
from ghc_ray.compiled.streams import draw
from ghc_ray.errors import InputError, either, shown, suggestion, warn, within
from ghc_ray.search.algorithm import PACE_GUESS, Algorithm, Attempt, OwnFill, Prepared, Searchable
from ghc_ray.search.chains import NEVER, spacing
from ghc_ray.search.checkpoint import Checkpoint
from ghc_ray.search.ghc import loops
from ghc_ray.search.ghc.batch import Ghc
from ghc_ray.search.landscape import OFFSPRING
from ghc_ray.search.ohc import breeding, improving, restarts
from ghc_ray.search.ohc.batch import Ohc
from ghc_ray.search.ohc.breeding import FILLS
from ghc_ray.search.ohc.mating import Pairing
from ghc_ray.search.ohc.population import PopulationPlan
from ghc_ray.search.ohc.refilling import Refilling
from ghc_ray.search.ohc.renewal import Renewal
from ghc_ray.search.ohc.spreading import SPREAD_SECONDS, SpreadOhc, design_seconds
from ghc_ray.search.rounding import reach
from ghc_ray.search.sampling import first_solutions
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import (
    FUNCTION,
    MAX_K,
    TEXT,
    Setting,
    Settings,
    count,
    integer,
    list_of,
    one_of,
    real,
)

MAX_ENTRIES = 2**28  # of one run's designs together
KEEPS = ("uniform", "rising")
_SETTINGS = {
    "M": Setting(
        integer(2, 1_000_000), "a whole number from 2 to 1,000,000; one design alone leaves no place to fill", "int"
    ),
    "keep": Setting(
        one_of(*KEEPS) | integer(1, 1_000_000) | list_of(real(ge=0)) | FUNCTION,
        f"{either(KEEPS)}, a number of designs, M probabilities, or your own function as 'model.py:name'",
        "text",
        takes_lists=True,
    ),
    "fill": Setting(
        TEXT | FUNCTION,
        f"{either(FILLS)}, one that the problem brings, or your own function as 'model.py:name'",
        "text",
    ),
    "mutation": Setting(one_of("adaptive") | real(ge=0, le=1), "a probability, or 'adaptive'", "float"),
    "islands": count(1, 10_000),
    "migrate_every": count(1, MAX_K),
    "top": Setting(real(gt=0, le=1), "a share of the population, above 0 and at most 1", "float"),
    "stall": count(1, MAX_K),
    "selection": count(4, 10**8),
    "improve": replace(count(0, 10**12), neutral=0, also_called=("local_search", "memetic")),
}


def is_own_fill(fill: object) -> bool:
    """Whether it can only name a fill that the problem brings."""
    return isinstance(fill, str) and fill not in FILLS and ".py:" not in fill


class Ordinal(Algorithm):
    budget_settings = ("K", "M", "improve")
    can_spread = True

    def settings(self) -> Mapping[str, Setting]:
        return _SETTINGS

    def resolve(self, choices: Choices, problem: Searchable) -> Settings:
        if problem.set_members:
            raise InputError("algorithm = 'ohc' needs one problem, and this is a set; use 'sghc' or 'ghc'")
        if "budget" in choices.given:
            raise InputError("algorithm = 'ohc' has no budget: give K and M, and `log = true` to store its calls")
        own = _own_fill(choices, problem)
        if improves := not own and choices.given.get("improve", 0) > 0:
            with within(f"the short runs of improve, which have {improving.LOOPS} loops"):
                loops.resolve_rule(choices, improving.LOOPS, choices.given["improve"], problem.size)
        if not own and "improve" in choices.given:
            choices.take("improve")
        choices.take("seconds" if "seconds" in choices.given else "K", own.K if own else 100)
        M, islands = choices.take("M", own.M if own else improving.M if improves else 50), choices.take("islands", 1)
        if M * islands * problem.size > MAX_ENTRIES:
            raise InputError(
                f"M x islands x the solution's size is {M * islands * problem.size:,}; the limit is {MAX_ENTRIES:,}"
            )
        if own:
            choices.take("fill")
        else:
            _take_breeding(choices, M, improves)
        if islands > 1:
            choices.take("migrate_every", 10)
        if "stall" in choices.given:
            choices.take("stall")
        if choices.settings["fill"] == "elite" or "stall" in choices.given:
            choices.take("top", 0.1)
        if problem.noisy and choices.take("selection", 10 * M * islands) < 2 * M * islands:
            raise InputError(f"selection must be at least {2 * M * islands}, for two samples of each design")
        # Either has a model of its own, since its pace is another.
        return {"fill": choices.settings["fill"]} if own else {"improves": True} if improves else {}

    def samples(self, model: Prepared, seed: int) -> Iterator[tuple[str, int, Array]]:
        if fill := model.function("fill"):
            kept = first_solutions(model.landscapes[0], seed)
            for word in range(1, 50):
                y = kept[0].copy()
                fill(y, kept[: 1 + word % len(kept)].copy(), Random(draw((seed, 0), word)))
                yield "the fill", 0, y

    def budget(self, settings: Settings, members: int) -> int:
        if "seconds" in settings:
            return math.ceil(settings["seconds"] * PACE_GUESS)
        return (1 + settings["K"] * _work(settings)) * settings["M"] * settings["islands"]

    def extra_calls(self, model: Prepared, settings: Settings) -> int | None:
        (landscape,) = model.landscapes
        if landscape.constraints and settings.get("improve"):  # each short run makes one to weigh them
            return None
        return max(1, landscape.recosts) * bool(landscape.constraints)

    def repeating(self, settings: Settings, row: Mapping[str, Any]) -> Settings:
        """A timed run repeats from the number of generations that it made."""
        return settings | {"seconds": None, "K": max(1, *row["loop_lengths"])} if row["loop_lengths"] else settings

    def next_run(self, problem: Searchable, settings: Settings, earlier: list[Attempt], left: float) -> Settings | None:
        if _mates(settings):
            return restarts.next_population(settings["M"], earlier, left)
        if settings.get("improve"):
            return restarts.next_improving(settings["improve"], earlier, left)
        return super().next_run(problem, settings, earlier, left)

    def is_worth_spreading(self, model: Prepared, settings: Settings, seconds: float) -> bool:
        if _mates(settings):  # each mating builds on the one before, so only islands can be apart
            seconds *= _work(settings) * (settings["islands"] > 1)
        else:
            seconds = design_seconds(model.landscapes[0], _work(settings), seconds)
        return seconds * settings["M"] * settings.get("migrate_every", 1) >= SPREAD_SECONDS

    def spread(
        self, model: Prepared, settings: Settings, replications: Array, resumed: Checkpoint | None, seconds: float
    ) -> SpreadOhc:
        return SpreadOhc(self.search(model, settings), replications, resumed, seconds)

    def search(self, model: Prepared, settings: Settings) -> Ohc:
        (landscape,), M = model.landscapes, settings["M"]
        seconds = None if landscape.settled else settings.get("seconds")
        K = 0 if landscape.settled else settings.get("K", NEVER - 1)
        plan = PopulationPlan(
            K,
            settings["islands"],
            noisy=model.problem.noisy,
            target=reach(settings["target"]) if "target" in settings else -math.inf,
            stop_at_target=settings.get("stop_at_target", False),
            stall=settings.get("stall", NEVER),
            top=math.ceil(round(settings.get("top", 1) * M, 9)),
            work=_work(settings),
            stride=(K if seconds else spacing(K)) if settings["trace"] else NEVER,  # else the clock spaces them
        )
        every, selection = settings.get("migrate_every", 1), settings.get("selection", 0)
        return Ohc(_renewal(model, settings, plan), every, selection, settings["seed"], seconds)


def _own_fill(choices: Choices, problem: Searchable) -> OwnFill | None:
    if not is_own_fill(fill := choices.given.get("fill", FILLS[0])):
        return None
    seconds = choices.given.get("seconds")
    fills = problem.own_fills(seconds and seconds / choices.given.get("islands", 1))
    if fill not in fills:
        known = [*FILLS, *fills]
        raise InputError(
            f"fill = {shown(fill)}: expected {either(known)} for this problem, "
            f"or your own function as 'model.py:name'.{suggestion(fill, known)}"
        )
    if choices.given.get("log"):
        raise InputError(f"fill = {fill!r} costs its offspring by their differences, so it has no calls to log")
    fitting, M = fills[fill].M, choices.given.get("M", 0)
    if 2 * fitting < M and fitting < problem.own_fills(None)[fill].M:
        warn(f"M = {M} is too many to converge in {seconds:g} seconds, and may overrun them; about {fitting} would do")
    return fills[fill]


def _take_breeding(choices: Choices, M: int, improves: bool) -> None:
    keep = choices.take("keep", M // 2 if improves else "uniform")
    fill = choices.take("fill", "crossover" if improves else "neighbor")
    if "seconds" in choices.given and keep == "rising":
        raise InputError("keep = 'rising' needs to know the number of generations; give K in place of seconds")
    if isinstance(keep, int | list):
        if keep > M if isinstance(keep, int) else len(keep) != M or abs(sum(keep) - 1) > 1e-5:
            raise InputError(
                f"keep = {shown(keep)}: expected a number from 1 to M = {M}, or {M} probabilities that sum to 1"
            )
    elif keep not in KEEPS:
        choices.take_function("keep", "k, M, random")
    if fill not in FILLS:
        choices.take_function("fill", "y, kept, random")
    if fill == "crossover":
        choices.take("mutation", "adaptive")


def _mates(settings: Settings) -> bool:
    """Whether the fill is the problem's, which has no use for `keep`. By its name it could be a user's function."""
    return "keep" not in settings


def _work(settings: Settings) -> int:
    """The evaluations that one new design takes, at most. A short run costs its start, and its best afresh."""
    return OFFSPRING if _mates(settings) else settings["improve"] + 2 if settings.get("improve") else 1


def _renewal(model: Prepared, settings: Settings, plan: PopulationPlan) -> Renewal:
    (landscape,), M, fill = model.landscapes, settings["M"], settings["fill"]
    if _mates(settings):
        return Pairing(landscape, plan, M, landscape.matings[fill](M))
    how = breeding.breeding_data(landscape, M, settings["keep"], fill, settings.get("mutation", 0))
    breed = breeding.breeder(landscape, model.function("keep"), model.function("fill"))
    if not settings.get("improve"):
        return Refilling(landscape, plan, M, breed, how)
    short = settings | {"K": improving.LOOPS, "trace": False, "stop_at_target": False}
    short_plan = loops.plan(model, short, loops.in_loops(settings["improve"], improving.LOOPS))
    short_run = Ghc(landscape, loops.decider(model, settings), short_plan, settings["seed"])
    return improving.Improving(landscape, plan, M, breed, how, short_run)
