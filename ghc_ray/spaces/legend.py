"""Reading a solution's integers as a person would. A legend is plain data, stored with the results."""

from collections.abc import Iterable
from typing import Any

Legend = dict[str, Any]


def decode(legend: Legend, solution: Iterable[int]) -> Any:
    """Values by parameter name for a grid, names for named things, else the integers themselves."""
    x = [int(value) for value in solution]
    if "parameters" in legend:
        return {name: values[i] for (name, values), i in zip(legend["parameters"].items(), x, strict=True)}
    if "names" in legend:
        return [legend["names"][i] for i in x]
    return x
