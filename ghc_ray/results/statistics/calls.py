"""What the log of calls shows, also of runs that have not ended."""

import json
import math
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from ghc_ray.results.storage import call_log
from ghc_ray.results.storage.schema import KEY
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import set_apart

_SHOWN = ["config", "replication", "call", "cost", "seconds", "error", "violation"]


def by_name(store: Store, calls: pa.Table) -> dict[str, list[object]]:
    """Return the columns that a user sees: the design by parameter, and each of the cost's outputs."""
    legends = store.manifest.legends_by_config()
    own = calls.select(_SHOWN).to_pydict()
    designs = call_log.designs(calls, legends, _SHOWN)
    reported = [json.loads(text or "{}") for text in calls["outputs"].to_pylist()]
    names = dict.fromkeys(name for each in reported for name in each)
    outputs = set_apart({name: [each.get(name) for each in reported] for name in names}, own | designs, "output.")
    return {name: own[name] for name in _SHOWN[:3]} | designs | own | outputs


def with_logged_outputs(store: Store, runs: pa.Table) -> pa.Table:
    """Give runs the outputs of their best calls. Earlier releases kept a Command's outputs only there."""
    if not len(calls := store.calls.filter(pc.field("outputs").is_valid())):
        return runs

    def by_solution(table: pa.Table, solution: str) -> list[tuple[object, str | None]]:
        rows = zip(*table.select([*KEY.names, solution, "outputs"]).to_pydict().values(), strict=True)
        return [((config, replication, *(x or ())), outputs) for config, replication, x, outputs in rows]

    logged = dict(reversed(by_solution(calls, "solution")))
    outputs = pa.array([own or logged.get(key) for key, own in by_solution(runs, "best_solution")], pa.string())
    return runs.set_column(runs.column_names.index("outputs"), "outputs", outputs)


def feasible_costs(calls: pa.Table) -> pa.ChunkedArray:
    """Return the calls' costs, which are infinite where a constraint is broken, and null where a call failed."""
    return pc.if_else(pc.greater(calls["violation"], 0), math.inf, calls["cost"])


def as_runs(store: Store) -> Iterator[pa.Table]:
    """Yield each successful call of the runs that have no successful row, as if it were a run's best solution."""
    if not len(calls := store.calls.filter(pc.field("cost").is_valid())):
        return
    for table in store.tables([*KEY.names, "best_cost"]):
        ended = table.filter(pc.field("best_cost").is_valid()).select(KEY.names)
        keys = calls.select(KEY.names).append_column("place", pa.array(range(len(calls)), pa.int64()))
        calls = calls.take(keys.join(ended, KEY.names, join_type="left anti").sort_by("place")["place"])
    calls = calls.append_column("best_cost", feasible_costs(calls)).append_column("best_solution", calls["solution"])
    yield calls.append_column("best_member", pa.nulls(len(calls), pa.string()))
