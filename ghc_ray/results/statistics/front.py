"""With several goals: the feasible designs that no other beats on all of them."""

import json
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ghc_ray.common.arrays import Array
from ghc_ray.common.dominance import undominated
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row
from ghc_ray.search.metering.call import COST, outputs_cell
from ghc_ray.search.verdict import of_draws
from ghc_ray.spaces.legend import decode


class Front(NamedTuple):
    """A front holds the designs of one problem that no other beats in all goals, over all of its runs."""

    goals: list[str]
    calls: pa.Table  # a row for each of its designs, from the lowest first goal up
    values: Array  # their goals
    others: Array  # the goals of the other feasible designs


def fronts(store: Store) -> list[Front]:
    """Return the Front of each problem that has goals."""
    manifest, found = store.manifest, []
    for problem, legend in (pair for pair in manifest.legends.items() if "goals" in pair[1]):
        entries = [entry for entry in manifest.configurations if entry.problem == problem]
        is_wanted = pc.field("config").isin([entry.config for entry in entries]) & (pc.field("cost") < math.inf)
        by_design = defaultdict(list)
        for row in store.calls_and_known.filter(is_wanted).to_pylist():
            by_design[repr(decode(legend, row["solution"]))].append(row)
        is_noisy = any("reevaluations" in entry.settings for entry in entries)
        confidence = max(entry.settings.get("confidence", 0) for entry in entries)
        rows = [_mean_of(own, confidence) if is_noisy else own[0] for own in by_design.values()]
        rows = [row for row in rows if not row["violation"]]
        values = np.array([_goals_of(row, legend["goals"]) for row in rows]).reshape(-1, len(legend["goals"]))
        # Under noise, a design that was called once may just have been lucky.
        is_trusted = np.array([row.get("draws", 2) > 1 for row in rows], bool)
        trusted = np.flatnonzero(is_trusted | ~is_trusted.any())
        best = trusted[undominated(values[trusted])]
        calls = pa.Table.from_pylist([_as_shown(rows[place]) for place in best], store.calls.schema)
        found.append(Front(legend["goals"], calls, values[best], np.delete(values, best, axis=0)))
    return found


def _goals_of(row: Row, goals: list[str]) -> list[float]:
    outputs = json.loads(row["outputs"] or "{}") | {COST: row[COST]}
    return [float(outputs[name]) for name in goals]


def _mean_of(draws: list[Row], confidence: float) -> Row:
    """Return a design's first call, with the means of all. A violation also marks one that is not surely feasible."""
    entries = np.array([row["constraint_values"] or [] for row in draws])
    is_sure = not confidence or (len(draws) > 1 and of_draws(entries).chance >= confidence)
    return draws[0] | {
        COST: float(np.mean([row[COST] for row in draws])),
        "violation": np.maximum(entries.mean(axis=0), 0).sum() if is_sure else math.inf,
        "outputs": outputs_cell([json.loads(row["outputs"] or "{}") for row in draws]),
        "draws": len(draws),
    }


def _as_shown(row: Row) -> Row:
    """Return a row with call number 0 if it is a known result, which was no call of this study."""
    return row | {"call": max(0, row["call"])}
