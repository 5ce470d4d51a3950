"""problem = "qubo" and "maxcut", whose files look alike."""

from pathlib import Path
from typing import TYPE_CHECKING

from ghc_ray.problems.kind import FromFile
from ghc_ray.problems.text import Glance

if TYPE_CHECKING:
    from ghc_ray.problems.base import BaseProblem


class Qubos(FromFile):
    def read(self, path: Path) -> "BaseProblem":
        from ghc_ray.problems.qubo.problem import qubo_from_file

        return qubo_from_file(path)


class Cuts(FromFile):
    def read(self, path: Path) -> "BaseProblem":
        from ghc_ray.problems.qubo.problem import max_cut_from_file

        return max_cut_from_file(path)

    def recognises(self, file: Glance) -> bool:
        first, *rest = file.numbers
        if len(first) != 2 or not {len(row) for row in rest} <= {3} or not (rest or first[1] == "0"):
            return False
        n = int(first[0]) if first[0].isdigit() else 0
        return first[1] == str(len(rest)) or 3 * len(rest) != 2 * n * n  # else it may be two matrices
