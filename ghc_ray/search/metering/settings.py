"""The settings of runs whose calls are dear."""

from typing import Any, Literal

from ghc_ray.errors import InputError
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import FLAG, TEXT, Setting, Settings, integer, list_of, one_of

MAX_BUDGET, MAX_PARALLEL = 100_000, 256
LENGTHS = ("K", "N", "seconds", "patience")
SETTINGS = {
    "budget": Setting(
        integer(1, MAX_BUDGET),
        f"a number of calls from 1 to {MAX_BUDGET:,}; for a cost that is quick enough for more, give K and N",
        "int",
        replaces=LENGTHS,
        also_called=("n_trials", "n_calls", "calls", "max_evals", "maxfev", "evaluations"),
    ),
    "parallel": Setting(
        integer(1, MAX_PARALLEL),
        f"a whole number from 1 to {MAX_PARALLEL}",
        "int",
        neutral=1,
        also_called=("n_jobs", "batch_size"),
    ),
    "on_error": Setting(one_of("fail", "infeasible"), "'fail' or 'infeasible'", "text", ("fail", "infeasible")),
    "log": Setting(FLAG.type, FLAG.allowed, "bool", neutral=False),
    "known": Setting(
        TEXT | list[dict[Any, Any]],
        "designs with their results, as a DataFrame, a CSV file or a results folder",
        "text",
        also_called=("history", "prior", "earlier", "observations"),
    ),
    # A folder notes it, and a replay gives it back.
    "raised_from": Setting(
        list_of(dict[Literal["budget", "reevaluations"], integer(1, MAX_BUDGET)]),  # type: ignore[misc]
        "the earlier budgets, as a folder's manifest has them",
        "text",
        takes_lists=True,
    ),
}


def take_budget(choices: Choices, is_noisy: bool, most_draws: int = 30) -> int:
    """Take `budget` and `reevaluations`. Return the calls that a noisy run's final draws leave for the search."""
    budget: int = choices.need("budget", "give the number of calls that a run may make")
    for name in (name for name in LENGTHS if name in choices.given):
        raise InputError(f"budget takes the place of K, N, seconds and patience, so it cannot go with {name}")
    if not is_noisy:
        return budget
    if (draws := choices.take("reevaluations", min(most_draws, max(2, budget // 10)))) >= budget:
        raise InputError(f"budget = {budget} leaves no call for the search, after {draws} `reevaluations` of the best")
    return int(budget - draws)


def is_metered(settings: Settings) -> bool:
    """Return whether a run's calls go through a meter."""
    return "budget" in settings or settings.get("log", False)


def forgives(settings: Settings) -> bool:
    """Return whether a failed call makes its design infeasible, in place of ending the run."""
    return settings.get("on_error") == "infeasible"
