"""A study's figures. Each shows the best few configurations, so that it stays readable with thousands."""

import contextlib
import io
import math
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, cast

import matplotlib
import numpy as np
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.colors import TABLEAU_COLORS
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ghc_ray.errors import InputError
from ghc_ray.plain_text import printable, shortened
from ghc_ray.problems.kinds import KINDS
from ghc_ray.results.report.describing import best_run
from ghc_ray.results.statistics import targets
from ghc_ray.results.statistics.comparison import by_replication
from ghc_ray.results.storage.output import Output
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row, label

BOXES, CURVES, TRACES, TICKS = 24, 6, 200, 12
_BLUE = "#2f6690"
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=[_BLUE, *list(TABLEAU_COLORS)[1:]]),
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
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "invalid value")  # infinite costs leave gaps
        warnings.filterwarnings("ignore", "Glyph")  # a browser has the fonts that Matplotlib lacks
        yield


def new_axes(title: str, height: float = 4.4, width: float = 8, **labels: object) -> Axes:
    axes = Figure((width, height), layout="constrained").subplots()
    axes.figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
    axes.set(**labels)
    return axes


def log_scale(axes: Axes, axis: str) -> None:
    getattr(axes, f"set_{axis}scale")("log")
    ticks = getattr(axes, f"{axis}axis")  # the default labels need the math text that is switched off
    ticks.set_major_formatter(lambda value, _: f"{value:,.0f}" if 1 <= value < 1e7 else f"{value:.0e}")
    ticks.set_minor_formatter("")


def as_svg(figure: Figure) -> str:
    text = io.StringIO()
    with styled():
        figure.savefig(text, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return text.getvalue()[text.getvalue().index("<svg") :]


def save(figure: Figure, file: Output) -> None:
    if file.suffix not in (".svg", ".pdf", ".png"):
        raise InputError(f"{file}: a figure is saved as .svg, .pdf or .png")
    content = io.BytesIO()
    with styled():
        figure.savefig(content, format=file.suffix[1:])
    file.write(content.getvalue())


class Figures:
    def __init__(self, store: Store, summary: list[Row]) -> None:
        self._store, manifest = store, store.manifest
        self._entries = {entry.config: entry for entry in manifest.configurations}
        self._names = [
            n
            for n in manifest.varying()
            if any(n in e.settings and n not in e.calibrated for e in self._entries.values())
        ]
        # Costs of different problems are put on one scale, as the excess over each one's best.
        self._floors: dict[str, float] = defaultdict(lambda: math.inf)
        finite = [row for row in summary if row["mean"] is not None and math.isfinite(row["min"])]
        for row in finite:
            problem = self._entries[row["config"]].problem
            self._floors[problem] = min(self._floors[problem], row["min"])
        several, self._relative = len(self._floors) > 1, all(self._floors.values())
        self._unit = "best cost" if not several else "excess over the problem's best" + " (%)" * self._relative
        self._means = {row["config"]: float(self._scaled(row["config"], row["mean"])) for row in finite}
        self._ranked = sorted(self._means, key=self._means.__getitem__)

    def all(self) -> dict[str, Figure]:
        makers = (self.costs, self.sweep, self.convergence, self.run_lengths, self.best_solution, self.visits)
        with styled():
            drawn = {make.__name__: make() for make in makers} if self._ranked else {}
        return {name: cast(Figure, axes.figure) for name, axes in drawn.items() if axes is not None}

    def costs(self) -> Axes:
        costs, shown = by_replication(self._store, "best_cost"), self._ranked[:BOXES]
        axes = new_axes(
            self._title("Best costs; a diamond marks the mean", shown), 1.1 + 0.24 * len(shown), xlabel=self._unit
        )
        samples = [self._scaled(config, costs[config][np.isfinite(costs[config])]) for config in shown]
        style: dict[str, Any] = {
            "boxprops": {"facecolor": "#d6e4f0"},
            "medianprops": {"color": _BLUE},
            "meanprops": {"marker": "D", "markersize": 4, "markerfacecolor": "black", "markeredgecolor": "black"},
            "showmeans": True,
            "patch_artist": True,
        }
        lost = [int(np.isinf(costs[config]).sum()) for config in shown]
        labels = [self._label(c) + f" ({n:,} infeasible left out)" * bool(n) for c, n in zip(shown, lost, strict=True)]
        axes.boxplot(samples, orientation="horizontal", whis=(0, 100), tick_labels=labels, **style)
        axes.invert_yaxis()
        return axes

    def sweep(self) -> Axes | None:
        """A heat map over two numeric settings that are crossed; else lines over the one with most values."""
        values = {
            name: {c: v for c in self._means if (v := _number(self._entries[c].settings.get(name))) is not None}
            for name in self._names
        }
        numeric = sorted(
            (n for n in values if len(set(values[n].values())) > 1 and n != "instance_seed"),
            key=lambda n: -len(set(values[n].values())),
        )
        if not numeric:
            return None
        x, partners = (
            numeric[0],
            {n: {(values[numeric[0]].get(c), v) for c, v in values[n].items()} for n in numeric[1:]},
        )
        xs = sorted(set(values[x].values()))
        for y, cells in partners.items():
            ys = sorted(set(values[y].values()))
            if len(ys) > 3 and len(cells) >= 0.8 * len(xs) * len(ys):
                return self._heat_map(x, y, xs, ys, values)
        tied = [
            name for name, cells in partners.items() if len(cells) < 0.8 * len(xs) * len(set(values[name].values()))
        ]
        rest = [name for name in self._names if name != x and name not in tied]
        lines: dict[str, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
        for config in (c for c in self._ranked if c in values[x] and math.isfinite(self._means[c])):
            lines[label(self._entries[config].settings, rest)][values[x][config]].append(self._means[config])
        if not lines:
            return None
        note = f"; the best {CURVES} of {len(lines):,} lines" * (len(lines) > CURVES)
        is_vector = any(isinstance(entry.settings.get(x), list) for entry in self._entries.values())
        xlabel = printable(x) + " probability" * is_vector + f" (with {', '.join(tied)} following)" * bool(tied)
        axes = new_axes(f"Mean cost over {printable(x)}{note}", xlabel=xlabel, ylabel=f"mean {self._unit}")
        for name, points in list(lines.items())[:CURVES]:
            axes.plot(
                sorted(points),
                [np.mean(points[v]) for v in sorted(points)],
                marker="o",
                markersize=3,
                label=shortened(name),
            )
        if xs[0] > 0 and xs[-1] > 20 * xs[0]:
            log_scale(axes, "x")
        return _with_legend(axes) if rest else axes

    def _heat_map(self, x: str, y: str, xs: list[float], ys: list[float], values: dict[str, dict[str, float]]) -> Axes:
        grid = np.full((len(ys), len(xs)), math.nan)
        for config in reversed([c for c in self._ranked if c in values[x] and c in values[y]]):
            grid[ys.index(values[y][config]), xs.index(values[x][config])] = self._means[config]
        note = ", at the best of the other settings" * (len(self._names) > 2)
        axes = new_axes(
            f"Mean cost over {printable(x)} and {printable(y)}{note}", 4.4, xlabel=printable(x), ylabel=printable(y)
        )
        axes.figure.colorbar(
            axes.imshow(grid, origin="lower", aspect="auto", cmap="viridis_r"), label=f"mean {self._unit}"
        )
        for axis, ticks in ((axes.xaxis, xs), (axes.yaxis, ys)):
            step = math.ceil(len(ticks) / TICKS)
            axis.set_ticks(range(0, len(ticks), step), [f"{tick:g}" for tick in ticks[::step]])
        return axes

    def convergence(self) -> Axes | None:
        traces: dict[str, list[list[Row]]] = {
            c: [] for c in [c for c in self._ranked if self._entries[c].settings["trace"]][:CURVES]
        }
        for config, rows in self._store.groups(["replication", "trace_points"]) if traces else ():
            if config in traces:
                traces[config] += (
                    rows.filter(pc.less(rows["replication"], TRACES))["trace_points"].drop_null().to_pylist()
                )
        if not any(traces.values()):
            return None
        axes = new_axes(
            self._title("Best cost so far: median and middle 80%", list(traces)),
            xlabel="evaluations",
            ylabel=self._unit,
        )
        for config, runs in ((config, runs) for config, runs in traces.items() if runs):
            steps = np.linspace(
                max(run[0]["evaluations"] for run in runs), max(run[-1]["evaluations"] for run in runs), 101
            )
            curves = [
                np.array([p["best_cost"] for p in run])[
                    np.searchsorted([p["evaluations"] for p in run], steps, "right") - 1
                ]
                for run in runs
            ]
            low, middle, high = self._scaled(config, np.quantile(curves, [0.1, 0.5, 0.9], axis=0, method="nearest"))
            (line,) = axes.plot(
                steps, middle, label=self._label(config) + " (mostly infeasible)" * bool(middle[-1] == math.inf)
            )
            axes.fill_between(steps, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        return _with_legend(axes) if any(np.isfinite(line.get_ydata()).any() for line in axes.get_lines()) else None

    def run_lengths(self) -> Axes | None:
        lengths = targets.run_lengths(self._store)
        shown = [config for config in self._ranked if config in lengths][:CURVES]
        if not shown:
            return None
        axes = new_axes(
            self._title("Runs that have reached the target", shown),
            xlabel="evaluations",
            ylabel="share of runs",
            ylim=(-0.02, 1.02),
        )
        if not any(len(lengths[config][0]) for config in shown):
            axes.text(0.5, 0.5, "None of these runs reached it.", ha="center", transform=axes.transAxes)
        end = max(np.concatenate(lengths[config]).max(initial=1) for config in shown)
        for config in shown:
            reached, missed = lengths[config]
            steps = np.concatenate([[0], reached[:: 1 + len(reached) // 200], reached[-1:], [end]])
            axes.step(
                steps,
                np.searchsorted(reached, steps, "right") / (len(reached) + len(missed)),
                where="post",
                label=self._label(config),
            )
        return _with_legend(axes)

    def best_solution(self) -> Axes | None:
        best = best_run(self._store, self._ranked[0] if len(self._floors) > 1 else None)
        legend = self._store.manifest.legends[self._entries[best["config"]].problem]
        return next(filter(None, (kind.draw(legend, best, new_axes) for kind in KINDS.values())), None)

    def visits(self) -> Axes | None:
        from ghc_ray.search.algorithms import ALGORITHMS  # late, since it loads Numba

        sghc = [c for c in self._ranked if ALGORITHMS[self._entries[c].settings["algorithm"]].needs_set]
        if not sghc:
            return None
        parts = [
            pc.list_flatten(rows["visits"]).to_numpy()
            for config, rows in self._store.groups(["visits"])
            if config == sghc[0]
        ]
        members = self._store.manifest.legends[self._entries[sghc[0]].problem]["members"]
        visits = np.concatenate(parts).reshape(-1, len(members)).sum(axis=0)
        axes = new_axes(f"SGHC's visits: {self._label(sghc[0])}", 2.6, xlabel="member", ylabel="share of outer loops")
        axes.bar(range(len(members)), visits / visits.sum())
        step = math.ceil(len(members) / TICKS)
        axes.set_xticks(range(0, len(members), step), [shortened(name) for name in members[::step]])
        return axes

    def _scaled(self, config: str, costs: Any) -> Any:
        floor = self._floors[self._entries[config].problem]
        return costs if len(self._floors) == 1 else (costs - floor) * (100 / abs(floor) if self._relative else 1)

    def _label(self, config: str) -> str:
        text = label(self._entries[config].settings, self._names) or "all runs"
        return shortened(re.sub(r"\b(algorithm|accept|neighborhood|problem|instance|switch) = ", "", text))

    def _title(self, text: str, shown: list[str]) -> str:
        return text + f" ({len(shown)} of {len(self._entries):,} configurations, best first)" * (
            len(shown) < len(self._entries)
        )


def _number(value: object) -> float | None:
    """A vector of probabilities counts as its largest."""
    if isinstance(value, list) and value and all(isinstance(p, float) and p <= 1 for p in value):
        return max(value)
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else None


def _with_legend(axes: Axes) -> Axes:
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
