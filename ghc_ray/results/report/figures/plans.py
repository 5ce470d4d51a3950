"""Pictures of lists and tables. No coordinates are known, so a list is drawn as a row of its items."""

import math
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.patches import Patch

from ghc_ray.common.plain_text import shortened
from ghc_ray.results.report.designs import labelled
from ghc_ray.results.report.figures.drawing import BLUE, new_axes
from ghc_ray.spaces.legend import Legend, as_key, decode

MOST_LABELS = 40  # along an axis
LETTERS = 150  # that fit across the figure, in the font of a cell
COLOURS = ["#eef1f4", *matplotlib.color_sequences["tab20"][::2], *matplotlib.color_sequences["tab20"][1::2]]


def draw_plan(title: str, legend: Legend, solution: Sequence[int]) -> Axes:
    """Draw a solution of Lists or of a Table."""
    return _lists(title, legend, solution) if "lists" in legend else _table(title, legend, solution)


def _lists(title: str, legend: Legend, solution: Sequence[int]) -> Axes:
    lists = {name: own for name, own in labelled(decode(legend, solution)).items() if own}
    longest = max(map(len, lists.values()))
    axes = _rows(title, list(lists), xlabel="place in the list")
    is_filled = np.arange(longest) < np.array([len(own) for own in lists.values()])[:, None]
    _cells(axes, is_filled, ListedColormap(["white", tuple(0.75 + 0.25 * np.array(to_rgb(BLUE)))]))
    _label(axes.xaxis, [str(place + 1) for place in range(longest)])
    words = [
        (place, row, shortened(as_key(item)))
        for row, own in enumerate(lists.values())
        for place, item in enumerate(own)
    ]
    if len(lists) <= MOST_LABELS and longest * (1 + max(len(word) for _, _, word in words)) <= LETTERS:
        for place, row, word in words:
            axes.text(place + 0.5, row + 0.5, word, ha="center", va="center", fontsize=6)
    return axes


def _table(title: str, legend: Legend, solution: Sequence[int]) -> Axes:
    cells, design = np.reshape(solution, legend["table"]), labelled(decode(legend, solution))
    names = [shortened(as_key(name)) for name in legend.get("names") or range(cells.max() + 1)]
    axes = _rows(title, list(design))
    _label(axes.xaxis, list(labelled(next(iter(design.values())))))
    if len(names) > len(COLOURS):
        axes.figure.colorbar(axes.pcolormesh(cells, rasterized=True), label="the value's number")
        return axes
    _cells(axes, cells, ListedColormap(COLOURS[: max(2, len(names))]))
    patches = [Patch(color=colour) for colour in COLOURS[: len(names)]]
    axes.figure.legend(patches, names, loc="outside right upper", frameon=False)
    return axes


def _rows(title: str, names: list[str], **labels: str) -> Axes:
    axes = new_axes(title, 1.6 + 0.2 * min(len(names), MOST_LABELS), 9, **labels)
    axes.set_ylim(len(names), 0)
    axes.spines[:].set_visible(False)
    _label(axes.yaxis, names)
    return axes


def _cells(axes: Axes, numbers: np.typing.ArrayLike, colours: ListedColormap) -> None:
    is_large = np.size(numbers) > 5000
    style = {"rasterized": True} if is_large else {"edgecolors": "white", "linewidth": 0.5}
    axes.pcolormesh(np.asarray(numbers, int), cmap=colours, vmin=-0.5, vmax=colours.N - 0.5, **style)


def _label(axis: Axis, names: list[str]) -> None:
    step = math.ceil(len(names) / MOST_LABELS)
    shown = [shortened(name) for name in names[::step]]
    is_crowded = isinstance(axis, XAxis) and len(shown) * (1 + max(map(len, shown))) > 0.7 * LETTERS
    axis.set_ticks(np.arange(0, len(names), step) + 0.5, shown, rotation=90 * is_crowded)
    axis.set_tick_params(length=0)
