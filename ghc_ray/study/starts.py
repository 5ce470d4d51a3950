"""The settings `initial` and `fixed`: the solutions to start from, and what must stay as it is in them."""

import contextlib
import json
import math
import os
from pathlib import Path
from typing import Any, TypeVar

from ghc_ray.common.plain_text import note
from ghc_ray.common.same import Same
from ghc_ray.errors import InputError, either, shown, warn, within
from ghc_ray.problems.base import BaseProblem
from ghc_ray.problems.usercode.fingerprint import fingerprint
from ghc_ray.search.algorithm import Algorithm
from ghc_ray.search.metering.settings import is_metered
from ghc_ray.settings.choices import Choices
from ghc_ray.spaces.legend import ROW_LABEL, by_parameter, from_row, storable
from ghc_ray.spaces.space import Mended
from ghc_ray.study.catalog import Catalog

P = TypeVar("P", bound=BaseProblem)
NAMED = 3  # of the things that were filled in


def take_initial(choices: Choices, algorithm: Algorithm, problem: BaseProblem, catalog: Catalog) -> list[Mended]:
    """Take the setting `initial`, and return the solutions that it gives. There are none if it names a construction."""
    initial = choices.take("initial", "random")
    if initial in problem.constructions:
        return []

    def read() -> list[Mended]:
        if is_metered(choices.given):
            _warn_of_unused_results(initial, problem)
        found = _solutions(initial, problem, catalog)
        if filled := found[0].filled:
            more = f" and {len(filled) - NAMED:,} more" * (len(filled) > NAMED)
            separator = "; " if any(", " in name for name in filled[:NAMED]) else ", "  # as in a cell's name
            note(f"initial is partial or out of date; filled in {separator.join(filled[:NAMED])}{more}")
        return found

    starts = catalog.once((Same(problem), "initial", repr(initial)), read)
    if len(starts) > 1 and not algorithm.takes_several_starts:
        raise InputError(f"initial has {len(starts):,} designs, and only the search within a `budget` takes several")
    if len(starts) > choices.given.get("budget", math.inf):
        raise InputError(f"initial has {len(starts):,} designs, which is more than the budget")
    solutions = [start.solution for start in starts]
    choices.settings["initial"] = storable(initial)
    choices.digests["initial"] = fingerprint(json.dumps(solutions if len(solutions) > 1 else solutions[0]))
    return starts


def take_fixed(choices: Choices, problem: P, starts: list[Mended], catalog: Catalog) -> tuple[P, list[list[int]]]:
    """Take the setting `fixed`. Return the problem that it leaves, and the starts as that problem holds them."""
    if "fixed" not in choices.given:
        return problem, [start.solution for start in starts]
    if not starts:
        raise InputError("fixed says what stays as it is in `initial`, so that must give a solution")
    if choices.given.get("N") == "macro":
        raise InputError("N = 'macro' cannot go with fixed")

    def narrow() -> tuple[P, list[list[int]], str]:
        with within(f"fixed = {shown(fixed)}"):
            problems, solutions = zip(*(problem.with_fixed(start, fixed) for start in starts), strict=True)
        first, *others = ([part.tolist() for part in each._pins] for each in problems)
        if any(pins != first for pins in others):
            raise InputError("the designs of `initial` differ in what is fixed")
        return problems[0], list(solutions), fingerprint(json.dumps(first))

    fixed = choices.take("fixed")
    key = Same(problem), "fixed", repr((choices.given["initial"], fixed))
    left, solutions, choices.digests["fixed"] = catalog.once(key, narrow)
    choices.settings["fixed"] = storable(fixed)
    return left, solutions


def _solutions(initial: Any, problem: BaseProblem, catalog: Catalog) -> list[Mended]:
    """Read the value of `initial`.

    One solution may be partial. Those in a built-in problem's file or in a table of several must be whole.
    """
    text = shown(initial)
    with within(f"initial = {text}" if len(text) <= 100 and ROW_LABEL not in text else "initial"):
        if isinstance(initial, str):
            if not os.path.isfile(path := catalog.source.locate("initial", initial)):
                raise InputError(f"expected {either(problem.constructions)}, a solution, or a file that exists")
            if path.suffix.lower() == ".json" and not problem.is_tuned:
                return [problem._mend(_from_json(path))]
            return [_whole(problem.read_solution(path), problem)]
        if isinstance(initial, dict) and {"config", "replication"} <= initial.keys():
            return [problem._mend(from_row(problem.legend, initial))]
        try:
            return [problem._mend(initial)]
        except InputError:
            if not _may_be_several(initial, problem):
                raise
    solutions = []
    for number, each in enumerate(initial, 1):
        with within(f"initial, design {number}"):
            solutions.append(_whole(from_row(problem.legend, each) if isinstance(each, dict) else each, problem))
    return solutions


def _from_json(path: Path) -> object:
    try:
        return json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"the file is not valid JSON ({error})") from None


def _whole(solution: object, problem: BaseProblem) -> Mended:
    return Mended.whole(problem.encode(solution))


def _may_be_several(initial: object, problem: BaseProblem) -> bool:
    """Tell whether `initial` may be a list of solutions.

    One solution of lists or of a table is a list of lists itself, so several lie one level deeper.
    """
    if not (isinstance(initial, list) and initial and all(isinstance(each, list | dict) for each in initial)):
        return False
    first = initial[0]
    if not problem.legend.keys() & {"lists", "table"}:
        return True
    parts = first.values() if isinstance(first, dict) else first
    return (isinstance(first, dict) and "config" in first) or any(isinstance(part, list | dict) for part in parts)


def _warn_of_unused_results(initial: object, problem: BaseProblem) -> None:
    """Warn if the starts come with their costs, since the user may think that those calls are saved."""
    row = initial[0] if isinstance(initial, list) and initial else initial
    if not isinstance(row, dict) or (row is initial and "config" not in row):
        return
    with contextlib.suppress(InputError):  # reading the designs will report it
        design = by_parameter(problem.legend, problem.encode(from_row(problem.legend, row)))
        others = [name for name in row if name not in (*design, ROW_LABEL) and isinstance(row[name], int | float)]
        if results := [name for name in others if "config" not in row or name in ("cost", "best_cost")]:
            warn(
                f"initial gives only designs, and each is called again; it does not use the column {either(results)}. "
                "To hand in results that are already paid for, give the table as `known`."
            )
