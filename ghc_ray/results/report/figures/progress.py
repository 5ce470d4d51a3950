"""Figures of how runs went."""

import math
from collections import defaultdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.axes import Axes

from ghc_ray.common.arrays import Array
from ghc_ray.common.plain_text import shortened
from ghc_ray.results.report.conclusion import measure_name
from ghc_ray.results.report.figures.drawing import (
    BLUE,
    CURVES,
    GREY,
    gap_scale,
    log_scale,
    new_axes,
    of_the_best,
    panels,
    short_label,
    with_legend,
)
from ghc_ray.results.statistics import targets
from ghc_ray.results.statistics.findings import Findings
from ghc_ray.results.statistics.pooling import ignoring_gaps
from ghc_ray.results.statistics.scores import gaps
from ghc_ray.results.storage.store import Store

FACTORS, LEVELS, TRACES, POINTS = 4, 8, 200, 120
Trace = dict[str, Array]  # its columns


def convergence(findings: Findings) -> Axes | None:
    """Draw the median run's best cost so far, in a panel for each factor, with each of its values at its best."""
    scores = findings.scores
    if findings.experiment.costs.size == 1:
        return _one_run(findings)
    groups = [effect.names for effect in findings.effects[:FACTORS]] or [findings.design.factors]
    levels = [_spread_out(findings.best_by_level(names)) for names in groups]
    # Where a best cost is 0 there are no gaps, so one instance must do.
    places = scores.places if scores.has_gaps else scores.places[:, :1]
    shown = [place for each in levels for place in each.values()]
    shared = int(scores.whole[shown].sum(axis=1).min())
    traces = _traces(findings.store, places[shown].ravel(), min(math.ceil(TRACES / places.shape[1]), shared))
    if not traces:
        return None
    unit = measure_name(findings, as_gap=True) if scores.has_gaps else f"excess on {findings.instance_names[0]}"
    is_timed = all(findings.experiment.budgets[place].seconds for place in traces)
    along, x_label = ("seconds", "seconds, at each run's mean pace") if is_timed else ("evaluations", "evaluations")
    others = "; each value with the best other settings" * (len(groups) > 1)
    every, drawn = panels(f"Best cost so far, as the median run{others}", len(groups), 3.3, sharey=True), []
    for axes, names, each in zip(every, groups, levels, strict=True):
        for level, place in each.items():
            if all(config in traces for config in places[place].tolist()):
                steps, costs = _median_costs([traces[config] for config in places[place].tolist()], along)
                references = scores.references[: len(costs), None]
                curve = (gaps(costs, references) if scores.has_gaps else costs - references).mean(axis=0)
                axes.plot(
                    steps,
                    curve,
                    label=" " + shortened(level)[:30] + " (mostly infeasible)" * bool(curve[-1] == math.inf),
                )
                drawn.append(curve)
        axes.set(xlabel=x_label, ylabel=shortened(unit) if axes.get_subplotspec().is_first_col() else "")  # type: ignore[union-attr]
        axes.locator_params(axis="x", nbins=4)
        ends = [np.max(line.get_xdata()) for line in axes.get_lines()]
        if ends and 0 < 10 * min(ends) <= max(ends):
            log_scale(axes, "x")
            axes.locator_params(axis="x", numticks=5)  # more labels would run into each other
        if ends and names:
            axes.legend(title=shortened(", ".join(names)), fontsize=8, labelspacing=0.2, frameon=False)
    if not drawn or not np.isfinite(np.concatenate(drawn)).any():
        return None
    gap_scale(every[0], "y", np.concatenate(drawn))
    return every[0]


def _one_run(findings: Findings) -> Axes | None:
    if not (traces := _traces(findings.store, np.zeros(1, np.int64), 1)):
        return None
    ((trace,),) = traces.values()
    left, right = panels("How the search went", 2, 3.2)
    left.plot(trace["evaluations"], trace["current_cost"], color=GREY, label="current")
    left.plot(trace["evaluations"], trace["best_cost"], color=BLUE, label="best so far")
    left.set(xlabel="evaluations", ylabel="cost")
    left.legend(frameon=False)
    right.plot(trace["evaluations"][1:], 100 * trace["acceptance_rate"][1:])
    right.set(xlabel="evaluations", ylabel="proposals taken (%)")
    right.set_ylim(bottom=0)
    for axes in (left, right):
        axes.locator_params(axis="x", nbins=4)
    return left


def _spread_out(levels: dict[str, int]) -> dict[str, int]:
    names = list(levels)
    return {names[i]: levels[names[i]] for i in np.linspace(0, len(names) - 1, LEVELS).round().astype(int)}


def _traces(store: Store, places: Array, replications: int) -> dict[int, list[Trace]]:
    entries, found = store.manifest.configurations, defaultdict(list)
    wanted = {entries[place].config: place for place in places.tolist() if entries[place].settings["trace"]}
    chosen = pc.field("config").isin(pa.array(wanted, pa.string())) & (pc.field("replication") < max(1, replications))
    for table in store.tables(["config", "replication", "elapsed", "trace_points"]) if wanted else ():
        table = table.filter(chosen).drop_null()
        runs = zip(table["config"].to_pylist(), table["elapsed"].to_pylist(), table["trace_points"], strict=True)
        for config, elapsed, points in runs:
            if len(points):
                columns = zip(points.values.type, points.values.flatten(), strict=True)
                trace = {field.name: values.to_numpy(zero_copy_only=False) for field, values in columns}
                trace["seconds"] = elapsed * trace["evaluations"] / max(1, trace["evaluations"][-1])
                found[wanted[config]].append(trace)
    return found


def _median_costs(instances: list[list[Trace]], along: str) -> tuple[Array, Array]:
    """Values of the column `along`, and for each instance the median of its runs' best costs until then."""
    every = [run[along] for runs in instances for run in runs]
    steps = np.linspace(max(each[0] for each in every), max(each[-1] for each in every), POINTS)
    curves = [[run["best_cost"][np.searchsorted(run[along], steps, "right") - 1] for run in runs] for runs in instances]
    with ignoring_gaps():
        return steps, np.array([np.quantile(each, 0.5, axis=0, method="nearest") for each in curves])


def run_lengths(findings: Findings) -> Axes | None:
    """Draw the share of runs that have reached the target, over the evaluations."""
    lengths, entries = targets.run_lengths(findings.store), findings.store.manifest.configurations
    configs = {
        place: [entries[each].config for each in findings.scores.places[place]]
        for place in (findings.ranking.order.tolist() if lengths else ())
    }
    shown = [place for place, each in configs.items() if all(config in lengths for config in each)][:CURVES]
    if not shown:
        return None
    title = of_the_best("Runs that have reached the target", len(shown), len(configs))
    axes = new_axes(title, xlabel="evaluations", ylabel="share of runs", ylim=(-0.02, 1.02))
    pooled = [
        [np.sort(np.concatenate([lengths[c][part] for c in configs[place]])) for part in (0, 1)] for place in shown
    ]
    if not any(len(reached) for reached, _ in pooled):
        axes.text(0.5, 0.5, "None of these runs reached it.", ha="center", transform=axes.transAxes)
    end = max(np.concatenate(each).max(initial=1) for each in pooled)
    for place, (reached, missed) in zip(shown, pooled, strict=True):
        steps = np.concatenate([[0], reached[:: 1 + len(reached) // 200], reached[-1:], [end]])
        shares = np.searchsorted(reached, steps, "right") / (len(reached) + len(missed))
        axes.step(steps, shares, where="post", label=short_label(findings.label(place)))
    return with_legend(axes)
