"""Deciding which settings apply to a combination, and filling in the defaults."""

import functools

from ghc_ray.common.same import Same
from ghc_ray.errors import InputError, within
from ghc_ray.problems.base import BaseProblem
from ghc_ray.problems.problem import Problem
from ghc_ray.problems.sets.related import Related
from ghc_ray.problems.sets.sequence_set import as_set
from ghc_ray.search import algorithms
from ghc_ray.search.algorithm import Algorithm
from ghc_ray.search.metering.settings import forgives, is_metered
from ghc_ray.settings.choices import Choices
from ghc_ray.study.catalog import Catalog
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.defaults import IF_IT_REPAYS
from ghc_ray.study.known.taking import take_known
from ghc_ray.study.model import Model
from ghc_ray.study.starts import take_fixed, take_initial

MAX_PROPOSALS = 10**18
REPAYING_PROPOSALS, REPAYING_SECONDS = 100_000, 1.0  # of one run


def resolve(choices: Choices, catalog: Catalog) -> Configuration:
    """Take each setting that applies to one combination, with its default if it was left out, and return the
    configuration.
    """
    stated = catalog.problem(choices)
    digest = next(iter(choices.digests.values()))
    algorithm = algorithms.ALGORITHMS[choices.take("algorithm", algorithms.DEFAULT)]
    if algorithm.minds_its_budget and isinstance(stated, Problem):
        is_judged = stated.noisy and "confidence" in choices.given
        stated = catalog.once(("unprobed", Same(stated), is_judged), functools.partial(stated.unprobed, is_judged))
    problem = _as_searched(stated, choices, catalog)
    if not algorithm.takes_goals and stated.goals:
        raise InputError("a problem with goals needs the guided search: give `budget`, and no rule or temperature")
    _take_metering(choices, problem)
    neighborhood = algorithm.neighborhood(choices, problem)
    mended = take_initial(choices, algorithm, stated, catalog)
    left, starts = take_fixed(choices, stated, mended, catalog)
    problem = _as_searched(left, choices, catalog)
    initial = starts[0] if starts else choices.settings["initial"]
    options = problem.take_options(choices) | algorithm.resolve(choices, problem)
    if "patience" in choices.given.keys() - choices.settings.keys():
        raise InputError("patience is for algorithm = 'ghc' on one problem; for a population or a set, give seconds")
    if "optimum" in choices.given:  # it joins the settings once the ids are made
        catalog.note_optimum(digest, choices.given["optimum"])
    _target(choices)
    choices.take("trace", False)
    recosts = choices.take("reevaluations", choices.settings.get("reevaluations", 30)) if problem.noisy else 0
    if "confidence" in choices.given and problem.noisy and problem.is_constrained:
        choices.take("confidence")
    choices.take("seed", 0)

    compiles = _compiles(choices, algorithm, problem)

    functions = tuple((name, Same(function)) for name, function in choices.functions.items())
    has_budget = "budget" in choices.settings
    known = take_known(choices, algorithm, problem, catalog)
    given_as = choices.digests.get("initial", initial), choices.digests.get("known")
    key = Same(problem), functions, repr((neighborhood, given_as, recosts, options, compiles, has_budget))
    model = catalog.once(
        key,
        lambda: Model(
            problem,
            digest,
            neighborhood,
            initial,
            recosts,
            options,
            choices.functions,
            compiles=compiles,
            first_designs=starts,
            has_budget=has_budget,
            known=known,
        ),
    )
    model.must_compile |= choices.given.get("compile") is True
    model.algorithms[choices.settings["algorithm"]] = algorithm
    algorithm.check(model, choices)
    digests = catalog.once(tuple(choices.digests.items()), lambda: choices.digests)  # shared, to save memory
    # A built-in problem describes its solutions in its own way, and a tour's places say little.
    given = mended[0].given if len(mended) == 1 and not stated.is_tuned else ()
    configuration = Configuration(choices.settings, digests, model, given)
    if configuration.proposals > MAX_PROPOSALS:
        raise InputError(f"K and N make {configuration.proposals:.3g} proposals a run; the limit is 10**18")
    return configuration


def _as_searched(problem: Problem | Related, choices: Choices, catalog: Catalog) -> Problem | Related:
    """Return the problem itself, or the set of its sequences if the algorithm needs a set."""
    if not algorithms.ALGORITHMS[choices.settings["algorithm"]].needs_set:
        return problem
    with within(f"algorithm = {choices.settings['algorithm']!r}"):
        return catalog.once(("set", Same(problem)), lambda: as_set(problem))


def _take_metering(choices: Choices, problem: BaseProblem) -> None:
    for name in (name for name in ("on_error", "log") if name in choices.given):
        choices.take(name)
    if problem.is_stand_in and is_metered(choices.given):
        raise InputError("budget and log cannot go with start, end, tidy or missing roads")
    if problem.set_members and is_metered(choices.given):
        raise InputError("budget and log are for one problem, and not for a set or for algorithm = 'sghc'")


def _compiles(choices: Choices, algorithm: Algorithm, problem: BaseProblem) -> bool | None:
    """Take the setting `compile`, and return None if it is left out.

    The default goes by one run's length, so that a study can grow and keep its ids.
    """
    wanted = choices.given.get("compile")
    if is_metered(choices.settings) or forgives(choices.settings):
        if wanted is True:
            raise InputError("compile = true cannot go with budget, log or on_error, which need each call as it is")
        choices.settings |= {"compile": False} if wanted is False else {}
        return False
    if wanted == IF_IT_REPAYS:
        seconds, members = algorithm.seconds(choices.settings), problem.set_members
        proposals = algorithm.budget(choices.settings, len(members.names) if members else 1)
        wanted = (seconds >= REPAYING_SECONDS if seconds else proposals >= REPAYING_PROPOSALS) or None
    if wanted is not None:
        choices.settings["compile"] = wanted
    return wanted


def _target(choices: Choices) -> None:
    if "target" in choices.given:
        choices.take("target")
        choices.take("stop_at_target", False)
    elif choices.given.get("stop_at_target"):
        raise InputError("stop_at_target = true needs a target")
