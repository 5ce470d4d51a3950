"""One row of statistics per configuration."""

import math
from collections import defaultdict

import numpy as np
from scipy.special import stdtrit

from ghc_ray.problems.constraints.entries import has_constraints
from ghc_ray.results.statistics import members, targets
from ghc_ray.results.statistics.findings import Findings
from ghc_ray.results.statistics.pooling import rounded
from ghc_ray.results.storage.manifest import Manifest
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row
from ghc_ray.search.rounding import reach

Costs = np.ndarray[tuple[int], np.dtype[np.float64]]
_UNSEEN = ("extra_calls", "setup_calls")
STATISTICS = ("mean", "std", "ci_low", "ci_high", "min", "median", "max")


def summarise(store: Store) -> list[Row]:
    """Return a row for each configuration, in the study's order. None stands for what is not defined."""
    pieces: dict[str, list[Costs]] = defaultdict(list)
    for config, rows in store.groups(["best_cost"]):
        pieces[config].append(rows["best_cost"].to_numpy())
    entries, varying = store.manifest.configurations, store.manifest.varying()
    # Sorted, so that not even the last digit depends on the order of the files. Failures (NaN) come last.
    every = [np.sort(np.concatenate(pieces.pop(entry.config, [np.zeros(0)]))) for entry in entries]
    best: dict[str, float] = defaultdict(lambda: math.inf)
    for entry, costs in zip(entries, every, strict=True):
        best[entry.problem] = float(np.fmin.reduce(costs[:1], initial=best[entry.problem]))

    is_constrained = any(map(has_constraints, store.manifest.legends.values()))
    summary: list[Row] = []
    for entry, costs in zip(entries, every, strict=True):
        ok = costs[~np.isnan(costs)]
        goal = entry.settings.get("target", best[entry.problem])
        summary.append(
            {"config": entry.config}
            | {name: entry.settings.get(name) for name in varying}
            | {"replications": len(costs), "failed": len(costs) - len(ok)}
            | (_feasibility(ok) if is_constrained else {})
            | _statistics(ok)
            | {"hits": int(np.sum(ok <= reach(goal))) if goal < math.inf else 0}
        )
    optima = store.manifest.known_optima()
    each = zip(entries, (costs[~np.isnan(costs)] for costs in every), strict=True)
    gaps = {e.config: _to_optimum(ok, optima[e.problem]) for e, ok in each if e.problem in optima and len(ok)}
    unseen = {e.config: dict(zip(_UNSEEN, e.unseen_calls, strict=True)) for e in entries if e.unseen_calls}
    for extra in (targets.statistics(store), members.statistics(store), gaps, unseen):
        names = dict.fromkeys(name for each in extra.values() for name in each)
        summary = [row | names | extra.get(row["config"], {}) for row in summary]
    return summary


def best_first(summary: list[Row], findings: Findings) -> list[Row]:
    """Sort the summary by instance and then by mean, or by the ranking if the replications are unequal."""
    design = findings.design
    keys = rounded(np.array([math.inf if row["mean"] is None else row["mean"] for row in summary]))
    is_unequal = len({row["replications"] for row in summary}) > 1
    if (is_unequal or len(design.instances) == 1) and not findings.obstacle:
        ranks = np.full(len(design.combinations), math.inf)
        ranks[findings.scores.combinations[findings.ranking.order]] = range(len(findings.ranking.order))
        keys = ranks[design.combination_of]
    infeasible = np.array([-(row.get("feasible") or 0) for row in summary])
    return [summary[place] for place in np.lexsort((infeasible, keys, design.instance_of))]


def leaders(manifest: Manifest, summary: list[Row]) -> list[str]:
    """Return the configurations that share the lowest mean, if there are several on one and the same problem."""
    means = {row["config"]: row["mean"] for row in summary if row["mean"] is not None}
    if len(means) < 2 or len({entry.problem for entry in manifest.configurations}) > 1:
        return []
    if min(means.values()) == math.inf:
        return []
    lowest = reach(min(means.values()))
    return [config for config, mean in means.items() if mean <= lowest]


def most_feasible(summary: list[Row]) -> Row | None:
    """Return the configuration that is most often feasible if every mean is infinite, or else None."""
    rows = [row for row in summary if row["mean"] is not None]
    if len(rows) < 2 or any(row["mean"] < math.inf for row in rows) or not any(row.get("feasible") for row in rows):
        return None
    return min((row for row in rows if row["feasible"]), key=lambda row: (-row["feasible"], row["feasible_mean"]))


def _to_optimum(costs: Costs, optimum: float) -> Row:
    is_optimal = costs <= reach(optimum)
    excess = math.fsum(np.where(is_optimal & (costs >= 2 * optimum - reach(optimum)), 0, costs - optimum)) / len(costs)
    return {
        "optimal": int(is_optimal.sum()),
        "gap": 100 * excess / abs(optimum) if optimum else None if excess else 0.0,
    }


def _feasibility(costs: Costs) -> dict[str, float | None]:
    feasible = costs[np.isfinite(costs)]
    share, mean = len(feasible) / len(costs) if len(costs) else None, float(feasible.mean()) if len(feasible) else None
    return {"feasible": share, "feasible_mean": mean}


def _statistics(costs: Costs) -> dict[str, float | None]:
    """Return the summary's statistics of sorted costs, with Student's 95% interval for the mean."""
    values: dict[str, float | None] = dict.fromkeys(STATISTICS)
    n = len(costs)
    if n:
        least, most = float(costs[0]), float(costs[-1])
        mean = least if least == most else float(costs.mean())
        median = float(costs[(n - 1) // 2] / 2 + costs[n // 2] / 2)
        values |= {"mean": mean, "min": least, "median": median, "max": most}
        if n > 1 and math.isfinite(mean):
            std = 0.0 if most <= reach(least) else float(costs.std(ddof=1))
            margin = float(stdtrit(n - 1, 0.975)) * std / math.sqrt(n)
            values |= {"std": std, "ci_low": mean - margin, "ci_high": mean + margin}
    return values
