"""problem = "qap", and its files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ghc_ray.built_in.kind import FromFile
from ghc_ray.readers.glance import Evidence, Glance
from ghc_ray.readers.held import as_floats

if TYPE_CHECKING:
    from ghc_ray.problems.base import BaseProblem


class Assignments(FromFile):
    """This is the kind "qap", whose files are QAPLIB's."""

    def read(self, path: Path, **options: Any) -> "BaseProblem":
        from ghc_ray.built_in.qap.problem import from_file

        return from_file(path)

    def take(self, data: Any, **options: Any) -> "BaseProblem":
        from ghc_ray.built_in.qap.problem import from_matrices

        return from_matrices(as_floats(data))

    def recognises(self, file: Glance) -> Evidence:
        if not file.has_only_numbers:
            return Evidence.NONE
        n, count, first = float(file.numbers.values[0]), len(file.numbers.values), file.numbers.widths[0]
        if not 1 <= n <= count or n % 1:
            return Evidence.NONE
        if file.is_a_list_of_edges:
            return Evidence.NONE
        if count - 2 * n * n == first <= 3 or (count - 2 * n * n == 1 and first != 2):
            return Evidence.FITS
        return Evidence.RESEMBLES if first < 3 and abs(count - 2 * n * n) <= max(3, n) else Evidence.NONE

    def solution_text(self, problem: object, instance: Path, solution: list[int], cost: float) -> str:
        """Format a solution as a QAPLIB .sln file, which counts from 1."""
        return f"{len(solution)} {cost:.17g}\n{' '.join(str(i + 1) for i in solution)}\n"
