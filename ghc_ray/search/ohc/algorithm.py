"""algorithm = "ohc"."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ghc_ray.arrays import Array
from ghc_ray.compiled.random import Random
from ghc_ray.compiled.streams import draw
from ghc_ray.errors import InputError, either, shown
from ghc_ray.search.algorithm import PACE_GUESS, Algorithm, Prepared, Searchable
from ghc_ray.search.chains import NEVER, spacing
from ghc_ray.search.checkpoint import Checkpoint
from ghc_ray.search.ohc import breeding
from ghc_ray.search.ohc.batch import Ohc
from ghc_ray.search.ohc.breeding import FILLS
from ghc_ray.search.ohc.population import PopulationPlan
from ghc_ray.search.ohc.refilling import Refilling
from ghc_ray.search.ohc.spreading import SPREAD_SECONDS, SpreadOhc
from ghc_ray.search.rounding import reach
from ghc_ray.search.sampling import first_solutions
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import (
    FUNCTION,
    MAX_K,
    Setting,
    Settings,
    count,
    integer,
    list_of,
    name_or_function,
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
    "fill": name_or_function(FILLS),
    "mutation": Setting(one_of("adaptive") | real(ge=0, le=1), "a probability, or 'adaptive'", "float"),
    "islands": count(1, 10_000),
    "migrate_every": count(1, MAX_K),
    "top": Setting(real(gt=0, le=1), "a share of the population, above 0 and at most 1", "float"),
    "stall": count(1, MAX_K),
    "selection": count(4, 10**8),
}


class Ordinal(Algorithm):
    budget_settings = ("K", "M")
    can_spread = True

    def settings(self) -> Mapping[str, Setting]:
        return _SETTINGS

    def resolve(self, choices: Choices, problem: Searchable) -> Settings:
        if problem.set_members:
            raise InputError("algorithm = 'ohc' needs one problem, and this is a set; use 'sghc' or 'ghc'")
        if "budget" in choices.given:
            raise InputError("algorithm = 'ohc' has no budget: give K and M, and `log = true` to store its calls")
        is_timed = "seconds" in choices.given
        choices.take("seconds" if is_timed else "K", 100)
        M, islands = choices.take("M", 50), choices.take("islands", 1)
        if M * islands * problem.size > MAX_ENTRIES:
            raise InputError(
                f"M x islands x the solution's size is {M * islands * problem.size:,}; the limit is {MAX_ENTRIES:,}"
            )
        keep, fill = choices.take("keep", "uniform"), choices.take("fill", "neighbor")
        if is_timed and keep == "rising":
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
        if islands > 1:
            choices.take("migrate_every", 10)
        if "stall" in choices.given:
            choices.take("stall")
        if fill == "elite" or "stall" in choices.given:
            choices.take("top", 0.1)
        if problem.noisy and choices.take("selection", 10 * M * islands) < 2 * M * islands:
            raise InputError(f"selection must be at least {2 * M * islands}, for two samples of each design")
        return {}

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
        return (settings["K"] + 1) * settings["M"] * settings["islands"]

    def extra_calls(self, model: Prepared, settings: Settings) -> int | None:
        (landscape,) = model.landscapes
        return max(1, landscape.recosts) * bool(landscape.constraints)

    def repeating(self, settings: Settings, row: Mapping[str, Any]) -> Settings:
        """A timed run repeats from the number of generations that it made."""
        return settings | {"seconds": None, "K": max(1, *row["loop_lengths"])} if row["loop_lengths"] else settings

    def is_worth_spreading(self, settings: Settings, seconds: float) -> bool:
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
            stride=(K if seconds else spacing(K)) if settings["trace"] else NEVER,  # else the clock spaces them
        )
        how = breeding.breeding_data(landscape, M, settings["keep"], settings["fill"], settings.get("mutation", 0))
        breed = breeding.breeder(landscape, model.function("keep"), model.function("fill"))
        every, selection = settings.get("migrate_every", 1), settings.get("selection", 0)
        return Ohc(Refilling(landscape, plan, M, breed, how), every, selection, settings["seed"], seconds)
