"""problem = "qubo" and "maxcut", whose files look alike."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ghc_ray.built_in.kind import FromFile
from ghc_ray.built_in.qubo import files
from ghc_ray.built_in.qubo.entries import CONVENTIONS, as_graph, from_python
from ghc_ray.common.arrays import Array
from ghc_ray.errors import either
from ghc_ray.readers.glance import Evidence, Glance
from ghc_ray.settings.setting import Setting, count, one_of, real

if TYPE_CHECKING:
    from ghc_ray.built_in.qubo.problem import Qubo
    from ghc_ray.problems.base import BaseProblem


class Qubos(FromFile):
    """This is the kind "qubo"."""

    settings: ClassVar[Mapping[str, Setting]] = {
        **FromFile.settings,
        "convention": Setting(one_of(*CONVENTIONS), either(CONVENTIONS), "text", CONVENTIONS, neutral="qubo"),
        "offset": Setting(real(), "a finite number", "float", neutral=0.0),
        "instance_number": count(1, 10**6),
    }
    options = ("convention", "offset", "instance_number")

    def read(self, path: Path, **options: Any) -> "BaseProblem":
        from ghc_ray.built_in.qubo.problem import qubo_from_file

        return qubo_from_file(path, **options)

    def take(self, data: Any, **options: Any) -> "BaseProblem":
        from ghc_ray.built_in.qubo.problem import qubo_of

        return qubo_of(from_python(data), options.get("convention"), options.get("offset", 0.0))

    def recognises(self, file: Glance) -> Evidence:
        if files.is_declared(file):
            return Evidence.DECLARED
        if not file.has_only_numbers:
            return Evidence.NONE
        if (matrix := files.counted_matrix(file)) is not None:
            return _as_a_counted_matrix(matrix, ".mat" in file.suffixes)
        widths, values = file.numbers.widths, file.numbers.values
        if len(widths) > 2 and (widths == len(widths)).all():  # distances have one value all along the diagonal
            return Evidence.FITS if np.ptp(values[:: len(widths) + 1]) or values.min() < 0 else Evidence.NONE
        if len(widths) > 2 and widths[:3].tolist() == [1, 2, 3] and widths.max() == 3:
            return Evidence.FITS if values[0] == (widths == 2).sum() and values[1] > 0 else Evidence.NONE
        if (widths == 3).all() and _has_loops(values) and (values[0::3] <= values[1::3]).all():
            return Evidence.FITS if values[0] == 0 and not (values.reshape(-1, 3)[:, :2] % 1).any() else Evidence.NONE
        return _as_a_list(file) if _as_a_list(file) and _has_loops(values[2:]) else Evidence.NONE

    def solution_text(self, problem: "Qubo", instance: Path, solution: list[int], cost: float) -> str:
        return "".join(f"{2 * bit - 1 if problem.is_ising else bit}\n" for bit in solution)


class Cuts(FromFile):
    """This is the kind "maxcut"."""

    def read(self, path: Path, **options: Any) -> "BaseProblem":
        from ghc_ray.built_in.qubo.problem import max_cut_from_file

        return max_cut_from_file(path)

    def take(self, data: Any, **options: Any) -> "BaseProblem":
        from ghc_ray.built_in.qubo.problem import cut_of

        return cut_of(as_graph(from_python(data)))

    def recognises(self, file: Glance) -> Evidence:
        if files.is_matrix_market(file):  # without a diagonal, it may as well be a graph
            entries = files.read(file, None)
            return Evidence.NONE if entries.w[entries.i == entries.j].any() else Evidence.DECLARED
        evidence = _as_a_list(file)
        return evidence if evidence and not _has_loops(file.numbers.values[2:]) else Evidence.NONE


def _as_a_counted_matrix(matrix: Array, has_suffix: bool) -> Evidence:
    """Tell a QUBO from distances, which have the same layout. Those may mark missing roads by one negative value."""
    is_uneven, is_signed = np.ptp(matrix.diagonal()) > 0, len(np.unique(matrix[matrix < 0])) > 1
    is_symmetric = np.array_equal(matrix, matrix.T)
    if has_suffix and is_symmetric and (is_uneven or is_signed):
        return Evidence.DECLARED
    is_half = not np.tril(matrix, -1).any() or not np.triu(matrix, 1).any()
    may_be = is_signed or (is_uneven and (is_symmetric or is_half)) or (has_suffix and (is_uneven or matrix.min() < 0))
    return Evidence.FITS if may_be else Evidence.NONE


def _as_a_list(file: Glance) -> Evidence:
    """Say how well the file fits a line `n m` followed by m lines `i j w`."""
    if not file.has_only_numbers or (widths := file.numbers.widths)[0] != 2:
        return Evidence.NONE
    if file.is_a_list_of_edges:
        return Evidence.FITS
    return Evidence.RESEMBLES if 2 * (widths == 3).sum() > len(widths) else Evidence.NONE


def _has_loops(triples: Array) -> bool:
    """Tell whether an entry joins a node to itself. A QUBO has its linear terms there, and a graph has none."""
    return len(triples) % 3 == 0 and bool((triples[0::3] == triples[1::3]).any())
