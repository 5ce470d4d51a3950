"""The calls of logged runs, in DIR/calls. A call is written before its run goes on."""

import contextlib
import json
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ghc_ray.common.arrays import Flags
from ghc_ray.errors import warn
from ghc_ray.results.storage import parts
from ghc_ray.results.storage.folder import Folder
from ghc_ray.results.storage.manifest import Manifest
from ghc_ray.results.storage.schema import KEY
from ghc_ray.results.storage.setting_columns import as_text
from ghc_ray.results.tables import set_apart
from ghc_ray.search.metering.call import Answer, Call, Known, Request
from ghc_ray.spaces.legend import Legend, by_parameter

SUBFOLDER = "calls"
MERGE_AT = 32  # files of one size become one of the next
SIZES = 3
SCHEMA = pa.schema(
    [
        *KEY,
        ("call", pa.int64()),
        ("cost", pa.float64()),
        ("seconds", pa.float64()),
        ("error", pa.string()),
        ("violation", pa.float64()),
        ("constraint_values", pa.list_(pa.float64())),
        ("outputs", pa.string()),
        ("solution", pa.list_(pa.int32())),
        ("noise", pa.uint64()),
    ]
)
_ORDER = ["config", "replication", "call"]

IS_PAID = pc.field("call") > 0  # the others are results that the setting `known` gave

RunKey = tuple[str, int]  # a configuration and a replication


class _LogFile(NamedTuple):
    name: str
    calls: pa.Table


class CallLog:
    """A CallLog appends calls to a folder, and merges their small files as they pile up."""

    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        self._folder, self._legends = folder, manifest.legends_by_config()
        self._found = files = _files(folder)
        self._sizes: list[list[_LogFile]] = [[] for _ in range(SIZES)]
        for file in (file for file in files if len(file.calls) < MERGE_AT**SIZES):
            self._sizes[int(math.log(max(1, len(file.calls)), MERGE_AT))].append(file)
        self._earlier = _distinct(file.calls for file in files)

    def unfinished(self, stored: Mapping[str, Flags]) -> dict[RunKey, list[Call]]:
        """Return the calls, as the log was found, of the runs that are not flagged as stored."""
        runs = list(zip(*(self._earlier[name].to_pylist() for name in KEY.names), strict=True))
        is_wanted = [
            config not in stored or not stored[config][replication : replication + 1].any()
            for config, replication in runs
        ]
        found = defaultdict(list)
        for row in self._earlier.filter(pa.array(is_wanted, pa.bool_())).filter(IS_PAID).to_pylist():
            found[row["config"], row["replication"]].append(_call(row))
        return found

    def add(self, calls: Sequence[tuple[RunKey, Call]]) -> None:
        """Store these calls in a new file, and merge small files once there are many."""
        self._sizes[0].append(self._write(pa.Table.from_pylist([_row(*each) for each in calls], SCHEMA)))
        for size, files in enumerate(self._sizes):
            if len(files) >= MERGE_AT:
                self._sizes[size], merged = [], self._merged(files)
                for larger in self._sizes[size + 1 : size + 2]:
                    larger += merged

    def add_known(self, config: str, known: Sequence[Known]) -> None:
        """Store a configuration's known results once, with numbers below 0, for its front and for later studies."""
        calls = [each.call for each in known if not each.shifts]
        if calls and not len(self._earlier.filter((pc.field("config") == config) & ~IS_PAID)):
            numbered = (Call(request._replace(number=-n), answer) for n, (request, answer) in enumerate(calls, 1))
            self.add([((config, 0), call) for call in numbered])

    def copy(self, heirs: Mapping[str, str]) -> None:
        """Store the calls of these configurations once more, under other ids."""
        calls = self._earlier.filter(pc.field("config").isin(list(heirs)))
        if len(calls):
            ids = pa.array([heirs[config] for config in calls["config"].to_pylist()], pa.string())
            self._write(calls.set_column(0, "config", ids))

    def forget(self, configs: Collection[str]) -> None:
        """Remove their calls from the files that were found."""
        for name, calls in self._found:
            kept = calls.filter(~pc.field("config").isin(list(configs)))
            if 0 < len(kept) < len(calls):
                self._write(kept)
            if len(kept) < len(calls):
                self._folder.delete(name)

    def tidy(self) -> None:
        """Merge the small files that are left at the end."""
        if len(files := [file for files in self._sizes[:2] for file in files]) > 1:
            self._sizes[:2] = [], self._merged(files)

    def _merged(self, files: list[_LogFile]) -> list[_LogFile]:
        """Merge these files into one.

        The new file is stored before the old ones go, and readers skip what they meet twice.
        """
        if not self._folder.can_delete:
            return []
        merged = self._write(_distinct(file.calls for file in files))
        self._folder.delete(*(file.name for file in files))
        return [merged]

    def _write(self, calls: pa.Table) -> _LogFile:
        table = calls
        for place, (name, values) in enumerate(designs(calls, self._legends, SCHEMA.names).items(), len(_ORDER)):
            table = table.add_column(place, name, _column(values))
        return _LogFile(parts.write(self._folder, parts.encoded([table]), SUBFOLDER), calls)


def read(folder: Folder, manifest: Manifest) -> pa.Table:
    """Return the study's calls, in its order."""
    calls = _distinct(file.calls for file in _files(folder))
    places = pc.index_in(calls["config"], pa.array([entry.config for entry in manifest.configurations]))
    return calls.take(pc.sort_indices(places)[: len(calls) - places.null_count])


def designs(calls: pa.Table, legends: Mapping[str, Legend], taken: Sequence[str]) -> dict[str, list[object]]:
    """Return a column for each parameter. One whose name is taken begins with "design."."""
    pairs = zip(calls["config"].to_pylist(), calls["solution"].to_pylist(), strict=True)
    rows = [by_parameter(legends.get(config, {}), solution) for config, solution in pairs]
    names = dict.fromkeys(name for row in rows for name in row)
    return set_apart({name: [row.get(name) for row in rows] for name in names}, taken, "design.")


def clear(folder: Folder) -> None:
    """Delete all of the folder's calls."""
    folder.delete(*parts.names(folder, SUBFOLDER))


def _files(folder: Folder) -> list[_LogFile]:
    files = []
    for name, found in parts.each(folder, lambda name: parts.read(folder.open(name), name, SCHEMA), SUBFOLDER):
        if isinstance(found, parts.Damaged):
            warn(f"{folder}/{found}; its calls are left out")
        else:
            files.append(_LogFile(name, found))
    return files


def _distinct(tables: Iterable[pa.Table]) -> pa.Table:
    calls = pa.concat_tables([SCHEMA.empty_table(), *tables]).combine_chunks()
    numbered = calls.select(_ORDER).append_column("place", pa.array(np.arange(len(calls))))
    firsts = numbered.group_by(_ORDER).aggregate([("place", "min")]).sort_by([(name, "ascending") for name in _ORDER])
    return calls.take(firsts["place_min"])


def _column(values: list[object]) -> pa.Array:
    kinds = {type(value) for value in values} - {type(None)}
    if kinds <= {int, float} or kinds == {bool}:
        with contextlib.suppress(OverflowError, pa.ArrowInvalid):
            return pa.array(values)
    return pa.array([None if value is None else as_text(value) for value in values], pa.string())


def _row(run: RunKey, call: Call) -> dict[str, object]:
    (number, solution, noise), answer = call
    row = {"config": run[0], "replication": run[1], "call": number, "solution": solution, "noise": noise}
    row |= {"seconds": answer.seconds, "error": answer.error}
    row["outputs"] = json.dumps(answer.outputs) if answer.outputs else None
    if answer.error:
        return row
    return row | {"cost": answer.cost, "violation": answer.violation, "constraint_values": answer.entries or None}


def _call(row: dict[str, Any]) -> Call:
    cost, outputs = math.nan if row["error"] else row["cost"], json.loads(row["outputs"] or "{}")
    answer = Answer(cost, row["seconds"], row["constraint_values"] or (), outputs, row["error"])
    return Call(Request(row["call"], row["solution"], row["noise"]), answer)
