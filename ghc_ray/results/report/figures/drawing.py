"""What all figures share: their style, their axes, and how they are saved."""

import contextlib
import io
import math
import re
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import TABLEAU_COLORS
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import SymmetricalLogLocator

from ghc_ray.common.arrays import Array
from ghc_ray.common.plain_text import shortened
from ghc_ray.errors import InputError
from ghc_ray.results.storage.output import Output

CURVES, TICKS = 6, 12
BLUE, GREY = "#2f6690", "#aab4be"
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=[BLUE, *list(TABLEAU_COLORS)[1:]]),
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "ghc-ray",
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Apply the report's style to the figures that are made or saved in this block."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "invalid value")  # infinite costs leave gaps
        warnings.filterwarnings("ignore", "Glyph")  # a browser has the fonts that Matplotlib lacks
        yield


class ShownFigure(Figure):
    """This is a figure that a notebook shows as a picture, without pyplot."""

    def _repr_svg_(self) -> str:
        return as_svg(self)


def new_figure(title: str, height: float = 4.4, width: float = 8) -> Figure:
    figure = ShownFigure((width, height), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
    return figure


def panels(title: str, count: int, height: float = 2.7, **options: Any) -> list[Axes]:
    """Make a figure with so many axes side by side, in rows of two or three."""
    across = min(count, 2 if count == 4 else 3)
    rows = math.ceil(count / across)
    every = new_figure(title, 0.4 + height * rows, 9 if count > 1 else 7).subplots(
        rows, across, squeeze=False, **options
    )
    for axes in every.flat[count:]:
        axes.remove()
    return list(every.flat[:count])


def gap_scale(axes: Axes, axis: str, values: Array) -> None:
    """Make an axis logarithmic down to the smallest gap that counts, and linear from there to 0."""
    positive = values[np.isfinite(values) & (values > 0)]
    if not len(positive) or positive.max() < 20 * positive.min():
        return
    least = 10.0 ** math.floor(math.log10(max(positive.min(), positive.max() / 1e5)))
    if (values <= least).any():
        getattr(axes, f"set_{axis}scale")("symlog", linthresh=least, linscale=0.4)
        getattr(axes, f"set_{axis}lim")(min(-0.3 * least, 1.3 * np.nanmin(values)), 1.5 * positive.max())
        ticks = getattr(axes, f"{axis}axis")
        ticks.set_minor_locator(SymmetricalLogLocator(ticks.get_transform(), (2, 5)))
        _label_plainly(ticks, least)
    else:
        log_scale(axes, axis)


def _plain_number(value: float, place: float) -> str:
    return f"{value:,.0f}" if 1 <= value < 1e7 else f"{value:g}"


def short_label(text: str) -> str:
    """Return a combination's label without the names of settings whose values speak for themselves."""
    return shortened(re.sub(r"\b(algorithm|accept|neighborhood|problem|instance|switch) = ", "", text or "all runs"))


def of_the_best(title: str, shown: int, count: int) -> str:
    """Return the title, with a note if only the best few are shown."""
    return title + f" (the best {shown} of {count:,})" * (shown < count)


def new_axes(title: str, height: float = 4.4, width: float = 8, **labels: object) -> Axes:
    """Make a figure with one pair of axes, and set these labels on it."""
    axes = new_figure(title, height, width).subplots()
    axes.set(**labels)
    return axes


def log_scale(axes: Axes, axis: str) -> None:
    """Make the "x" or the "y" axis logarithmic, with plain numbers as its labels."""
    getattr(axes, f"set_{axis}scale")("log")
    _label_plainly(getattr(axes, f"{axis}axis"))


def _label_plainly(ticks: Axis, least: float = 0.0) -> None:
    """Label an axis with plain numbers.

    The default labels need the math text that is switched off. A short axis has minor ticks labelled too.
    """

    def between(value: float, place: float) -> str:
        low, high = sorted(ticks.get_view_interval())
        span = high / (max(low, least) or high)
        is_wanted = value > least and (span < 4 or (span < 300 and f"{value:e}"[0] in "25"))
        return _plain_number(value, place) * bool(is_wanted)

    ticks.set_major_formatter(_plain_number)
    ticks.set_minor_formatter(between)


def as_svg(figure: Figure) -> str:
    """Return the figure as an SVG element that can stand in an HTML page."""
    text = io.StringIO()
    with styled():
        figure.savefig(text, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return text.getvalue()[text.getvalue().index("<svg") :]


def save(figure: Figure, file: Output) -> None:
    """Write the figure in the format that the file's suffix names."""
    if file.suffix not in (".svg", ".pdf", ".png"):
        raise InputError(f"{file}: a figure is saved as .svg, .pdf or .png")
    content = io.BytesIO()
    with styled():
        figure.savefig(content, format=file.suffix[1:])
    file.write(content.getvalue())


def with_legend(axes: Axes) -> Axes:
    """Add a legend of all lines below the axes, and return those."""
    lines = axes.get_lines()  # given outright, since Matplotlib drops labels that start with "_"
    labels = [str(line.get_label()) for line in lines]
    axes.figure.legend(
        lines,
        labels,
        loc="outside lower left",
        ncols=1 + (max(map(len, labels)) < 50),
        frameon=False,
    )
    return axes


def side_by_side(count: int) -> Array:
    """Return offsets from 0 to 1 that keep dots at the same place apart. They step by the golden ratio."""
    return np.arange(count) * 0.618 % 1
