"""Reading a solution's integers as a person would. A legend is plain data, stored with the results."""

from collections.abc import Iterable
from typing import Any

Legend = dict[str, Any]


def decode(legend: Legend, solution: Iterable[int], member: str | None = None) -> Any:
    """Values by parameter name for a grid, names for named things, else the integers themselves."""
    x = [int(value) for value in solution]
    legend = legend.get("legends", {}).get(member, legend)  # a set's members may each have their own
    if "parameters" in legend:
        design = {name: values[i] for (name, values), i in zip(legend["parameters"].items(), x, strict=True)}
        if "processes" not in legend:
            return design
        on = [process for process in legend["processes"] if design.pop(process)]
        used = {name: value for name, value in design.items() if name.partition(".")[0] in on}
        return {"sequence": legend["joint"].join(on)} | used
    if "names" in legend:
        return [legend["names"][i] for i in x]
    return x
