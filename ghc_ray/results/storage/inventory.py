"""Scanning a folder before writing to it: which runs it holds, and which files need repair. Nothing is changed."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ghc_ray.common.arrays import Array, Flags
from ghc_ray.results.storage import call_log, parts
from ghc_ray.results.storage.folder import Folder
from ghc_ray.results.storage.manifest import Manifest
from ghc_ray.results.storage.schema import KEY, of_a_run
from ghc_ray.results.storage.store import conflict

KEPT_BYTES = 256 * 2**20  # memory for keeping small files, which are likely to be merged
SMALL_BYTES = 2**20

_FAILED, _OK = 1, 2


@dataclass
class Part:
    """A Part holds what is known about one Parquet file of rows."""

    name: str
    size: int  # bytes that its rows take in memory, without their settings
    configs: list[str]
    content: bytes | None = None  # if it was kept in memory
    schema: pa.Schema | None = None
    filled: dict[str, int] = field(default_factory=dict)  # by setting: how many configurations have a value
    optima: dict[str, float] = field(default_factory=dict)  # by configuration; this setting may be corrected
    succeeded: int = 0
    failed: int = 0
    is_foreign: bool = False  # it has rows that the manifest does not plan, so it is never rewritten
    repeats: list[int] = field(default_factory=list)  # rows to remove, since they are also stored elsewhere

    def read(self, folder: Folder) -> bytes:
        """Return the file's content, from memory if it is still held there."""
        return self.content or folder.read(self.name)


class Inventory:
    """An Inventory lists a folder's files and runs, with the damaged files and the rows that come twice."""

    def __init__(self, folder: Folder, manifest: Manifest, replications: int = 0) -> None:
        """Read each file once, whole. `replications` is the number that the study is to grow to."""
        self.folder, self.parts, self.damaged = folder, list[Part](), list[str]()
        self._schema = of_a_run(manifest.added)
        self._entries = {entry.config: entry for entry in manifest.configurations}
        self._replications = max(replications, manifest.replications)
        self._states: dict[str, Array] = defaultdict(lambda: np.zeros(self._replications, np.int8))
        self._twice: dict[str, set[int]] = defaultdict(set)
        room = KEPT_BYTES
        for name, found in parts.each(folder, self._inspect):
            if isinstance(found, parts.Damaged):
                self.damaged.append(name)
                continue
            part, rows = found
            self._count(part, rows)
            room -= len(part.content or b"")
            part.content = part.content if room > 0 else None
            self.parts.append(part)
        self._find_repeats()
        self.has_successes = any((states == _OK).any() for states in self._states.values())
        if not self.has_successes:  # a call that was paid for is a result too
            calls = call_log.read(folder, manifest).filter(call_log.IS_PAID)
            self.has_successes = calls["cost"].null_count < len(calls)

    def stored(self, *, failed_too: bool) -> dict[str, Flags]:
        """Flag the stored replications of each configuration. Empty until some run in the folder has succeeded."""
        if not self.has_successes:
            return {}
        return {config: states >= (_FAILED if failed_too else _OK) for config, states in self._states.items()}

    def discard(self, configs: Collection[str]) -> None:
        """Mark the rows of these configurations for removal."""
        for part in (part for part in self.parts if not set(part.configs).isdisjoint(configs)):
            own = parts.read(pa.BufferReader(part.read(self.folder)), part.name, KEY)["config"].to_pylist()
            part.repeats = sorted({*part.repeats, *(place for place, config in enumerate(own) if config in configs)})

    def _inspect(self, name: str) -> tuple[Part, pa.Table]:
        schema, content, pieces = self._schema, self.folder.read(name), []
        filled: dict[str, set[str]] = defaultdict(set)
        optima: dict[str, float] = {}
        with parts.opened(pa.BufferReader(content), name) as file:
            stored = file.schema_arrow
            for batch in file.iter_batches(parts.ROWS_AT_ONCE):
                pieces.append(parts.fitted(pa.table(batch), schema))
                for setting in set(stored.names) - set(schema.names):
                    if (column := batch[setting]).null_count < len(column):
                        filled[setting].update(pc.unique(batch["config"].filter(column.is_valid())).to_pylist())
                if filled.get("optimum"):
                    pairs = pa.table(batch).group_by(["config", "optimum"]).aggregate([]).drop_null()
                    optima.update(zip(pairs["config"].to_pylist(), pairs["optimum"].to_pylist(), strict=True))
        rows = pa.concat_tables([schema.empty_table(), *pieces])
        configs = pc.unique(rows["config"]).to_pylist()
        kept, counts = content if rows.nbytes <= SMALL_BYTES else None, {key: len(each) for key, each in filled.items()}
        return Part(name, rows.nbytes, configs, kept, stored, counts, optima), rows

    def _count(self, part: Part, table: pa.Table) -> None:
        for config, rows in parts.by_config(table.select(["config", "replication", "status"])):
            replications = rows["replication"].to_numpy()
            new = np.where(pc.equal(rows["status"], "ok").fill_null(False).to_numpy(), _OK, _FAILED).astype(np.int8)
            part.succeeded += int((new == _OK).sum())
            part.failed += int((new == _FAILED).sum())
            planned = (replications < self._replications) & (config in self._entries)
            part.is_foreign |= not planned.all()
            if planned.any():
                states, (distinct, counts) = self._states[config], np.unique(replications[planned], return_counts=True)
                if len(twice := distinct[(counts > 1) | (states[distinct] > 0)]):
                    self._twice[config].update(twice.tolist())
                np.maximum.at(states, replications[planned], new[planned])

    def _find_repeats(self) -> None:
        """Mark duplicate rows. Each run keeps one row: a success if there is any, from the largest file."""
        kept: dict[tuple[str, int], int] = {}
        affected = [part for part in self.parts if not self._twice.keys().isdisjoint(part.configs)]
        for part in sorted(affected, key=lambda part: (not part.is_foreign, -part.size)):
            try:
                file = pa.BufferReader(part.read(self.folder))
            except FileNotFoundError:  # a dry run holds no lock, so the file may have been merged since
                continue
            rows = parts.read(file, f"{self.folder}/{part.name}", self._schema).drop_columns("elapsed")
            keys = zip(rows["config"].to_pylist(), rows["replication"].to_pylist(), strict=True)
            places = [place for place, (config, r) in enumerate(keys) if r in self._twice.get(config, ())]
            for place, row in zip(places, rows.take(pa.array(places, pa.int64())).to_pylist(), strict=True):
                config, replication = key = row["config"], row["replication"]
                is_ok = row["status"] == "ok"
                content = hash(repr(row)) if is_ok and not self._entries[config].is_timed else 0
                if key not in kept and is_ok == (self._states[config][replication] == _OK):
                    kept[key] = content
                elif is_ok and content != kept[key]:
                    raise conflict(self.folder, config, replication, part.name)
                else:
                    part.repeats.append(place)
