"""Changing the files of a folder: adding rows, merging small files, and repairing what an inventory found.

Rows always reach their new file before their old one is deleted. A crash in between leaves duplicates, which
readers skip and the next writer removes.
"""

import contextlib
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ghc_ray.errors import warn
from ghc_ray.results.storage import parts
from ghc_ray.results.storage.inventory import SMALL_BYTES, Inventory, Part
from ghc_ray.results.storage.store import Store

MERGE_AT = 16  # merge once this many files are less than half full
FULL_BYTES = 32 * 2**20  # of rows in memory


class Upkeep:
    def __init__(self, store: Store) -> None:
        self.store, self._folder = store, store.folder
        self._small: list[Part] = []

    def clear(self, found: Inventory) -> None:
        """Delete the files that hold nothing but failures."""
        self._folder.delete(*(part.name for part in found.parts if not part.succeeded))
        found.parts = [part for part in found.parts if part.succeeded]

    def mend(self, found: Inventory, *, drop_failed: bool) -> None:
        """Repair the folder for other readers: one row per run, in few files that all have the manifest's columns."""
        for name in found.damaged:
            self._folder.move(name, name.replace("runs/", "damaged/"))
            warn(f"{self._folder}/{name} is damaged; it is now in {self._folder}/damaged, and its runs are done again")
        if drop_failed:
            self.clear(found)
        for part in (part for part in found.parts if part.is_foreign):
            warn(f"{self._folder}/{part.name} has runs that are not this study's; other readers would count them in")
        ours = [part for part in found.parts if not part.is_foreign]
        too_many = sum(map(_is_small, ours)) >= MERGE_AT
        due = []
        for part in ours:
            if part.repeats or (drop_failed and part.failed) or (too_many and _is_small(part)) or self._is_stale(part):
                due.append(part)
            elif _is_small(part):
                self._small.append(part)
        self._rewrite(due, drop_failed)

    def append(self, rows: pa.Table) -> None:
        part = Part(parts.write(self._folder, self.store.with_settings(rows)), rows.nbytes)
        if _is_small(part):
            part.rows = rows.combine_chunks() if part.size <= SMALL_BYTES else None
            self._small.append(part)

    def merge(self) -> None:
        """Merge the small files, if enough of them have piled up."""
        if len(self._small) >= MERGE_AT:
            due, self._small = self._small, []
            self._rewrite(due, drop_failed=False)

    def _is_stale(self, part: Part) -> bool:
        """Whether the study has gained columns since the file was written, or it lacks a setting's values."""
        settings = self.store.settings.of(part.configs)
        filled = {name: len(settings) - settings[name].null_count for name in settings.column_names}
        (empty,) = self.store.with_settings(self.store.schema.empty_table())
        return part.schema != empty.schema or part.filled != {name: count for name, count in filled.items() if count}

    def _rewrite(self, due: list[Part], drop_failed: bool) -> None:
        def rows_of(part: Part) -> tuple[str, pa.Table] | None:
            with contextlib.suppress(FileNotFoundError, parts.Damaged):  # the next inventory deals with those
                rows = part.read(self._folder, self.store.schema)
                if part.repeats:
                    rows = rows.take(np.delete(np.arange(len(rows)), part.repeats))
                return part.name, rows.filter(pc.field("status") == "ok") if drop_failed else rows
            return None

        if due and not drop_failed and not self._folder.can_delete:
            return
        for group in _groups(due):
            read = dict(filter(None, parts.in_parallel(rows_of, group, self._folder.parallel)))
            if len(rows := pa.concat_tables([self.store.schema.empty_table(), *read.values()])):
                self.append(rows.take(pc.sort_indices(rows, [("config", "ascending"), ("replication", "ascending")])))
            self._folder.delete(*read)


def _is_small(part: Part) -> bool:
    return part.size < FULL_BYTES / 2


def _groups(due: list[Part]) -> Iterator[list[Part]]:
    """Divide files into groups that each fill about one merged file."""
    group, size = list[Part](), 0
    for part in due:
        if group and size + part.size > FULL_BYTES:
            yield group
            group, size = [], 0
        group.append(part)
        size += part.size
    yield from [group] if group else []
