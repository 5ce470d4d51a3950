"""problem = "tsp" and "mtsp": their settings, their files and their picture."""

import csv
import io
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from ghc_ray.built_in.kind import FromFile, Kind, NewAxes
from ghc_ray.built_in.tsp.legs import leg_lines
from ghc_ray.common.plain_text import no_formula, shortened
from ghc_ray.common.same import Same
from ghc_ray.errors import InputError
from ghc_ray.readers.glance import Evidence, Glance
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import FLAG, MAX_SIZE, SEED, TEXT, Setting, count, integer, list_of
from ghc_ray.spaces.legend import Legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ghc_ray.built_in.tsp.problem import Tsp
    from ghc_ray.built_in.tsp.route import Route
    from ghc_ray.problems.base import BaseProblem


_PLACE = Setting(integer(0, MAX_SIZE) | TEXT, "a place's name, its number from 0, or 'any'", "text")
_CITIES = {**FromFile.settings, "cities": count(1, MAX_SIZE, replaces=["instance"]), "instance_seed": SEED}
_ROUTING = {
    "start": replace(_PLACE, also_called=("depot", "origin")),
    "end": _PLACE,
    "tidy": replace(FLAG, neutral=False),
}


class Tours(FromFile):
    """This is the kind "tsp": a round trip or a path through all the places of an instance."""

    settings: ClassVar[Mapping[str, Setting]] = _CITIES | _ROUTING
    for_solving: ClassVar[Mapping[str, object]] = {"initial": "nearest", "tidy": True}
    advice = "give a file, or a number of cities to generate"

    def read(self, path: Path, **options: Any) -> "Tsp":
        from ghc_ray.built_in.tsp.problem import from_file

        return from_file(path)

    def take(self, data: Any, **options: Any) -> "Tsp":
        from ghc_ray.built_in.tsp.files.instances import from_python
        from ghc_ray.built_in.tsp.problem import of_instance

        return of_instance(from_python(data))

    def build(self, choices: Choices) -> "BaseProblem":
        from ghc_ray.built_in.tsp.route import Route

        whole = self.whole(choices)
        start, end, tidy = (choices.take(name) if name in choices.given else None for name in _ROUTING)
        if start is None and end is None and not tidy and whole.no_road == math.inf:
            return whole
        return choices.shared.once((Same(whole), start, end, tidy), lambda: Route(whole, start, end, tidy is not False))

    def whole(self, choices: Choices) -> "Tsp":
        """Return the plain round trip through all cities, before any start or end is applied."""
        from ghc_ray.built_in.tsp.problem import generated

        if "cities" not in choices.given:
            return cast("Tsp", super().build(choices))
        if "instance" in choices.given:
            raise InputError("give either instance (a file) or cities (a number to generate), not both")
        size = choices.take("cities"), choices.take("instance_seed", 0)
        return choices.shared.once(("tsp", size), lambda: generated(*size))

    def recognises(self, file: Glance) -> Evidence:
        from ghc_ray.built_in.tsp.files.instances import evidence

        return evidence(file)

    def solution_text(self, problem: "Route", instance: Path, solution: list[int], cost: float) -> str:
        """Return a TSPLIB tour, which counts from 1; or for a table, the places in their order with the leg to the
        next.
        """
        whole, legs = problem.whole, [*problem.legs(np.array([solution]))[0], 0]
        if (columns := whole.columns) is None:
            name = "".join(filter(str.isprintable, instance.stem))
            head = f"NAME : {name}.tour\nCOMMENT : Length {cost:.17g}\nTYPE : TOUR\nDIMENSION : {len(solution)}\n"
            return head + "TOUR_SECTION\n" + "".join(f"{i + 1}\n" for i in solution) + "-1\nEOF\n"
        table = {name: column[solution].tolist() for name, column in columns.items()} | {"leg": legs[: len(solution)]}
        names = (no_formula(whole.names[i]) if whole.names else i for i in solution)
        rows = zip(names, *([f"{value:.15g}" for value in column] for column in table.values()), strict=True)
        csv.writer(output := io.StringIO(), lineterminator="\n").writerows([["name", *table], *rows])
        return output.getvalue()

    def listing(self, problem: "Route", solution: list[int]) -> str:
        names = problem.whole.names
        return (
            "\n".join(leg_lines([names[i] for i in solution], problem.legs(np.array([solution]))[0])) if names else ""
        )

    def draw(self, legend: Legend, row: Mapping[str, Any], new_axes: NewAxes) -> "Axes | None":
        if "places" not in legend:
            return None
        places, tour = (
            np.array(legend["places"]),
            row["best_solution"] + row["best_solution"][: not legend.get("is_open")],
        )
        member = f", in member {row['best_member']}" * bool(row["best_member"])
        axes = new_axes(f"The best tour: {row['best_cost']:,.8g}{member}", 5, 6, aspect="equal")
        axes.plot(*places[tour].T, linewidth=1 if len(places) < 2000 else 0.4)
        if len(places) <= 500:
            axes.scatter(places[:, 0], places[:, 1], s=9, color="black", zorder=3)
        for name, place in zip(legend.get("names", []) if len(places) <= 40 else [], places, strict=False):
            axes.annotate(shortened(str(name)), place, xytext=(4, 3), textcoords="offset points", fontsize=8)
        return axes


class SubsetTours(Kind):
    """This is the kind "mtsp": a set of problems, each the tour through a subset of one instance's cities."""

    settings: ClassVar[Mapping[str, Setting]] = {
        **_CITIES,
        "subsets": Setting(
            integer(1, 1000) | list_of(list_of(integer(0, MAX_SIZE))),
            "lists of city indices, or how many subsets to draw, up to 1,000",
            "int",
            takes_lists=True,
        ),
        "subset_size": count(1, MAX_SIZE),
    }

    def build(self, choices: Choices) -> "BaseProblem":
        from ghc_ray.built_in.tsp.subsets import Mtsp, drawn

        whole, once = Tours().whole(choices), choices.shared.once
        if whole.no_road < math.inf:
            raise InputError("problem = 'mtsp' needs a distance between every two cities, and some are missing")
        subsets = choices.need("subsets", "give lists of city indices, or how many subsets to draw")
        if not isinstance(subsets, int):
            return once((Same(whole), repr(subsets)), lambda: Mtsp(whole, subsets))
        size = choices.need("subset_size", "give the number of cities in each subset that is drawn")
        draw = whole.size, subsets, size, choices.take("instance_seed", 0)
        return once((Same(whole), draw), lambda: Mtsp(whole, drawn(*draw)))
