"""algorithm = "ohc"."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, either
from ghc_ray.jit.random import Random
from ghc_ray.jit.streams import draw
from ghc_ray.search.algorithm import PACE_GUESS, Algorithm, Attempt, Prepared, Searchable
from ghc_ray.search.chains import NEVER, spacing
from ghc_ray.search.checkpoint import Checkpoint
from ghc_ray.search.ohc import schemes
from ghc_ray.search.ohc.batch import Ohc
from ghc_ray.search.ohc.breeding import FILLS
from ghc_ray.search.ohc.population import PopulationPlan
from ghc_ray.search.ohc.schemes import KEEPS
from ghc_ray.search.ohc.spreading import SPREAD_SECONDS, SpreadOhc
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


class Ordinal(Algorithm):
    """This is ordinal hill climbing: K generations of M designs, on one island or several."""

    budget_settings = ("K", "M", "improve")
    can_spread = True

    def settings(self) -> Mapping[str, Setting]:
        return _SETTINGS

    def resolve(self, choices: Choices, problem: Searchable) -> Settings:
        if problem.set_members:
            raise InputError(
                "a population (algorithm = 'ohc') needs one problem, and this is a set; use 'sghc' or 'ghc'"
            )
        if "budget" in choices.given:
            raise InputError("algorithm = 'ohc' has no budget: give K and M, and `log = true` to store its calls")
        scheme = schemes.asked_for(choices.given)
        usual = scheme.usual_size(choices, problem)
        choices.take("seconds" if "seconds" in choices.given else "K", usual.K)
        M, islands = choices.take("M", usual.M), choices.take("islands", 1)
        if M * islands * problem.size > MAX_ENTRIES:
            raise InputError(
                f"M x islands x the solution's size is {M * islands * problem.size:,}; the limit is {MAX_ENTRIES:,}"
            )
        options = scheme.take(choices, problem, M)
        if "fixed" in choices.given and choices.settings["fill"] not in FILLS:
            raise InputError(f"this fill knows nothing of what is fixed; with `fixed`, it may be {either(FILLS)}")
        if islands > 1:
            choices.take("migrate_every", 10)
        if "stall" in choices.given:
            choices.take("stall")
        if choices.settings["fill"] == "elite" or "stall" in choices.given:
            choices.take("top", 0.1)
        if problem.noisy and choices.take("selection", 10 * M * islands) < 2 * M * islands:
            raise InputError(f"selection must be at least {2 * M * islands}, for two samples of each design")
        return options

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
        return (1 + settings["K"] * schemes.of(settings).work(settings)) * settings["M"] * settings["islands"]

    def usual_evaluations(self, settings: Settings, members: int) -> float:
        """Designs that are kept cost nothing. A rule that draws their number is taken to keep half."""
        M, keep = settings["M"], settings.get("keep", 0)
        if isinstance(keep, list):
            keep = sum(count * chance for count, chance in enumerate(keep, 1))
        kept = (M + 1) / 2 if isinstance(keep, str) else keep
        return float(self.budget(settings, members) * (1 - kept / M * (1 - 2 / (settings["K"] + 1))))

    def extra_calls(self, model: Prepared, settings: Settings) -> int | None:
        return schemes.of(settings).extra_calls(model.landscapes[0])

    def repeating(self, settings: Settings, row: Mapping[str, Any]) -> Settings:
        """Return the settings that repeat a run. A timed run repeats from the number of generations that it made."""
        return settings | {"seconds": None, "K": max(1, *row["loop_lengths"])} if row["loop_lengths"] else settings

    def next_run(self, problem: Searchable, settings: Settings, earlier: list[Attempt], left: float) -> Settings | None:
        return schemes.of(settings).next_run(problem, settings, earlier, left)

    def is_worth_spreading(self, model: Prepared, settings: Settings, seconds: float) -> bool:
        seconds = schemes.of(settings).seconds_to_share(model.landscapes[0], settings, seconds)
        return seconds * settings["M"] * settings.get("migrate_every", 1) >= SPREAD_SECONDS

    def spread(
        self, model: Prepared, settings: Settings, replications: Array, resumed: Checkpoint | None, seconds: float
    ) -> SpreadOhc:
        return SpreadOhc(self.search(model, settings), replications, resumed, seconds)

    def search(self, model: Prepared, settings: Settings) -> Ohc:
        (landscape,), M, scheme = model.landscapes, settings["M"], schemes.of(settings)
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
            work=scheme.work(settings),
            stride=(K if seconds else spacing(K)) if settings["trace"] else NEVER,  # else the clock spaces them
        )
        every, selection = settings.get("migrate_every", 1), settings.get("selection", 0)
        return Ohc(scheme.reproduction(model, settings, plan), every, selection, settings["seed"], seconds)
