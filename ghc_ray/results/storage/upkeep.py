"""Changing the files of a folder: adding rows, merging small files, and repairing what an inventory found.

Rows always reach their new file before their old one is deleted. A crash in between leaves duplicates, which
readers skip and the next writer removes.
"""

import contextlib
import threading
from collections.abc import Iterator
from typing import TypeVar

from ghc_ray.errors import warn
from ghc_ray.results.storage import parts
from ghc_ray.results.storage.encoding import Draft, Encoded, Encoder, OldFile, Rows, encode_here
from ghc_ray.results.storage.inventory import SMALL_BYTES, Inventory, Part
from ghc_ray.results.storage.store import Store

MERGE_AT = 16  # merge once this many files are less than half full
FULL_BYTES = 32 * 2**20  # of rows in memory

T = TypeVar("T")


class Upkeep:
    """This makes every change to a folder's files of rows."""

    def __init__(self, store: Store) -> None:
        self.store, self._folder = store, store.folder
        self._small: list[Part] = []
        self.encoder: Encoder = encode_here
        self._hurry = threading.Event()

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

    def append(self, new: list[Rows]) -> Iterator[int]:
        """Store the rows in files of equal size, none of them too large. Yields the number of rows in each."""
        sizes = [rows.measured.size for rows in new]
        each = sum(sizes) / max(1, sum(sizes) // FULL_BYTES)
        drafts = [
            self._draft({rows.config for rows in group}, size)._replace(new=group)
            for group, size in _groups(new, sizes, each)
        ]
        for draft, file in zip(drafts, self.encoder(drafts, self._hurry), strict=True):
            self._store(draft, file)
            yield file.rows

    def stop_waiting(self) -> None:
        """Stop waiting for storage or for other processes, because the command is ending."""
        self._folder.stop_waiting()
        self._hurry.set()

    def merge(self) -> None:
        """Merge the small files, if enough of them have piled up."""
        if len(self._small) >= MERGE_AT:
            due, self._small = self._small, []
            self._rewrite(due, drop_failed=False)

    def _is_stale(self, part: Part) -> bool:
        """Tell whether the study's columns or its settings' values have changed since the file was written."""
        settings = self.store.settings.of(part.configs)
        filled = {name: len(settings) - settings[name].null_count for name in settings.column_names}
        optima = dict(zip(part.configs, settings["optimum"].to_pylist(), strict=True)) if part.optima else {}
        if any(optima[config] != optimum for config, optimum in part.optima.items()):
            return True
        (empty,) = self.store.settings.added_to(self.store.schema.empty_table())
        return part.schema != empty.schema or part.filled != {name: count for name, count in filled.items() if count}

    def _rewrite(self, due: list[Part], drop_failed: bool) -> None:
        def fetch(part: Part) -> OldFile | None:
            with contextlib.suppress(FileNotFoundError):
                return OldFile(part.name, part.read(self._folder), part.repeats)
            return None

        if due and not drop_failed and not self._folder.can_delete:
            return
        for group, size in _groups(due, [part.size for part in due], FULL_BYTES):
            old = list(filter(None, parts.in_parallel(fetch, group, self._folder.parallel)))
            draft = self._draft({config for part in group for config in part.configs}, size)
            (file,) = self.encoder([draft._replace(old=old, drops_failed=drop_failed)], self._hurry)
            self._store(draft, file)

    def _draft(self, configs: set[str], size: int) -> Draft:
        return Draft(self.store.schema, self.store.settings.only(configs), size)

    def _store(self, draft: Draft, file: Encoded) -> None:
        if file.rows:
            part = Part(parts.write(self._folder, file.content), file.size, draft.settings.configs)
            if _is_small(part):
                part.content = file.content if part.size <= SMALL_BYTES else None
                self._small.append(part)
        self._folder.delete(*file.replaced)


def _is_small(part: Part) -> bool:
    return part.size < FULL_BYTES / 2


def _groups(items: list[T], sizes: list[int], enough: float) -> Iterator[tuple[list[T], int]]:
    """Divide items into groups that each fill one file, and give each with its size."""
    group, total = list[T](), 0
    for item, size in zip(items, sizes, strict=True):
        group.append(item)
        if (total := total + size) >= enough:
            yield group, total
            group, total = [], 0
    yield from [(group, total)] if group else []
