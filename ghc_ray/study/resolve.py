"""Deciding which settings apply to a combination, and filling in the defaults."""

import json
import os

from ghc_ray.errors import InputError, either, shown, suggestion, within
from ghc_ray.problems.base import Subject
from ghc_ray.problems.problem import Problem
from ghc_ray.problems.usercode.fingerprint import fingerprint
from ghc_ray.search.rules import registry as rules
from ghc_ray.settings.choices import Choices
from ghc_ray.study import members, populations
from ghc_ray.study.catalog import Catalog
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.model import Model
from ghc_ray.study.settings import GENERATIONS

MAX_PROPOSALS = 10**18


def resolve(choices: Choices, catalog: Catalog) -> Configuration:
    stated = catalog.problem(choices)
    digest = next(iter(choices.digests.values()))
    simultaneous = choices.take("algorithm", "ghc") == "sghc"
    problem = members.as_set(stated, catalog) if simultaneous else stated
    if "seconds" in choices.given and (choices.settings["algorithm"] != "ghc" or not isinstance(problem, Problem)):
        raise InputError("seconds is for algorithm = 'ghc' on one problem; here K and N, or K and M, set the budget")
    neighborhood = _neighborhood(choices, problem)
    initial = _initial(choices, stated, catalog)
    options = members.options(choices, problem, catalog)
    if choices.settings["algorithm"] == "ohc":
        functions = populations.resolve(choices, problem, catalog)
    else:
        rules.resolve(choices, _loops(choices, problem), problem.size)
        functions = choices.functions
    if simultaneous:
        generation = choices.take("generation", "balanced")
        if not isinstance(generation, list) and generation not in GENERATIONS:
            functions["generation"] = catalog.function("generation", "k, detachment", choices)
    _target(choices)
    choices.take("trace", False)
    recosts = choices.take("reevaluations", 30) if problem.noisy else 0
    choices.take("seed", 0)

    parts = (
        neighborhood,
        choices.digests.get("initial", initial),
        recosts,
        options,
        {n: id(f) for n, f in functions.items()},
    )
    model = catalog.once(
        (id(problem), repr(parts)), lambda: Model(problem, digest, neighborhood, initial, recosts, options, functions)
    )
    if simultaneous:
        key = id(problem), repr(generation), "generation" in functions and choices.settings["K"]
        catalog.once(key, lambda: members.check_generation(model, choices.settings))
    configuration = Configuration(choices.settings, choices.digests, model)
    if configuration.proposals > MAX_PROPOSALS:
        raise InputError(f"K and N make {configuration.proposals:.3g} proposals a run; the limit is 10**18")
    return configuration


def _neighborhood(choices: Choices, problem: Subject) -> str:
    known = problem.neighborhoods
    is_macro = choices.given.get("N") == "macro"
    listable = [name for name in known if not is_macro or problem.can_list(name)] or known
    name = choices.take("neighborhood", listable[0])
    if is_macro and name == "sweep" and name in known and not problem.can_list(name):
        raise InputError("N = 'macro' needs proposals that are drawn; use neighborhood = 'flip'")
    if name not in known:
        raise InputError(f"neighborhood = {shown(name)}: this problem has {either(known)}.{suggestion(name, known)}")
    return name


def _initial(choices: Choices, problem: Subject, catalog: Catalog) -> str | list[int]:
    initial = choices.take("initial", "random")
    if initial in problem.constructions:
        return initial

    def encode() -> list[int]:
        with within(f"initial = {shown(initial)}"):
            if not isinstance(initial, str):
                return problem.encode(initial)
            path = catalog.source.locate("initial", initial)
            if not os.path.isfile(path):
                raise InputError(f"expected {either(problem.constructions)}, a solution, or a file that exists")
            return problem.encode(problem.read_solution(path))

    solution = catalog.once((id(problem), "initial", repr(initial)), encode)
    choices.digests["initial"] = fingerprint(json.dumps(solution))
    return solution


def _loops(choices: Choices, problem: Subject) -> int:
    """Take K and N, and count the proposals."""
    N, schedule = choices.given.get("N", 1000), choices.given.get("schedule")
    K = choices.take("K", next((len(each) for each in (N, schedule) if isinstance(each, list)), 100))
    if "seconds" in choices.given:
        if "N" in choices.given:
            raise InputError("give either N or seconds, not both")
        return int(choices.take("seconds") * 10**7)  # a guess, for the defaults of rules with memory
    if isinstance(N, list):
        if len(N) != K:
            raise InputError(
                f"N = {shown(N)}: a list needs K = {K} numbers. To try several values, sweep it (sweep.N)."
            )
        if len(set(N)) == 1:
            N = N[0]
    choices.settings["N"] = N
    if N == "macro":
        if problem.noisy or not isinstance(problem, Problem):
            raise InputError("N = 'macro' needs one problem whose cost is not noisy, to tell its local optima")
        return K * choices.take("macro_cap", 100_000)
    return sum(N) if isinstance(N, list) else K * N


def _target(choices: Choices) -> None:
    if "target" in choices.given:
        choices.take("target")
        choices.take("stop_at_target", False)
    elif choices.given.get("stop_at_target"):
        raise InputError("stop_at_target = true needs a target")
