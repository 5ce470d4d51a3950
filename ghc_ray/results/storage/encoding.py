"""Turning rows into the bytes of a Parquet file. That is most of the work on a row, and any process can do it."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ghc_ray.common.arrays import Array
from ghc_ray.results.storage import parts
from ghc_ray.results.storage.packed import PackedTable
from ghc_ray.results.storage.setting_columns import SettingColumns


class Rows(NamedTuple):
    """These are the rows of one finished batch."""

    config: str
    replications: Array
    measured: PackedTable


class OldFile(NamedTuple):
    """This is a stored file whose rows are to go into a new one."""

    name: str
    content: bytes
    repeats: list[int]  # the rows to leave out


class Encoded(NamedTuple):
    """This is a finished Parquet file that has not been stored yet."""

    content: bytes
    rows: int
    size: int  # bytes that the rows take in memory, without their settings
    replaced: list[str]  # the old files that it stands for


class Draft(NamedTuple):
    """A Draft holds all that goes into one new file."""

    schema: pa.Schema
    settings: SettingColumns
    size: int  # about, of the rows in memory
    new: Sequence[Rows] = ()
    old: Sequence[OldFile] = ()
    drops_failed: bool = False

    def encode(self) -> Encoded:
        """Encode the new rows, and those of the files that they are merged with, as one Parquet file."""
        old = {}
        for name, content, repeats in self.old:
            with contextlib.suppress(parts.Damaged):  # the next inventory deals with those
                rows = parts.read(pa.BufferReader(content), name, self.schema)
                old[name] = rows.take(np.delete(np.arange(len(rows)), repeats)) if repeats else rows
        rows = pa.concat_tables([self._new_rows(), *old.values()])
        if self.drops_failed:
            rows = rows.filter(pc.field("status") == "ok")
        if old:
            rows = rows.sort_by([("config", "ascending"), ("replication", "ascending")])
        return Encoded(parts.encoded(self.settings.added_to(rows)), len(rows), rows.nbytes, list(old))

    def _new_rows(self) -> pa.Table:
        if not (new := sorted(self.new, key=lambda rows: rows.config)):
            return self.schema.empty_table()
        owner = np.repeat(np.arange(len(new)), [len(rows.replications) for rows in new])
        table = pa.concat_tables((rows.measured.open() for rows in new), promote_options="default").combine_chunks()
        table = table.append_column("config", pa.array([rows.config for rows in new]).take(owner))
        table = table.append_column("replication", pa.array(np.concatenate([rows.replications for rows in new])))
        return parts.fitted(table, self.schema)


# Encodes drafts, in order. Once the event is set, it waits for no other process.
Encoder = Callable[[Sequence[Draft], threading.Event], Iterator[Encoded]]


def encode_here(drafts: Sequence[Draft], hurry: threading.Event) -> Iterator[Encoded]:
    """Encode the drafts in this process, one after another."""
    return map(Draft.encode, drafts)
