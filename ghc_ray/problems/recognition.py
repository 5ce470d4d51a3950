"""Telling an instance's format from its content, and writing a solution in that format's convention."""

import csv
import io
from pathlib import Path

from ghc_ray.errors import InputError, within
from ghc_ray.problems import text
from ghc_ray.problems.problem import Problem
from ghc_ray.problems.qap.problem import Qap
from ghc_ray.problems.tsp import tsplib
from ghc_ray.problems.tsp.problem import Tsp


def kind_of(path: Path) -> str:
    """ "tsp", "qap" or "maxcut"."""
    with within(path):
        if {".tsp", ".atsp", ".csv", ".tsv"} & {suffix.lower() for suffix in path.suffixes} or tsplib.is_tsplib(path):
            return "tsp"
        rows = [text.words(line) for _, line in text.lines(path)]
        if any({"x", "y"} <= (words := {word.lower() for word in row}) or {"lat", "lon"} <= words for row in rows[:20]):
            return "tsp"
        first, *rest = (text.words(line) for _, line in text.numeric_lines(path))
        if len(first) == 2 and {len(row) for row in rest} <= {3} and (rest or first[1] == "0"):
            n = int(first[0]) if first[0].isdigit() else 0
            if first[1] == str(len(rest)) or 3 * len(rest) != 2 * n * n:
                return "maxcut"
        if len(first) == 2 and {len(row) for row in rest} == {2} and (first[0], len(rest)) != ("2", 4):
            return "tsp"
        if first[0].isdigit():
            return "qap"
        raise InputError("this is no TSPLIB, QAPLIB or Gset file, and no table of points")


def solution_text(problem: Problem, path: Path, solution: list[int], cost: float) -> str:
    """TSPLIB and QAPLIB count from 1."""
    if isinstance(problem, Qap):
        return f"{len(solution)} {cost:.17g}\n{' '.join(str(i + 1) for i in solution)}\n"
    if not isinstance(problem, Tsp):
        return "".join(f"{bit}\n" for bit in solution)
    if problem.columns is None:
        head = f"COMMENT : Length {cost:.17g}\nTYPE : TOUR\nDIMENSION : {len(solution)}\nTOUR_SECTION\n"
        return (
            f"NAME : {''.join(filter(str.isprintable, path.stem))}.tour\n{head}"
            + "".join(f"{i + 1}\n" for i in solution)
            + "-1\nEOF\n"
        )
    names = problem.names or [str(i) for i in range(problem.size)]
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(["name", *problem.columns])
    for i in solution:  # a spreadsheet would run some names as formulas
        name = "'" * names[i].lstrip().startswith(("=", "+", "-", "@")) + names[i]
        writer.writerow([name, *(f"{column[i]:.15g}" for column in problem.columns.values())])
    return output.getvalue()
