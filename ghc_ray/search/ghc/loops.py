"""The settings of the outer and inner loops, which GHC and SGHC share."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ghc_ray.errors import InputError, shown
from ghc_ray.search.algorithm import Prepared, Searchable
from ghc_ray.search.chains import Plan
from ghc_ray.search.ghc.batch import plan_for
from ghc_ray.search.metering.settings import take_budget
from ghc_ray.search.rules import registry as rules
from ghc_ray.search.rules.by_address import rule_by_address
from ghc_ray.search.rules.own import own
from ghc_ray.search.rules.rule import Decider
from ghc_ray.search.schedules import registry as schedules
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import MAX_K, Setting, Settings, count, integer, list_of, one_of, real

MAX_N = 10**15
SECONDS = Setting(real(gt=0, le=10**8), "a number of seconds, above 0", "float", replaces=["N"])
_SETTINGS = {
    "K": count(1, MAX_K),
    "N": Setting(
        integer(0, MAX_N) | list_of(integer(0, MAX_N)) | one_of("macro"),
        "a whole number from 0 to 10**15, a list of K of them, or 'macro'",
        "int",
        takes_lists=True,
        replaces=["seconds", "patience"],
        also_called=("iterations", "steps", "maxiter", "max_iter"),
    ),
    "seconds": replace(SECONDS, also_called=("time", "time_limit")),
    "macro_cap": count(1, 10**10),
}


def settings() -> dict[str, Setting]:
    """Return the settings of the loops, the rules and the schedules, by name."""
    return _SETTINGS | rules.settings()


def resolve(choices: Choices, problem: Searchable, passes: int = 1) -> None:
    """Take K, N or seconds, and the rule, for runs that go through the schedule this many times."""
    if "budget" in choices.given:
        _resolve_within_budget(choices, problem)
    else:
        rules.resolve(choices, _take_lengths(choices, problem, passes), problem.size)
    if choices.settings.get("N") == "macro" and (steering := steered_by(choices.settings, problem)):
        raise InputError(f"N = 'macro' needs moves and costs that stay the same, so it cannot go with {steering}")


def resolve_cycles(choices: Choices, problem: Searchable) -> None:
    """Do as `resolve` does for a run in cycles, each of which has K loops. N can only repeat such a run."""
    given, schedule = choices.given, choices.given.get("schedule")
    K = choices.take("K", len(schedule) if isinstance(schedule, list) else 100)
    limits = [choices.take(name) for name in ("seconds", "patience") if name in given]
    if limits and "N" in given:
        raise InputError("give either N, or seconds or patience")
    if not limits and (not isinstance(N := choices.take("N"), list) or len(N) % K):
        raise InputError("reheat needs seconds or patience, or as N the loop_lengths of a run that had them")
    rules.resolve(choices, int(min(limits) * 10**7) if limits else sum(given["N"]), problem.size)


def steered_by(settings: Settings, problem: Searchable) -> str | None:
    """Name what makes these runs adapt as they go, or return None if nothing does."""
    if problem.is_constrained:
        return "constraints"
    if problem.is_mix(settings["neighborhood"]):
        return "neighborhood = 'mixed'"
    return f"schedule = {settings['schedule']!r}" if schedules.is_steered(settings) else None


def proposals(K: int, N: int | list[int], passes: int = 1) -> int:
    """Return the proposals of a run. A list N has the lengths for one pass through the schedule, or for all."""
    return sum(N) * (passes if len(N) == K else 1) if isinstance(N, list) else K * N * passes


def plan(model: Prepared, settings: Settings, N: int | list[int], passes: int = 1) -> Plan:
    """Return the Plan of runs that go through the schedule `passes` times."""
    return plan_for(
        np.tile(rules.temperatures(settings), passes),
        N * passes if isinstance(N, list) and len(N) == settings["K"] else N,
        by_deltas=any(landscape.move.delta for landscape in model.landscapes),
        passes=passes,
        target=settings.get("target"),
        stop_at_target=settings.get("stop_at_target", False),
        trace=settings["trace"],
    )


def decider(model: Prepared, settings: Settings) -> Decider[Any]:
    """Return the acceptance rule that the settings name, in the form that the model's loop calls."""
    limit = model.function("accept")
    rule = own(limit, model.problem.size) if limit else rules.RULES[settings["accept"]].decider(settings)
    return rule_by_address(rule) if all(landscape.is_by_address for landscape in model.landscapes) else rule


def within_budget(settings: Settings, problem: Searchable) -> Settings:
    """Return the settings with the K and N that fit the budget.

    The start takes one call, and after a move's delta two more check the end.
    """
    own = 1 + 2 * problem.has_own_move(settings["neighborhood"]) + settings.get("reevaluations", 0)
    K, count = _loops_within_budget(settings), max(0, settings["budget"] - own)
    return settings | {"K": K, "N": in_loops(count, K)}


def _loops_within_budget(settings: Settings) -> int:
    schedule = settings.get("schedule")
    return len(schedule) if isinstance(schedule, list) else min(100, math.isqrt(settings["budget"]))


def _resolve_within_budget(choices: Choices, problem: Searchable) -> None:
    """Nothing is calibrated, since that would take 210 calls."""
    resolve_rule(choices, _loops_within_budget(choices.given), take_budget(choices, problem.noisy), problem.size)
    if choices.settings.get("t0", 0) is None:
        raise InputError("with a budget no calls are spent on calibrating, so this schedule needs t0")


def resolve_rule(choices: Choices, K: int, proposals: int, size: int) -> None:
    """Take the rule for a run of K loops, whatever the setting K counts. By default it cools to t0 / 100."""
    settings = choices.settings
    settings["K"], own = K, {"K": settings["K"]} if "K" in settings else {}
    rules.resolve(choices, proposals, size)
    del settings["K"]
    settings |= own
    if settings.get("beta", 0) is None:
        settings["beta"] = round(0.01 ** (1 / K), 4)


def in_loops(proposals: int, K: int) -> list[int]:
    """Return the list N that shares the proposals evenly among K loops."""
    return np.diff(np.arange(K + 1) * proposals // K).tolist()


def _take_lengths(choices: Choices, problem: Searchable, passes: int) -> int:
    """Returns a run's proposals, for the defaults of rules with memory."""
    N, schedule = choices.given.get("N", 1000), choices.given.get("schedule")
    K = choices.take("K", next((len(each) for each in (N, schedule) if isinstance(each, list)), 100))
    if "seconds" in choices.given:
        if "N" in choices.given:
            raise InputError("give either N or seconds, not both")
        return int(choices.take("seconds") * 10**7)  # a guess
    if isinstance(N, list):
        if len(N) not in (K, K * passes):
            raise InputError(
                f"N = {shown(N)}: a list needs K = {K} numbers. To try several values, sweep it (sweep.N)."
            )
        if len(set(N)) == 1:
            N = N[0]
    choices.settings["N"] = N
    if N != "macro":
        return proposals(K, N)
    if problem.noisy or problem.set_members:
        raise InputError("N = 'macro' needs one problem whose cost is not noisy, to tell its local optima")
    return K * choices.take("macro_cap", 100_000)
