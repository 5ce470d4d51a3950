"""Analysing every configuration of a study, and putting the findings into words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from ghc_ray.common.plain_text import printable
from ghc_ray.common.waiting import waiting
from ghc_ray.errors import InputError, within
from ghc_ray.problems.problem import Problem
from ghc_ray.results.tables import Row
from ghc_ray.search.ghc.loops import steered_by
from ghc_ray.search.rules.registry import RULES, temperatures
from ghc_ray.study import preflight
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.model import Model
from ghc_ray.study.model_files import importing_from
from ghc_ray.study.study import Study
from ghc_ray.theory import enumeration
from ghc_ray.theory.analysis import Analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_K = 100_000


def analyses(study: Study) -> list[Analysis]:
    """Analyse each configuration of a study, or say why that cannot be done."""
    study.use_defaults(1)  # later ones steer themselves
    with importing_from(study.folders), within(study.file), waiting("listing the solutions and their neighbours"):
        problems = [_analysable(configuration) for configuration in study.configurations]
        preflight.check(study.models, study.seed)
        preflight.calibrate(study.configurations)
        listings: dict[Model, enumeration.Listing] = {}
        found = []
        for configuration, problem in zip(study.configurations, problems, strict=True):
            settings, model = configuration.settings, configuration.model
            if model not in listings:
                with preflight.user_code(model):
                    listings[model] = enumeration.listing(
                        problem, model.landscapes[0], model.options, model.initial == "random"
                    )
            rule = model.functions.get("accept") or RULES[settings["accept"]]
            found.append(Analysis(configuration.id, settings, listings[model], temperatures(settings), rule))
    return found


def _analysable(configuration: Configuration) -> Problem:
    settings, problem = configuration.settings, configuration.model.problem
    if settings["algorithm"] != "ghc" or not isinstance(problem, Problem) or problem.noisy:
        raise InputError("analyze takes algorithm = 'ghc', on one problem whose cost is not noisy")
    if "budget" in settings:
        raise InputError("analyze needs K and N, and not a budget")
    if "fixed" in settings:
        raise InputError("analyze goes through the whole space, so it takes no `fixed`")
    if steering := steered_by(settings, problem):
        raise InputError(f"runs with {steering} adapt as they go, so analyze cannot work them out")
    is_own = "accept" in configuration.model.functions
    if not is_own and RULES[settings["accept"]].probability(settings, np.zeros(0), 1.0) is None:
        raise InputError(
            f"accept = {settings['accept']!r} has memory, so its runs are no Markov chain on the solutions"
        )
    if configuration.seconds or (settings["neighborhood"] == "sweep" and configuration.model.landscapes[0].in_order):
        raise InputError("analyze needs N and not seconds, and proposals that are drawn and do not sweep")
    if settings["K"] > MAX_K:
        raise InputError(f"analyze takes K up to {MAX_K:,}")
    enumeration.check_size(problem, configuration.model.options)
    return problem


def figures(analysis: Analysis) -> Row:
    """Return the main figures of an analysis, as one row of the printed table."""
    return {
        "solutions": len(analysis.costs),
        "optimum": float(analysis.costs[0]),
        "global_optima": len(analysis.G),
        "local_optima": len(analysis.L),
        "hills": len(analysis.H),
        "p_best_optimal": analysis.p_best_optimal,
        "expected_final_cost": analysis.expected_final_cost,
        "replications_99": analysis.replications_99,
        "reachable": analysis.reachable,
        "local_search_property": analysis.local_search_property,
        "necessary_trend": _trend([loop.necessary for loop in analysis.outer]),
        "sufficient_trend": _trend([loop.upper for loop in analysis.outer]),
    }


def _trend(values: list[float | None]) -> str | None:
    """Say whether a quantity falls, rises or stays level over the second half of the loops in which it is defined."""
    defined = [value for value in values if value is not None]
    if len(defined) < 2:
        return None
    middle, last = defined[(len(defined) - 1) // 2], defined[-1]
    return "falling" if last == 0 or last < 0.9 * middle else "rising" if 0.9 * last > middle else "level"


def figure(found: list[Analysis]) -> "Figure":
    """Draw the stationary mass on the local optima along the schedule, in the band of its bounds."""
    from ghc_ray.results.report.figures import drawing

    with drawing.styled():
        axes = drawing.new_axes("Mass on the local optima, with its bounds", xlabel="k", ylabel="local_mass")
        for analysis in found[: drawing.CURVES]:
            k, mass, lower, upper = np.array([(o.k, o.local_mass, o.lower, o.upper) for o in analysis.outer], float).T
            (line,) = axes.plot(k, mass, label=f"{analysis.config} ({printable(analysis.settings['accept'])})")
            axes.fill_between(k, lower, upper, color=line.get_color(), alpha=0.2, linewidth=0)
        axes.legend(frameon=False)
    return cast("Figure", axes.figure)


def findings(analysis: Analysis) -> Iterator[str]:
    """Yield sentences on whether the chain is reducible, and on the evidence that it converges."""
    found, loops = figures(analysis), analysis.outer
    if not found["reachable"]:
        yield "Proposals do not lead from every solution to every other."
    if not analysis.descends:
        yield "The rule sometimes refuses a better neighbour, so the theory of the macro chain does not apply."
        return
    if reducible := [loop.k for loop in loops if loop.reducible]:
        underflow = (
            analysis.settings["accept"] in ("annealing", "weibull")
            and loops[reducible[0] - 1].t > 0
            and found["reachable"]
        )
        yield (
            f"The chain is reducible in {len(reducible)} of {len(loops)} loops, first at k = {reducible[0]}"
            + (", because some ways uphill are impossible or less likely than 1e-308" if underflow else "")
            + ". Where its long run depends on the start, no local_mass is given."
        )
    if not analysis.has_macro:
        yield "There are too many optima for the macro matrix, so only the bounds are given."
    if not len(analysis.L):
        yield "Every local optimum is a global one."
    elif found["sufficient_trend"] == "falling":
        yield "The sufficient quantity, upper, is falling: evidence of convergence to a global optimum, not proof."
    elif found["necessary_trend"] in ("level", "rising"):
        yield "The necessary quantity is not falling: evidence against convergence to a global optimum, not proof."
    else:
        yield "This schedule gives no evidence on convergence either way."
