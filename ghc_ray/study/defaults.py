"""Defaults that have changed since the first release. A folder keeps the edition that it was made with.

The defaults that are written where a setting is taken are edition 1, and never change. A release that wants
others adds an edition: a function of the given settings and the problem, which returns the defaults that it replaces.
"""

from collections.abc import Callable

from ghc_ray.problems.base import MIXED, BaseProblem
from ghc_ray.problems.costs import PYTHON
from ghc_ray.search.metering.settings import forgives, is_metered
from ghc_ray.search.ohc import defaults as populations
from ghc_ray.search.rules import registry as rules
from ghc_ray.settings.setting import Settings
from ghc_ray.study.settings import of_the_algorithms

IF_IT_REPAYS = "if it repays"  # a default of `compile`, which `resolve` turns into true or leaves out
_ASKING_FOR_THE_BEST = {"seconds", "patience", "fixed"}


def _is_new(given: Settings, problem: BaseProblem) -> bool:
    """Tell whether new defaults may apply, because they would change no seeded rows of the first release."""
    return bool(_ASKING_FOR_THE_BEST & given.keys()) or not problem.has_released_defaults


def _self_steering(given: Settings, problem: BaseProblem) -> Settings:
    """Return mixed moves and the adaptive schedule as defaults, wherever they change no rows of the first release."""
    is_tuned = problem.is_tuned and "fixed" not in given
    if not _is_new(given, problem) or is_tuned or given.get("N") == "macro":
        return {}
    moves = {} if problem.has_own_move(MIXED) and not problem.is_tuned else {"neighborhood": MIXED}
    return moves | rules.steered_schedule(given)


def _compiling(given: Settings, problem: BaseProblem) -> Settings:
    may_compile = problem.cost_mode == PYTHON and not problem.noisy
    return {"compile": IF_IT_REPAYS} if may_compile and _is_new(given, problem) else {}


def _best_search(given: Settings, problem: BaseProblem) -> Settings:
    """Return the problem's own population, unless the user has asked for a chain or for other ways to breed."""
    if "seconds" not in given:
        return {}
    of_the_search = {"neighborhood", "log", "fixed", *of_the_algorithms()} - {"seconds"}
    return problem.best_search(given["seconds"]) if populations.allows_any_population(given, of_the_search) else {}


def _second(given: Settings, problem: BaseProblem) -> Settings:
    return (
        _self_steering(given, problem)
        | _compiling(given, problem)
        | _reserving_cores(given, problem)
        | problem.own_defaults(given)
        | _best_search(given, problem)
    )


def _third(given: Settings, problem: BaseProblem) -> Settings:
    return _informing(given, problem) | _reheating(given, problem) | _confirming(problem)


def _confirming(problem: BaseProblem) -> Settings:
    return {"confidence": 0.9} if problem.has_noisy_constraints else {}


def _reheating(given: Settings, problem: BaseProblem) -> Settings:
    """Let a timed chain find how far to heat a given solution, unless the user has set the temperatures."""
    is_warm = given.get("initial", "random") not in problem.constructions and not problem.set_members
    algorithm = (_best_search(given, problem) | given).get("algorithm", "ghc")
    is_ours = algorithm == "ghc" and not (populations.mentions_breeding(given) or rules.is_chosen(given))
    return {"reheat": True} if is_warm and is_ours and {"seconds", "patience"} & given.keys() else {}


def _informing(given: Settings, problem: BaseProblem) -> Settings:
    """Return informed moves and a greedy start, for a chain whose cost may be compiled."""
    is_chain = given.get("algorithm", "ghc") == "ghc" and not populations.mentions_breeding(given)
    needs_each_call = is_metered(given) or forgives(given) or given.get("compile") is False
    if not is_chain or needs_each_call or given.get("N") == "macro":
        return {}
    return problem.informed_defaults(bool(_ASKING_FOR_THE_BEST & given.keys()))


def _within_a_budget(given: Settings, problem: BaseProblem) -> Settings:
    """Return the guided search, unless the user asks for a rule or a temperature."""
    moves = {} if problem.has_own_move(MIXED) else {"neighborhood": MIXED}
    defaults = {"algorithm": "ghc" if rules.is_chosen(given) else "guided", "log": True, "on_error": "fail"}
    return defaults | moves | rules.steered_schedule(given)


def _reserving_cores(given: Settings, problem: BaseProblem) -> Settings:
    """Turn the log on where a call needs several cores, since only a logged run's calls are tasks of their own."""
    return {"log": True} if problem.cores_per_call > 1 else {}


LATER_EDITIONS: list[Callable[[Settings, BaseProblem], Settings]] = [_second, _third]  # edition 2 comes first


def newest() -> int:
    """Return the number of the edition that a new folder gets."""
    return 1 + len(LATER_EDITIONS)


def replaced(edition: int, given: Settings, problem: Callable[[], BaseProblem]) -> Settings:
    """Return the defaults in which this edition differs from the first. The problem is asked for only if needed."""
    if "budget" in given:  # the first release did not have it
        return _within_a_budget(given, problem()) | (_confirming(problem()) if edition > 2 else {})
    later = (changes(given, problem()) for changes in LATER_EDITIONS[: edition - 1])
    defaults = {name: value for each in later for name, value in each.items()}
    return defaults | populations.implied_by(defaults | given, lambda: problem().short_run_temperatures())
