"""problem = "rotor": its constants as params, and a design's costs as text and as a picture."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ghc_ray.built_in.kind import Kind, NewAxes
from ghc_ray.settings.choices import Choices
from ghc_ray.spaces.legend import Legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ghc_ray.problems.base import BaseProblem


class Rotors(Kind):
    """This is the kind "rotor"."""

    known_by = "problem"

    def build(self, choices: Choices) -> "BaseProblem":
        from ghc_ray.built_in.rotor.model import Rotor

        params = choices.take_params()
        return choices.shared.once(("rotor", json.dumps(params)), lambda: Rotor(params))

    def describe(self, legend: Legend, solution: list[int]) -> str | None:
        if "rotor" not in legend:
            return None
        from ghc_ray.built_in.rotor.model import Rotor
        from ghc_ray.built_in.rotor.sheet import sheet

        return sheet(Rotor(legend["rotor"]), solution)

    def draw(self, legend: Legend, row: Mapping[str, Any], new_axes: NewAxes) -> "Axes | None":
        if "rotor" not in legend:
            return None
        from ghc_ray.built_in.rotor.sheet import charges

        bill = charges(legend["rotor"], row["best_solution"])
        title = f"The best design: {row['best_member']}, ${row['best_cost']:,.2f}"
        axes, processes = (
            new_axes(title, 1 + 0.22 * len(bill), xlabel="dollars"),
            list(dict.fromkeys(p for p, _ in bill)),
        )
        colors = [f"C{processes.index(p)}" for p, _ in bill]
        bars = axes.barh([f"{p}: {term}" for p, term in bill], list(bill.values()), color=colors)
        axes.bar_label(bars, fmt="{:,.0f}", padding=2)
        axes.invert_yaxis()
        return axes
