"""algorithm = "sghc", and its baseline: GHC on each member of a set in turn."""

from collections.abc import Iterator, Mapping

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.common.same import Same
from ghc_ray.errors import InputError, cause, either, shown, warn
from ghc_ray.jit.fusing import entry
from ghc_ray.jit.random import Random
from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.search.algorithm import Prepared, Search, Searchable
from ghc_ray.search.ghc import loops
from ghc_ray.search.ghc.algorithm import HillClimbing
from ghc_ray.search.landscape import Family
from ghc_ray.search.sampling import WALKS, first_solutions
from ghc_ray.search.sghc import generation
from ghc_ray.search.sghc.batch import Sghc
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import FUNCTION, TEXT, Setting, Settings, list_of, one_of, real

MAX_TRANSITIONS = 2**26  # K times members squared, for a generation function
_SETTINGS = {
    "generation": Setting(
        one_of(*generation.NAMES) | list_of(list_of(real())) | FUNCTION,
        f"{either(generation.NAMES)}, a matrix, or your own function as 'model.py:name'",
        "text",
        takes_lists=True,
    ),
    "transfer": Setting(TEXT, "the name of one of the problem's transfers", "text"),
}


class InTurn(HillClimbing):
    """This is `algorithm = "ghc"`. On a set, it goes through its schedule once for each member."""

    def resolve(self, choices: Choices, problem: Searchable) -> Settings:
        if not problem.set_members:
            return super().resolve(choices, problem)
        loops.resolve(choices, problem, passes=len(problem.set_members.names))
        return {}

    def search(self, model: Prepared, settings: Settings) -> Search:
        if model.family is None:
            return super().search(model, settings)
        plan = loops.plan(model, settings, settings.get("N", 1), passes=len(model.landscapes))
        rule = loops.decider(model, settings)
        return Sghc(
            model.family,
            rule,
            plan,
            settings["seed"],
            _matrices(model, settings),
            settings["K"],
            self.seconds(settings),
        )


class Simultaneous(HillClimbing):
    """This is `algorithm = "sghc"`, which draws the member to work on before each outer loop."""

    needs_set = True

    def settings(self) -> Mapping[str, Setting]:
        return _SETTINGS | loops.settings()

    def resolve(self, choices: Choices, problem: Searchable) -> Settings:
        assert problem.set_members
        transfer = choices.take("transfer", (known := problem.set_members.transfers)[0])
        if transfer not in known:
            raise InputError(f"transfer = {shown(transfer)}: this problem has {either(known)}")
        loops.resolve(choices, problem)
        chosen = choices.take("generation", "balanced")
        if not isinstance(chosen, list) and chosen not in generation.NAMES:
            choices.take_function("generation", "k, detachment")
        return {"transfer": transfer}

    def check(self, model: Prepared, choices: Choices) -> None:
        settings, members = choices.settings, model.problem.set_members

        def warn_of_lost_members() -> None:
            if members and (lost := generation.unreachable(_matrices(model, settings))):
                source, target = (members.names[j] for j in lost)
                chosen = shown(settings["generation"])
                warn(f"under generation = {chosen}, member {target!r} is unreachable from {source!r}")

        key = Same(model.problem), repr(settings["generation"]), "generation" in choices.functions and settings["K"]
        choices.shared.once(key, warn_of_lost_members)

    def samples(self, model: Prepared, seed: int) -> Iterator[tuple[str, int, Array]]:
        if (family := model.family) and model.options.get("transfer") == "own":
            for source, target, y in sample_transfers(family, seed):
                yield f"the transfer from {family.names[source]!r} to {family.names[target]!r}", target, y

    def budget(self, settings: Settings, members: int) -> int:
        return super().budget(settings, 1)

    def search(self, model: Prepared, settings: Settings) -> Search:
        assert model.family
        plan, rule = loops.plan(model, settings, settings.get("N", 1)), loops.decider(model, settings)
        return Sghc(
            model.family, rule, plan, settings["seed"], _matrices(model, settings), None, self.seconds(settings)
        )


def sample_transfers(family: Family, seed: int) -> Iterator[tuple[int, int, Array]]:
    """Solutions carried from each member to a few others: source, target and the result."""
    m, (carry, data, _) = len(family.members), family.transfer
    for source in range(m):
        for target in sorted({(source + step) % m for step in (-1, 1, 2, 3)} - {source}):
            x, y = (first_solutions(family.members[j], seed) for j in (source, target))
            for i, word in enumerate(draws(keys(seed, source, Stream.SAMPLES)[0], np.arange(WALKS))):
                entry(carry)(x[i], y[i - 1], data, source, target, Random(word))
                yield source, target, y[i - 1]


def _matrices(model: Prepared, settings: Settings) -> Array:
    """Return the transition matrices between members: one for all k, or one for each."""
    assert model.problem.set_members
    detachment, K = model.problem.set_members.detachment, settings["K"]
    if (function := model.function("generation")) is None:
        return generation.matrix_for(settings.get("generation", "uniform"), detachment)[None]
    if K * detachment.size > MAX_TRANSITIONS:
        raise InputError(f"with a generation function, K times members squared may be {MAX_TRANSITIONS:,} at most")
    if K not in model.kept:
        try:
            given = [function(k, detachment.copy()) for k in range(1, K + 1)]
        except Exception as error:
            raise InputError(f"generation = {settings['generation']!r} raised {cause(error)}") from error
        model.kept[K] = np.array([generation.matrix_for(each, detachment) for each in given])
    return model.kept[K]
