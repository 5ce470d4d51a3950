"""The settings of ordinal hill climbing."""

from ghc_ray.compiled.fusing import Function
from ghc_ray.errors import InputError, shown
from ghc_ray.problems.base import Subject
from ghc_ray.problems.problem import Problem
from ghc_ray.search.ohc.breeding import FILLS
from ghc_ray.settings.choices import Choices
from ghc_ray.study.catalog import Catalog
from ghc_ray.study.settings import KEEPS

MAX_ENTRIES = 2**28  # of one run's designs together


def resolve(choices: Choices, problem: Subject, catalog: Catalog) -> dict[str, Function]:
    if not isinstance(problem, Problem):
        raise InputError("algorithm = 'ohc' needs one problem, and this is a set; use 'sghc' or 'ghc'")
    functions = {}
    choices.take("K", 100)
    M, islands = choices.take("M", 50), choices.take("islands", 1)
    if M * islands * problem.size > MAX_ENTRIES:
        raise InputError(
            f"M x islands x the solution's size is {M * islands * problem.size:,}; the limit is {MAX_ENTRIES:,}"
        )
    keep, fill = choices.take("keep", "uniform"), choices.take("fill", "neighbor")
    if isinstance(keep, int | list):
        if keep > M if isinstance(keep, int) else len(keep) != M or abs(sum(keep) - 1) > 1e-5:
            raise InputError(
                f"keep = {shown(keep)}: expected a number from 1 to M = {M}, or {M} probabilities that sum to 1"
            )
    elif keep not in KEEPS:
        functions["keep"] = catalog.function("keep", "k, M, random", choices)
    if fill not in FILLS:
        functions["fill"] = catalog.function("fill", "y, kept, random", choices)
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
    return functions
