"""problem = "tsp" and "mtsp": their settings, their files and their picture."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ghc_ray.errors import InputError
from ghc_ray.plain_text import no_formula, shortened
from ghc_ray.problems.kind import FromFile, Kind, NewAxes
from ghc_ray.problems.text import Glance
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import MAX_SIZE, SEED, Setting, count, integer, list_of
from ghc_ray.spaces.legend import Legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ghc_ray.problems.base import BaseProblem
    from ghc_ray.problems.tsp.problem import Tsp


class Tours(FromFile):
    settings: ClassVar[Mapping[str, Setting]] = {
        **FromFile.settings,
        "cities": count(1, MAX_SIZE, replaces=["instance"]),
        "instance_seed": SEED,
    }
    for_solving: ClassVar[Mapping[str, object]] = {"initial": "nearest"}
    advice = "give a file, or a number of cities to generate"

    def read(self, path: Path) -> "Tsp":
        from ghc_ray.problems.tsp.problem import from_file

        return from_file(path)

    def build(self, choices: Choices) -> "BaseProblem":
        from ghc_ray.problems.tsp.problem import generated

        if "cities" not in choices.given:
            return super().build(choices)
        if "instance" in choices.given:
            raise InputError("give either instance (a file) or cities (a number to generate), not both")
        size = choices.take("cities"), choices.take("instance_seed", 0)
        return choices.shared.once(("tsp", size), lambda: generated(*size))

    def recognises(self, file: Glance) -> bool:
        from ghc_ray.problems.tsp.tsplib import is_tsplib

        if {".tsp", ".atsp", ".csv", ".tsv"} & file.suffixes or is_tsplib(file.path):
            return True
        if any({"x", "y"} <= (words := {word.lower() for word in row}) or {"lat", "lon"} <= words for row in file.head):
            return True
        first, *rest = file.numbers
        return len(first) == 2 and {len(row) for row in rest} == {2} and (first[0], len(rest)) != ("2", 4)

    def solution_text(self, problem: "Tsp", instance: Path, solution: list[int], cost: float) -> str:
        """Format a tour as a TSPLIB file, which counts from 1, or for a spreadsheet as its points in tour order."""
        if problem.columns is None:
            name = "".join(filter(str.isprintable, instance.stem))
            head = f"NAME : {name}.tour\nCOMMENT : Length {cost:.17g}\nTYPE : TOUR\nDIMENSION : {len(solution)}\n"
            return head + "TOUR_SECTION\n" + "".join(f"{i + 1}\n" for i in solution) + "-1\nEOF\n"
        names, output = problem.names or [str(i) for i in range(problem.size)], io.StringIO()
        rows = ([no_formula(names[i]), *(f"{column[i]:.15g}" for column in problem.columns.values())] for i in solution)
        csv.writer(output, lineterminator="\n").writerows([["name", *problem.columns], *rows])
        return output.getvalue()

    def draw(self, legend: Legend, row: Mapping[str, Any], new_axes: NewAxes) -> "Axes | None":
        if "places" not in legend:
            return None
        places, tour = np.array(legend["places"]), [*row["best_solution"], row["best_solution"][0]]
        member = f", in member {row['best_member']}" * bool(row["best_member"])
        axes = new_axes(f"The best tour: {row['best_cost']:,.8g}{member}", 5, 6, aspect="equal")
        axes.plot(*places[tour].T, linewidth=1 if len(places) < 2000 else 0.4)
        if len(places) <= 500:
            axes.scatter(places[:, 0], places[:, 1], s=9, color="black", zorder=3)
        for name, place in zip(legend.get("names", []) if len(places) <= 40 else [], places, strict=False):
            axes.annotate(shortened(name), place, xytext=(4, 3), textcoords="offset points", fontsize=8)
        return axes


class SubsetTours(Kind):
    """A set of problems: the tours through subsets of one instance's cities."""

    settings: ClassVar[Mapping[str, Setting]] = {
        **Tours.settings,
        "subsets": Setting(
            integer(1, 1000) | list_of(list_of(integer(0, MAX_SIZE))),
            "lists of city indices, or how many subsets to draw, up to 1,000",
            "int",
            takes_lists=True,
        ),
        "subset_size": count(1, MAX_SIZE),
    }

    def build(self, choices: Choices) -> "BaseProblem":
        from ghc_ray.problems.tsp.problem import Tsp
        from ghc_ray.problems.tsp.subsets import Mtsp, drawn

        whole, once = Tours().build(choices), choices.shared.once
        assert isinstance(whole, Tsp)
        subsets = choices.need("subsets", "give lists of city indices, or how many subsets to draw")
        if not isinstance(subsets, int):
            return once((id(whole), repr(subsets)), lambda: Mtsp(whole, subsets))
        size = choices.need("subset_size", "give the number of cities in each subset that is drawn")
        draw = whole.size, subsets, size, choices.take("instance_seed", 0)
        return once((id(whole), draw), lambda: Mtsp(whole, drawn(*draw)))
