"""The columns of runs/*.parquet."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ghc_ray.errors import cause

if TYPE_CHECKING:  # reading results must not load Numba
    from ghc_ray.search.outcome import Outcome

KEY = pa.schema([("config", pa.string()), ("replication", pa.int64())])
_POINT = pa.struct(
    [
        ("evaluations", pa.int64()),
        ("best_cost", pa.float64()),
        ("current_cost", pa.float64()),
        ("acceptance_rate", pa.float64()),
    ]
)
MEASURED = pa.schema(  # the first release's
    [
        ("status", pa.string()),
        ("error", pa.string()),
        ("initial_cost", pa.float64()),
        ("best_cost", pa.float64()),
        ("best_cost_se", pa.float64()),
        ("final_cost", pa.float64()),
        ("best_solution", pa.list_(pa.int32())),
        ("evaluations", pa.int64()),
        ("accepted", pa.int64()),
        ("best_at", pa.int64()),
        ("target_at", pa.int64()),
        ("elapsed", pa.float64()),
        ("best_member", pa.string()),
        ("switches", pa.int64()),
        ("visits", pa.list_(pa.int64())),
        ("member_costs", pa.list_(pa.float64())),
        ("member_solutions", pa.list_(pa.list_(pa.int32()))),
        ("population", pa.list_(pa.list_(pa.int32()))),
        ("population_costs", pa.list_(pa.float64())),
        ("macro_path", pa.list_(pa.int8())),
        ("loop_lengths", pa.list_(pa.int64())),
        ("trace_points", pa.list_(_POINT)),
    ]
)
LATER = pa.schema(
    [
        ("violation", pa.float64()),
        ("constraint_values", pa.list_(pa.float64())),
        ("cost_mode", pa.string()),
        ("leg_lengths", pa.list_(pa.float64())),
        ("outputs", pa.string()),  # as JSON
        ("constraint_se", pa.list_(pa.float64())),
        ("feasible_chance", pa.float64()),
        ("confirmed", pa.bool_()),
    ]
)
TYPES = {"int": pa.int64(), "float": pa.float64(), "bool": pa.bool_(), "text": pa.string()}


def of_a_run(added: Mapping[str, str]) -> pa.Schema:
    """Return the schema of all columns but the settings. `added` has those that algorithms have declared."""
    return pa.schema([*KEY, *MEASURED, *LATER, *((name, TYPES[kind]) for name, kind in added.items())])


def in_older_rows(rows: pa.Table, column: pa.Field) -> pa.Array:
    """Return what a column holds for rows that were stored before it existed. They had no constraints to violate."""
    if column.name == "violation" and "best_cost" in rows.column_names:
        return pa.array(np.zeros(len(rows)), mask=np.isnan(rows["best_cost"].to_numpy()))
    return pa.nulls(len(rows), column.type)


def measured(outcome: "Outcome", count: int, cost_mode: str | None = None) -> pa.Table:
    """Return an outcome as columns, null where a run failed."""
    failed = np.zeros(count, np.int8)
    failed[list(outcome.failures)] = 1
    columns = {"status": pa.array(["ok", "failed"]).take(failed)}
    given = {"violation": np.zeros(count), "constraint_values": [None] * count} | outcome.columns
    for name, values in given.items():
        kind = LATER.field(name).type if name in LATER.names else None
        columns[name] = _column(values, MEASURED.field(name).type) if name in MEASURED.names else pa.array(values, kind)
    if outcome.failures:
        places = pa.array(np.arange(count), mask=failed.astype(bool))
        columns |= {name: columns[name].take(places) for name in given}
        errors = (cause(outcome.failures[i]) if i in outcome.failures else None for i in range(count))
        columns["error"] = pa.array(errors, pa.string())
    columns["cost_mode"] = pa.repeat(pa.scalar(cost_mode, pa.string()), count)
    columns = {each.name: columns.pop(each.name, pa.nulls(count, each.type)) for each in LATER} | columns
    return pa.table(
        {f.name: columns.pop(f.name) if f.name in columns else pa.nulls(count, f.type) for f in MEASURED} | columns
    )


def _column(values: Any, column_type: pa.DataType) -> pa.Array:
    """Lists come as a matrix or as (lengths, items), and records as a dict of columns."""
    if pa.types.is_struct(column_type):
        fields = [_column(values[field.name], field.type) for field in column_type]
        return pa.StructArray.from_arrays(fields, fields=list(column_type))
    if pa.types.is_list(column_type):
        if not isinstance(values, tuple):
            values = np.full(len(values), values.shape[1]), values.reshape(-1, *values.shape[2:])
        offsets = np.concatenate([[0], np.cumsum(values[0])]).astype(np.int32)
        return pa.ListArray.from_arrays(offsets, _column(values[1], column_type.value_type), column_type)
    return pa.array(values, column_type)
