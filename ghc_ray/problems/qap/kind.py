"""problem = "qap", and its files."""

from pathlib import Path
from typing import TYPE_CHECKING

from ghc_ray.problems.kind import FromFile
from ghc_ray.problems.text import Glance

if TYPE_CHECKING:
    from ghc_ray.problems.base import BaseProblem


class Assignments(FromFile):
    def read(self, path: Path) -> "BaseProblem":
        from ghc_ray.problems.qap.problem import from_file

        return from_file(path)

    def recognises(self, file: Glance) -> bool:
        return file.numbers[0][0].isdigit()

    def solution_text(self, problem: object, instance: Path, solution: list[int], cost: float) -> str:
        """Format a solution as a QAPLIB .sln file, which counts from 1."""
        return f"{len(solution)} {cost:.17g}\n{' '.join(str(i + 1) for i in solution)}\n"
