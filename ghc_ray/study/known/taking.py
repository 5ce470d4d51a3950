"""Turning known rows into calls that a search need not make."""

import ast
import contextlib
import json
import math
from collections import Counter
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.common.plain_text import counted, note
from ghc_ray.common.same import Same
from ghc_ray.errors import InputError, shown, warn, within
from ghc_ray.problems.base import BaseProblem
from ghc_ray.problems.outputs import as_json
from ghc_ray.problems.problem import Problem
from ghc_ray.problems.usercode.fingerprint import fingerprint
from ghc_ray.results.tables import Row
from ghc_ray.search.algorithm import Algorithm
from ghc_ray.search.metering.call import COST, Answer, Call, Known, Request
from ghc_ray.search.metering.settings import forgives
from ghc_ray.settings.choices import Choices
from ghc_ray.spaces.legend import Legend, from_row
from ghc_ray.spaces.ranges import Range, from_stored, is_number
from ghc_ray.study.catalog import Catalog
from ghc_ray.study.known.rows import BOOKKEEPING, ENTRIES, rows_of

FARTHEST = 0.25  # beyond a parameter's values, as a share of their extent, that a row still says something about


def take_known(choices: Choices, algorithm: Algorithm, problem: BaseProblem, catalog: Catalog) -> list[Known]:
    """Take the setting `known`, and return its usable rows as calls that have already been answered."""
    if "known" not in choices.given:
        return []
    if not (algorithm.takes_known and isinstance(problem, Problem)):
        raise InputError("known is for the guided search, so it needs `budget`; to start from a design, use `initial`")
    given, sequence = choices.given["known"], choices.settings.get("sequence")
    if "fixed" in choices.given and "parameters" not in problem.legend:
        raise InputError("known can go with fixed only on a Grid or on Sequences")

    def read() -> tuple[list[Known], str]:
        with within(f"known = {shown(given)}" if isinstance(given, str) else "known"):
            found = _usable(rows_of(given, problem, catalog), problem, sequence, forgives(choices.settings))
        told = [(call.request.solution, call.answer.goals(problem.goals), *call.answer[:3:2]) for call, _ in found]
        return found, fingerprint(json.dumps([told, [each.shifts for each in found]]))

    key = Same(problem), "known", given if isinstance(given, str) else Same(given), sequence, forgives(choices.settings)
    found, choices.digests["known"] = catalog.once(key, read)
    choices.settings["known"] = given if isinstance(given, str) else f"<{counted(len(given), 'row')}>"
    return found


def _usable(rows: list[Row], problem: Problem, sequence: str | None, keeps_failures: bool) -> list[Known]:
    found, faults, legend = dict[object, Known](), list[str](), problem.legend
    for number, row in enumerate(rows, 1):
        try:
            solution, shifts = _placed(row, problem, legend, sequence)
            answer = _answer(row, problem, solution, keeps_failures)
        except InputError as error:
            faults.append(f"row {number:,}: {error}")
            continue
        # Under noise, each row of a design is another draw.
        key = number if problem.noisy else (*solution, *shifts)
        found[key] = Known(Call(Request(0, solution, 0), answer), shifts)
    if not rows:
        warn("known has no rows")
    if faults and not found:
        raise InputError(f"no row can be used; {faults[0]}")
    if faults:
        warn(f"known: {counted(len(faults), 'row')} of {len(rows):,} cannot be used. The first is {faults[0]}")
    if off := Counter(bool(each.shifts) for each in found.values())[True]:
        note(f"known: {counted(off, 'row')} off the grid will guide the search, but cannot be its answer")
    return list(found.values())


def _placed(row: Row, problem: Problem, legend: Legend, sequence: str | None) -> tuple[list[int], list[float]]:
    """Return the nearest solution, and if the design is off the grid, by how many steps in each place."""
    design: Any = from_row(legend, {name: _restored(cell) for name, cell in row.items() if name.startswith("design.")})
    if "parameters" not in legend:
        return problem.encode(design), []
    if sequence and design.get("sequence", sequence) != sequence:
        raise InputError(f"it is not on the sequence {sequence!r}")
    try:
        solution, shifts = problem.encode(design), list[float]()
    except InputError:
        given, solution, _ = problem._mend(design)
        each = zip(legend["parameters"].items(), given, solution, strict=True)
        shifts = [_shift(from_stored(own), i, design.get(name)) if g is None else 0.0 for (name, own), g, i in each]
        if any(map(math.isnan, shifts)):
            raise
    pins = problem._pins
    if (np.array(solution)[pins.places] != pins.values).any() or (shifts and np.array(shifts)[pins.places].any()):
        raise InputError("it differs from `initial` in what is fixed")
    return solution, shifts


def _shift(values: Any, nearest: int, wanted: Any) -> float:
    """Return the distance in steps from the nearest value to the wanted one, or NaN if a model could not place it."""
    if not is_number(wanted):
        return math.nan
    if isinstance(values, Range):
        place, start, last = values._place_of(wanted), nearest, len(values) - 1
    elif len(values) > 2 and all(map(is_number, values)):
        ordered: Array = np.sort(values)
        start, last = int(np.searchsorted(ordered, values[nearest])), len(values) - 1
        below = int(np.clip(np.searchsorted(ordered, wanted) - 1, 0, last - 1))
        place = below + (wanted - ordered[below]) / (ordered[below + 1] - ordered[below])
    else:
        return math.nan
    lowest = -min(FARTHEST * last, getattr(values, "_steps_below", 0) / 2 or math.inf)
    return float(place - start) if lowest <= place <= (1 + FARTHEST) * last else math.nan


def _answer(row: Row, problem: Problem, solution: list[int], keeps_failures: bool) -> Answer:
    cost: Any = row.get(COST, row.get(problem.goals[0]) if problem.goals else None)
    if cost == math.inf or (cost is None and row.get("error") and keeps_failures):
        return Answer(math.inf, 0.0, [0.0] * problem.entries)
    for name, cell in ({COST: cost} | {name: row[name] for name in problem.goals if name != COST}).items():
        if not is_number(cell) or cell == -math.inf:
            raise InputError(f"it has no {name}" if cell is None else f"{name} = {shown(cell)} is no number")
    others = (name for name in row if name not in (COST, *BOOKKEEPING) and not name.startswith("design."))
    outputs = {name: as_json(_restored(row[name])) for name in others if row[name] is not None}
    is_simulated = bool(problem.reported_constraints)
    entries = row[ENTRIES] if row.get(ENTRIES) and not is_simulated else problem.entries_at(solution, outputs)
    return Answer(float(cost), 0.0, entries, outputs)


def _restored(cell: object) -> object:
    """Turn text back into the list or dict that was written to the file, and leave any other cell as it is."""
    with contextlib.suppress(ValueError, SyntaxError, RecursionError):
        return ast.literal_eval(cell) if isinstance(cell, str) and cell.startswith(("[", "{")) else cell
    return cell
