"""Figures of what runs found."""

import math
from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc
from matplotlib.axes import Axes

from ghc_ray.built_in.kinds import KINDS
from ghc_ray.common.plain_text import shortened
from ghc_ray.results.report.describing import best_runs
from ghc_ray.results.report.designs import plans_in
from ghc_ray.results.report.figures.drawing import TICKS, new_axes, short_label
from ghc_ray.results.report.figures.plans import draw_plan
from ghc_ray.results.statistics.findings import Findings
from ghc_ray.spaces.legend import of_member

INSTANCES = 6


def best_solutions(findings: Findings) -> Iterator[Axes]:
    """Draw the best solution of each of the first few instances."""
    design, legends = findings.design, findings.store.manifest.legends
    for instance, best in list(best_runs(findings.store, design.instance_of).items())[:INSTANCES]:
        legend = legends[design.instances[instance].problem]
        drawn = [*filter(None, (kind.draw(legend, best, new_axes) for kind in KINDS.values()))]
        for name, part, own in plans_in(of_member(legend, best["best_member"]), best["best_solution"]):
            state = f"cost {best['best_cost']:.12g}" if best["best_cost"] < math.inf else "infeasible"
            drawn.append(draw_plan(f"The best solution, {state}" + f": {shortened(name)}" * bool(name), part, own))
        for axes in drawn:
            axes.set_title(shortened(design.instance_names[instance]) * (len(design.instances) > 1), loc="left")
            yield axes


def visits(findings: Findings) -> Axes | None:
    """Draw the share of outer loops that SGHC's best combination spent on each member."""
    store, entries = findings.store, findings.store.manifest.configurations
    if not any("members" in legend for legend in store.manifest.legends.values()):
        return None
    from ghc_ray.search.algorithms import ALGORITHMS  # late, since it loads Numba

    ranked = ((place, entries[findings.scores.places[place, 0]]) for place in findings.ranking.order)
    place, entry = next((pair for pair in ranked if ALGORITHMS[pair[1].settings["algorithm"]].needs_set), (0, None))
    if entry is None:
        return None
    tables = (table.filter(pc.field("config") == entry.config) for table in store.tables(["config", "visits"]))
    members = store.manifest.legends[entry.problem]["members"]
    counts = np.concatenate([pc.list_flatten(table["visits"]).to_numpy() for table in tables])
    counts = counts.reshape(-1, len(members)).sum(axis=0)
    title = f"SGHC's visits: {short_label(findings.label(place))}"
    axes = new_axes(title, 2.6, xlabel="member", ylabel="share of outer loops")
    axes.bar(range(len(members)), counts / counts.sum())
    step = math.ceil(len(members) / TICKS)
    axes.set_xticks(range(0, len(members), step), [shortened(name) for name in members[::step]])
    return axes
